package config

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

func foldKey(key string) string { return strings.ToLower(strings.TrimSpace(key)) }

func lookup(key string) (*setting, error) {
	folded := foldKey(key)
	for i := range settings {
		if settings[i].key == folded {
			return &settings[i], nil
		}
	}
	if s := firstOfSection(folded); s != nil {
		return nil, fmt.Errorf("%s is a section and takes no value; it holds settings such as %s", folded, s.key)
	}
	if near := nearest(folded); near != "" {
		return nil, fmt.Errorf("unknown setting %.80q; did you mean %s?", key, near)
	}
	return nil, fmt.Errorf("unknown setting %.80q; aodvd --print-settings lists them all", key)
}

func firstOfSection(name string) *setting {
	for i := range settings {
		if strings.HasPrefix(settings[i].key, name+".") {
			return &settings[i]
		}
	}
	return nil
}

// nearest finds the key that was likely meant: one that is misspelt, cut short,
// or in the wrong section. It returns "" if none is close.
func nearest(key string) string {
	if len(key) > 80 {
		return ""
	}
	leaf := func(k string) string { return k[strings.LastIndexByte(k, '.')+1:] }
	best, bestScore := "", len(key)+2
	for _, s := range settings {
		score := 2 * levenshtein.ComputeDistance(key, s.key)
		if d := levenshtein.ComputeDistance(leaf(key), leaf(s.key)); d <= len(leaf(key))/3 {
			score = min(score, 2*d+3)
		}
		if len(key) >= 4 && strings.HasPrefix(s.key, key) {
			score = min(score, 5)
		}
		if score < bestScore {
			best, bestScore = s.key, score
		}
	}
	return best
}

const envPrefix = "AODVD_"

func envName(key string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}
