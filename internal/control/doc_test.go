package control

import (
	"os"
	"strings"
	"testing"

	"aodvd/internal/aodv"
)

func TestManualNamesEveryCounterAndEvent(t *testing.T) {
	doc, err := os.ReadFile("../../docs/aodvctl.md")
	if err != nil {
		t.Fatal(err)
	}
	names := []string{RouteInstalled, RouteRemoved, EventsLost}
	for k := range aodv.Kinds {
		names = append(names, k.String())
	}
	for d := range aodv.Drops {
		names = append(names, d.String())
	}
	for d := range aodv.Detectors {
		names = append(names, d.String())
	}
	for e := aodv.DiscoveryStarted; e < aodv.Events; e++ {
		names = append(names, e.String())
	}
	for _, name := range names {
		if !strings.Contains(string(doc), "`"+name+"`") {
			t.Errorf("docs/aodvctl.md lacks %s", name)
		}
	}
}
