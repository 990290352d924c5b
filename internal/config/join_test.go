package config

import (
	"strings"
	"testing"
)

func TestJoinSettingsAreJudged(t *testing.T) {
	for pairs, want := range map[string]string{
		"join.name=" + strings.Repeat("é", 17):           "34 bytes",
		"join.frequency=6":                               "from 2412",
		"join.broadcast_rate=7Mb/s":                      "such as 6Mb/s",
		"join.broadcast_rate=6kb/s":                      "such as 6Mb/s",
		"join.broadcast_rate=11Mb/s join.frequency=5180": "only at 2.4 GHz",
		"name=pi.three":                                  "letters, digits and hyphens",
		"address=10.77.0.1":                              "such as 10.77.0.1/16",
		"address=10.77.0.0/16":                           "address=auto",
		"address=10.77.0.255/24":                         "first or last",
		"address=127.0.0.2/8":                            "no node can be",
		"address=10.77.0.1/32":                           "set prefix",
		"address=10.1.0.1/24 prefix=10.2.0.0/16":         "outside the prefix",
		"join.name=field prefix=10.2.0.0/31":             "no room",
		"gateway.name_server=auto":                       "gateway.offer",
		"gateway.offer=e gateway.name_server=127.0.0.1":  "cannot reach",
	} {
		if _, err := FromPairs(strings.Fields(pairs)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: want %q, got %v", pairs, want, err)
		}
	}
}

func TestJoiningMakesTheAddressAutomaticUnlessItIsSet(t *testing.T) {
	if c := mustPairs(t, "join.name=field", "name=Pi3.local"); !c.AutoIfUnnumbered() || c.AutoPrefix().Bits() != 16 || c.Name != "pi3" {
		t.Errorf("automatic %t within %v, as %q", c.AutoIfUnnumbered(), c.AutoPrefix(), c.Name)
	}
	if mustPairs(t, "join.name=field", "address=interface").AutoIfUnnumbered() || mustPairs(t).AutoIfUnnumbered() {
		t.Error("the address is automatic")
	}
}

func TestBroadcastRateIsInBitsASecond(t *testing.T) {
	for text, want := range map[string]int{"": 0, "6Mb/s": 6_000_000, "5.5 Mbit/s": 5_500_000, "54": 54_000_000} {
		if got := mustPairs(t, "join.broadcast_rate="+text).Join.BroadcastRate; got != want {
			t.Errorf("%q is %d, want %d", text, got, want)
		}
	}
}
