package scenario

import (
	"slices"
	"strings"
	"testing"
)

func TestNodeSettings(t *testing.T) {
	key := write(t, "0123456789abcdef0123456789abcdef")
	text := "{nodes: 4, topology: line, faults: {mode: drop, nodes: [2]}, settings: {profile: rfc3561, auth.key_file: " + key + "}, node_settings: [" +
		"{nodes: [0, 1], settings: {profile: default, watchdog: {enabled: true}}}, {nodes: [1], settings.watchdog.enabled: false}, " +
		"{nodes: faulty, settings: {auth.key_file: null}}]}"
	s, err := Parse(text, "s.yaml", Options{Media: media})
	if err != nil {
		t.Fatal(err)
	}
	printed, err := s.YAML()
	if err != nil {
		t.Fatal(err)
	}
	signed := "auth.key_file=" + key
	for _, text := range []string{text, printed} {
		var got [][]string
		for _, n := range mustPlans(t, text)[0].Nodes {
			got = append(got, n.Settings)
		}
		equal(t, text, got, [][]string{
			{signed, "profile=default", "watchdog.enabled=true"}, {signed, "profile=default", "watchdog.enabled=false"},
			{"profile=rfc3561", "fault.allow=true", "fault.mode=drop"}, {signed, "profile=rfc3561"},
		})
	}
}

func TestALargerShareOfNodeSettingsIncludesASmallerOne(t *testing.T) {
	var before []int
	for i, p := range mustPlans(t, "{nodes: 20, node_settings.settings.watchdog.enabled: true, vary: {node_settings.share_percent: [0, 25, 50]}}") {
		var own []int
		for node, n := range p.Nodes {
			if len(n.Settings) > 0 {
				own = append(own, node)
			}
		}
		if len(own) != 5*i || slices.ContainsFunc(before, func(node int) bool { return !slices.Contains(own, node) }) {
			t.Errorf("the nodes %v follow %v", own, before)
		}
		before = own
	}
}

func TestWrongNodeSettings(t *testing.T) {
	for groups, want := range map[string]string{
		"{nodes: [0]}":                                    "needs settings",
		"{settings.profile: rfc3561}":                     "needs nodes",
		"{nodes: [9], settings.profile: rfc3561}":         "no node",
		"{nodes: [0], profile: rfc3561}":                  "did you mean node_settings.settings.profile",
		"{nodes: [0], settings.profil: rfc3561}":          "profile",
		"{nodes: [0], settings.profile: fast}":            "fast",
		"{nodes: [0], settings.fault.mode: drop}":         "faults section",
		"{nodes: [0], count: 1, settings.profile: plain}": "exclude each other",
	} {
		if _, err := plans("{nodes: 3, node_settings: "+groups+"}", Options{}); err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "s.yaml") {
			t.Errorf("%s: got %v, want %q", groups, err, want)
		}
	}
}
