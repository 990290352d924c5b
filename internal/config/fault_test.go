package config

import (
	"strings"
	"testing"
)

func TestFaultSettings(t *testing.T) {
	for pairs, want := range map[string]string{
		"fault.mode=drop": "drop",
		"fault.mode=drop fault.percent=0 fault.after=0s":        "drop --percent 0",
		"fault.mode=none fault.percent=30":                      "none",
		"fault.mode=grayhole fault.source=10.0.0.1,10.1.0.9/16": "grayhole --source 10.0.0.1,10.1.0.0/16",
		"fault.mode=flood fault.rate=16.7 fault.spoof=true":     "flood --rate 16.7 --spoof",
	} {
		c, err := FromPairs(strings.Fields("fault.allow=true " + pairs))
		if err != nil {
			t.Errorf("%s: %v", pairs, err)
		} else if got := c.Fault.Fault.String(); got != want {
			t.Errorf("%s: got %q, want %q", pairs, got, want)
		}
	}
	for pairs, want := range map[string]string{
		"fault.mode=drop fault.allow=false": "set fault.allow to true",
		"fault.mode=drop fault.rate=5":      "fault.rate does not fit drop",
		"fault.mode=overload":               "overload needs fault.rate",
		"fault.percent=101":                 "fault.percent: 101 is out of range",
		"fault.for=0s":                      "fault.for: 0s is out of range",
	} {
		if _, err := FromPairs(strings.Fields("fault.allow=true " + pairs)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", pairs, err, want)
		}
	}
}
