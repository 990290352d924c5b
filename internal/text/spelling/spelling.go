// Package spelling finds the word that a user most likely meant.
package spelling

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// maxWord is longer than any word that we know.
const maxWord = 80

// Nearest picks the known word for one that is misspelt, cut short, or a dotted
// key in the wrong section. It returns "" if none is close.
func Nearest(word string, known []string) (best string) {
	if len(word) > maxWord {
		return ""
	}
	word = strings.ToLower(strings.TrimSpace(word))
	// An edit costs 2, so that the other kinds of slip can rank between edits.
	bestCost := 2*max(2, len(word)/3) + 1
	for _, candidate := range known {
		folded := strings.ToLower(candidate)
		cost := 2 * levenshtein.ComputeDistance(word, folded)
		if edits := levenshtein.ComputeDistance(leaf(word), leaf(folded)); edits <= len(leaf(word))/3 {
			cost = min(cost, 3*edits+1)
		}
		if len(word) >= 4 && strings.HasPrefix(folded, word) {
			cost = min(cost, 3)
		}
		if cost < bestCost {
			best, bestCost = candidate, cost
		}
	}
	return best
}

func leaf(key string) string { return key[strings.LastIndexByte(key, '.')+1:] }

// Unknown is the error for a word that is none of the known ones. It suggests
// the nearest, or else lists them all.
func Unknown(what, word string, known []string) error {
	return UnknownOr(what, word, known, "the choices are "+strings.Join(known, ", "))
}

// UnknownOr is Unknown for words that are too many to list. It gives the advice
// if none is near.
func UnknownOr(what, word string, known []string, advice string) error {
	if near := Nearest(word, known); near != "" {
		advice = "did you mean " + near + "?"
	}
	return fmt.Errorf("unknown %s %.80q; %s", what, word, advice)
}
