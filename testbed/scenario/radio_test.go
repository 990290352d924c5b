package scenario

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aodvd/testbed/lab"
)

// radioPlan gives the first plan of a scenario that lies beside a file map.json.
func radioPlan(t *testing.T, text, topology string) (*lab.Plan, error) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "map.json"), []byte(topology), 0o644); err != nil {
		t.Fatal(err)
	}
	s, err := Parse(text, filepath.Join(dir, "s.yaml"), Options{Media: []string{"netns"}})
	if err != nil {
		return nil, err
	}
	return s.Points()[0].Plan(1)
}

func TestLinkQualities(t *testing.T) {
	const topology = `{"links": [
		{"source": 1, "target": 0, "source_tq": 0.8, "target_tq": "0.5"},
		{"source": 0, "target": 1, "source_tq": 0.6, "target_tq": null},
		{"source": 1, "target": 2, "max_size": 1400, "target_tq": 0},
		{"source": 2, "target": 3, "source_tq": 1, "target_tq": 1}]}`
	const inline = `links: [{source: 1, target: 0, source_tq: 0.8, target_tq: 0.6}, {from: 1, to: 2, max_size: 1400, target_tq: 0}, [2, 3]]`
	want := []lab.Quality{
		{From: 0, To: 1, Delivery: 0.6}, {From: 1, To: 0, Delivery: 0.8},
		{From: 1, To: 2, Delivery: 1, MaxSize: 1400}, {From: 2, To: 1, MaxSize: 1400},
	}
	for text, want := range map[string][]lab.Quality{
		"topology: map.json": want, inline: want, "{topology: map.json, radio: {qualities: false}}": nil,
	} {
		p, err := radioPlan(t, text, topology)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, text, p.Qualities, want)
	}
}

func TestRadioKeys(t *testing.T) {
	p, err := radioPlan(t, "{nodes: 2, router: ns3-dsr, radio: {driver: totals, fading: nakagami, rate_control: arf, tries: 4}}", "")
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "radio", p.Radio, lab.Radio{Driver: lab.DriverTotals, Fading: lab.Nakagami, RateControl: lab.ARF, Tries: 4})

	if p, err = radioPlan(t, "{nodes: 2, radio: {standard: 802.11g, rate_control: none, broadcast_rate: 6Mb/s, rts: true}}", ""); err != nil {
		t.Fatal(err)
	}
	equal(t, "radio", p.Radio, lab.Radio{Standard: lab.Dot11g, BroadcastRate: 6e6, RTS: true})
	equal(t, "the fixed rate of 802.11g", p.ChannelRate, 54_000_000)

	// Stored results are found by their plan's JSON, which the defaults must leave as it was.
	if p, err = radioPlan(t, "{nodes: 2, radio: {fading: none, driver: default}}", ""); err != nil {
		t.Fatal(err)
	}
	if text, _ := json.Marshal(p); strings.Contains(string(text), "Radio") || strings.Contains(string(text), "Qualities") {
		t.Errorf("a plan with the default radio is %s", text)
	}

	for text, want := range map[string]string{
		"{nodes: 2, radio.driver: count}":                            "radio.driver",
		"{nodes: 2, radio.standard: 802.11n}":                        "radio.standard",
		"{nodes: 2, radio.broadcast_rate: fast}":                     "radio.broadcast_rate",
		"{nodes: 2, radio.tries: 0}":                                 "from 1 to 31",
		"{nodes: 2, radio.qualities: maybe}":                         "radio.qualities",
		"{nodes: 2, radio.rate_control: arf, channel_rate: 2Mb}":     "channel_rate must be default",
		"topology: map.json":                                         `map.json:1:12: source_tq: "255" is not a chance`,
		"links: [{source: 0, target: 1, max_size: big}]":             "max_size",
		"{nodes: 2, traffic.pairs: [{from: 0, to: 1, max_size: 9}]}": "must list pairs",
	} {
		if _, err := radioPlan(t, text, `{"links": [{"source": 0, "target": 1, "source_tq": 255}]}`); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestAFlowOfTooManyHopsGetsAWarning(t *testing.T) {
	for keys, want := range map[string]string{
		"nodes: 36": "",
		"nodes: 37": "needs 36 hops with seed 1, and nothing arrives over more than 35: that is settings.protocol.net_diameter",
		"nodes: 37, settings.protocol.net_diameter: 40":  "",
		"nodes: 37, traffic.pairs: [[0, 9]]":             "",
		"nodes: 37, router: oracle":                      "",
		"nodes: 37, router: ns3-aodv":                    "ns-3's AODV",
		"nodes: 66, settings.protocol.net_diameter: 100": "more than 64: that is the TTL",
	} {
		s, err := Parse("{topology: line, "+keys+"}", "s.yaml", Options{Media: []string{"netns"}})
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(s.Warnings(), "\n"); (got == "") != (want == "") || !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", keys, got, want)
		}
	}
}
