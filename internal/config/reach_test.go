package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestReachThatCannotWorkIsRefused(t *testing.T) {
	for pair, want := range map[string]string{
		"gateway.offer=wlan0":                      "is a mesh interface",
		"gateway.offer=a/b":                        "not an interface name",
		"subnets.accept=0.0.0.0/0":                 "gateway.use",
		"subnets.accept=10.0.0.128/25":             "within the mesh",
		"subnets.announce=10.0.0.0/8":              "overlaps the mesh",
		"subnets.announce=127.0.0.0/24":            "no host can be",
		"subnets.accept=10.0.0.0/8,192.168.1.9/32": "<nil>",
	} {
		if _, err := FromPairs([]string{"interfaces=wlan0", "prefix=10.0.0.0/24", pair}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", pair, err, want)
		}
	}
}

func TestNestedAcceptedPrefixesAreOne(t *testing.T) {
	c := mustPairs(t, "subnets.accept=192.168.1.0/24,192.168.0.0/16,172.16.0.0/24")
	if got := c.Subnets.Accept; len(got) != 2 || got[0].Bits() != 16 || got[1].Bits() != 24 {
		t.Errorf("accepted %v", got)
	}
}
