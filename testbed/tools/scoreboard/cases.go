package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"

	"aodvd/testbed/lab"
	"aodvd/testbed/scenario"
)

// The figures that the cases are judged by.
const (
	delivery    = "delivery_ratio"
	delay       = "delay_median_ms"
	throughput  = "throughput_kbps"
	control     = "control_packets"
	airtime     = "control_airtime_ratio"
	accusations = "false_accusations"
)

// pi is the radio of a Raspberry Pi.
const pi = "radio.standard=802.11g radio.driver=totals channel_rate=default"

// testCase is a sweep of cases.yaml with some keys changed, or a drawn scenario.
type testCase struct {
	name, group, sweep string
	// set holds KEY=VALUE pairs, with spaces between them.
	set     string
	figures []string
	// text and seed are those of a drawn case.
	text string
	seed uint64
}

func fixed(group, name, sweep, set string, figures ...string) testCase {
	return testCase{group: group, name: name, sweep: sweep, set: set, figures: figures}
}

var fixedCases = []testCase{
	fixed("main", "room", "room", "", delivery, airtime),
	fixed("main", "crowd", "crowd", "", delivery, delay, airtime),
	fixed("main", "busy", "busy", "", delivery, airtime),
	fixed("main", "busy-totals", "busy", "radio.driver=totals", delivery),
	fixed("main", "fading", "fading", "", delivery),
	fixed("main", "bulk", "bulk", "", throughput),
	fixed("main", "overload", "overload", "", throughput),
	fixed("main", "sensors", "sensors", "", delivery, control),
	fixed("main", "flooders", "flooders", "", delivery, accusations),

	fixed("lossy", "two-lossy-hops", "two-lossy-hops", "", delivery),
	fixed("lossy", "lossy-direct-link", "lossy-direct-link", "", delivery),
	fixed("lossy", "long-frames-lost", "long-frames-lost", "", delivery),
	fixed("lossy", "fading-grid", "fading-grid", "", throughput),
	fixed("lossy", "moving", "moving", "", delivery),
	fixed("lossy", "moving-totals", "moving", "radio.driver=totals", delivery),

	fixed("pi", "room-pi", "room", pi, delivery, airtime),
	fixed("pi", "crowd-pi", "crowd", pi, delivery, delay),
	fixed("pi", "busy-pi", "busy", pi, delivery),
	fixed("pi", "fading-pi", "fading", pi, delivery),
	// A faster radio carries more frames, which take longer to simulate.
	fixed("pi", "bulk-pi", "bulk", pi+" duration=15s", throughput),

	fixed("load", "room-x2", "room", "traffic.rate=2", throughput),
	fixed("load", "room-x4", "room", "traffic.rate=4", throughput),
	fixed("load", "busy-x2", "busy", "traffic.rate=8", throughput),
	fixed("load", "busy-x4", "busy", "traffic.rate=16", throughput),
}

// drawCase makes a case from a seed. Odd seeds have 802.11b, and even ones 802.11g.
func drawCase(seed uint64) testCase {
	random := rand.New(rand.NewPCG(seed, 0))
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	oneOf := func(words ...string) string { return words[random.IntN(len(words))] }

	nodes, shape := 12+random.IntN(29), between(1, 4)
	// A disc of the radio's range holds this many nodes, where it lies inside the area.
	area := float64(nodes) * math.Pi * 250 * 250 / between(9, 22)
	flows := 3 + random.IntN(13)
	radio := "channel_rate: " + oneOf("2Mb/s", "2Mb/s", "11Mb/s")
	if seed%2 == 0 {
		radio = "radio.standard: 802.11g"
	}
	text := fmt.Sprintf("nodes: %d, area: %.0fx%.0f, movement.speed: %s, %s, radio.driver: %s, radio.fading: %s, traffic: {flows: %d, rate: %.1f, size: %s}",
		nodes, math.Sqrt(area*shape), math.Sqrt(area/shape), oneOf("0", "1.5", "5", "10", "20"), radio, oneOf("counters", "counters", "totals", "totals", "silent"),
		oneOf("none", "none", "none", "nakagami"), flows, between(20, 100)/float64(flows), oneOf("100", "256", "512", "1000"))
	return testCase{name: fmt.Sprint("drawn-", seed), group: "drawn", figures: []string{delivery}, text: text, seed: seed}
}

// chooseCases takes names of cases and of groups.
func chooseCases(names []string, draws []uint64) (chosen []testCase, err error) {
	all, known := slices.Clone(fixedCases), []string{"all"}
	for _, seed := range draws {
		all = append(all, drawCase(seed))
	}
	for _, c := range all {
		known = append(known, c.name, c.group)
		if slices.Contains(names, c.name) || slices.Contains(names, c.group) || slices.Contains(names, "all") {
			chosen = append(chosen, c)
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, scenario.Unknown("case", name, known)
		}
	}
	return chosen, nil
}

// system is a column of the table.
type system struct {
	name, title, set string
	// peer says that its runs do not depend on aodvd's code, and so are kept.
	peer bool
}

var (
	oracle  = system{"oracle", "oracle", "router=oracle", true}
	olsr    = system{"olsr", "ns-3 OLSR", "router=ns3-olsr warmup=20s", true}
	ns3AODV = system{"ns3-aodv", "ns-3 AODV", "router=ns3-aodv", true}
	rfc3561 = system{"rfc3561", "`rfc3561`", "settings.profile=rfc3561", false}
	aodvd   = system{"aodvd", "aodvd", "", false}
	systems = []system{oracle, olsr, ns3AODV, rfc3561, aodvd}
)

// plan makes one run. It is nil if the system cannot run the case.
func (c *testCase) plan(dir string, s system, seed uint64, set string) (*lab.Plan, error) {
	o := scenario.Options{Media: []string{"lockstep"}}
	for pair := range strings.FieldsSeq(c.set + " " + set + " " + s.set) {
		key, value, _ := strings.Cut(pair, "=")
		o.Overrides = slices.DeleteFunc(o.Overrides, func(old scenario.Override) bool { return old.Key == key })
		o.Overrides = append(o.Overrides, scenario.Override{Flag: pair, Key: key, Value: value})
	}
	sc, err := c.scenario(dir, o)
	if err != nil {
		return nil, err
	}
	p, err := sc.Points()[0].Plan(seed)
	if err != nil || !s.peer {
		return p, err
	}
	// A peer has no use for the driver, so cases that differ only in that share its runs.
	p.Radio.Driver = ""
	for i := range p.Nodes {
		// Only aodvd has faults. The oracle shows what is possible without them.
		if p.Nodes[i].Fault != "" && s != oracle {
			return nil, nil
		}
		p.Nodes[i].Fault, p.Nodes[i].FaultAt, p.Nodes[i].Settings = "", 0, nil
	}
	return p, nil
}

func (c *testCase) scenario(dir string, o scenario.Options) (*scenario.Scenario, error) {
	if c.text != "" {
		return scenario.Parse("{medium: lockstep, duration: 20s, "+c.text+"}", c.name, o)
	}
	o.Sweeps = []string{c.sweep}
	return scenario.Load(filepath.Join(dir, "cases.yaml"), o)
}
