package config

import (
	"fmt"
	"strings"

	"aodvd/internal/text/spelling"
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
	return nil, spelling.UnknownOr("setting", key, settingKeys(), "aodvd --print-settings lists them all")
}

func firstOfSection(name string) *setting {
	for i := range settings {
		if strings.HasPrefix(settings[i].key, name+".") {
			return &settings[i]
		}
	}
	return nil
}

func settingKeys() []string {
	keys := make([]string, len(settings))
	for i := range settings {
		keys[i] = settings[i].key
	}
	return keys
}

const envPrefix = "AODVD_"

func envName(key string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}
