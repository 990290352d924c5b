package scenario

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"aodvd/testbed/lab"
)

var media = []string{"netns", "sim", "ns3"}

func plans(text string, o Options) (all []*lab.Plan, err error) {
	o.Media = media
	s, err := Parse(text, "s.yaml", o)
	if err != nil {
		return nil, err
	}
	for _, p := range s.Points() {
		for _, seed := range s.Seeds {
			plan, err := p.Plan(seed)
			if err != nil {
				return nil, err
			}
			all = append(all, plan)
		}
	}
	return all, nil
}

func mustPlans(t *testing.T, text string, sets ...string) []*lab.Plan {
	t.Helper()
	all, err := plans(text, withSets(sets...))
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func withSets(sets ...string) (o Options) {
	for _, pair := range sets {
		key, text, _ := strings.Cut(pair, "=")
		o.Overrides = append(o.Overrides, Override{Flag: "--set", Key: key, Value: text})
	}
	return o
}

func equal(t *testing.T, what string, got, want any, options ...cmp.Option) {
	t.Helper()
	if diff := cmp.Diff(want, got, append(options, cmpopts.EquateComparable(netip.Addr{}))...); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func write(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input.txt")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func faulty(p *lab.Plan) (nodes []int) {
	for i, n := range p.Nodes {
		if n.Fault != "" {
			nodes = append(nodes, i)
		}
	}
	return nodes
}

func TestShapes(t *testing.T) {
	for shape, want := range map[string][][2]int{
		"line": {{0, 1}, {1, 2}, {2, 3}},
		"ring": {{0, 1}, {1, 2}, {2, 3}, {0, 3}},
		"grid": {{0, 1}, {0, 2}, {2, 3}, {1, 3}},
	} {
		p := mustPlans(t, "{nodes: 4, duration: 1s, topology: "+shape+"}")[0]
		equal(t, shape, p.Links, want)
		equal(t, shape+" follows from its places", linksFollowPlaces(p), true)
		const ms = time.Millisecond
		equal(t, "flows", p.Flows, []lab.Flow{{To: 3, Transport: lab.UDP, Size: 512, Times: []time.Duration{0, 250 * ms, 500 * ms, 750 * ms}, Stop: time.Second}})
	}
}

func TestRefusals(t *testing.T) {
	const line = "nodes: 3\ntopology: line\n"
	for text, want := range map[string]string{
		"":                          "s.yaml: the scenario is empty",
		"version: 2\nfuture: 1":     "s.yaml:1:10: version \"2\"",
		"nodez: 3":                  `s.yaml:1:1: unknown key "nodez"; did you mean nodes?`,
		"nodes: 3\nspeed: 5":        "s.yaml:2:1: unknown key \"speed\"; did you mean movement.speed?",
		"nodes: 3\nnodes: 4":        "s.yaml:2:1: nodes is given twice",
		"nodes: 2001":               "s.yaml:1:8: nodes: \"2001\" is not a whole number from 2 to 2000",
		"nodes: [3, 4]":             "s.yaml:1:8: nodes: takes one value",
		"nodes:":                    "s.yaml:1:1: nodes has no value",
		"traffic:\n\trate: 3":       "s.yaml:2:1: a tab",
		"a: &a [*a]":                "nested deeper",
		"links: [[0, 0]]":           "s.yaml:1:9: a link from \"0\" to itself",
		line + "links: [[0, 1]]":    "s.yaml:3:1: topology and links exclude each other",
		line + "range: NaN":         "s.yaml:3:8: range",
		line + "medium: ns-3":       "s.yaml:3:9: medium: unknown value \"ns-3\"; did you mean ns3?",
		line + "guard.policy: off":  "did you mean settings.guard.policy?",
		line + "quick: {nodez: 2}":  "s.yaml:3:9: unknown key",
		line + "traffic.start: 40s": "no flow sends within the duration of 30s",

		line + "traffic: {pairs: [[0, 3]]}":                           "s.yaml:3:19: there is no node \"3\"",
		line + "traffic: {pattern: bulk, transport: udp}":             "s.yaml:3:37: traffic.transport: bulk traffic needs tcp",
		line + "traffic: {file: x, rate: 4}":                          "s.yaml:3:26: traffic.rate: cannot be set for the flows of a file",
		line + "settings: {guard.polcy: off}":                         "s.yaml:3:12: unknown setting \"guard.polcy\"; did you mean guard.policy?",
		line + "settings: {guard.k: x, profile: default}":             "s.yaml:3:21: guard.k",
		line + "faults: {mode: drop}":                                 "s.yaml:3:10: faults needs nodes",
		line + "faults: {mode: drop, count: 1, rate: 5}":              "s.yaml:3:38: fault.rate",
		line + "faults: {mode: drop, share_percent: 0.3}":             "comes to none",
		line + "vary: {traffic.rate: [1, x]}":                         "s.yaml:3:26: traffic.rate",
		line + "vary: {nodes: [2, 3]}\nplots: [delivery]":             "s.yaml:4:9: unknown metric \"delivery\"; did you mean delivery_ratio?",
		line + "seeds: 20000\nvary: {nodes: [2, 3]}":                  "limit of 20000 runs",
		line + "vary: {nodes: [2], size: {big: {nodes: 3}}}":          "nodes is varied by both",
		line + "duration: 1h\ntraffic: {rate: 100000}":                "s.yaml:4:17: more than the limit of 5000000 packets",
		line + "faults: [{mode: drop, nodes: [1, 1]}]":                "named twice",
		line + "faults: {mode: drop, count: 2, spare_endpoints: yes}": "only 1 are neither faulty nor spared",
	} {
		if _, err := plans(text, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestASeedPairsRuns(t *testing.T) {
	const text = `
nodes: 20
movement: {speed: 10, pause: 1}
traffic.flows: 3
faults: {mode: drop, share_percent: 10, spare_endpoints: true, after: 2}
`
	base := mustPlans(t, text)[0]
	more := mustPlans(t, text, "faults.share_percent=30", "traffic.rate=9", "settings.watchdog.enabled=true")[0]
	bigger := mustPlans(t, text, "nodes=30")[0]
	equal(t, "faulty nodes", []int{len(faulty(base)), len(faulty(more))}, []int{2, 6})
	for _, i := range faulty(base) {
		equal(t, "still faulty", more.Nodes[i].Fault, "drop")
		equal(t, "settings", base.Nodes[i].Settings, []string{"fault.allow=true", "fault.mode=drop", "fault.after=2s"})
	}
	for i, f := range base.Flows {
		g := more.Flows[i]
		equal(t, "flow", []any{g.From, g.To, g.Start}, []any{f.From, f.To, f.Start})
		equal(t, "the endpoints' faults", more.Nodes[f.From].Fault+more.Nodes[f.To].Fault, "")
	}
	for i, n := range base.Nodes {
		equal(t, "track", more.Nodes[i].Track, n.Track)
		equal(t, "track among more nodes", bigger.Nodes[i].Track, n.Track)
	}
	if other := mustPlans(t, text+"seeds: [2]")[0]; cmp.Equal(other.Nodes[0].Track, base.Nodes[0].Track) {
		t.Error("another seed gave the same movement")
	}
}

func TestVariableRateKeepsItsMean(t *testing.T) {
	times := mustPlans(t, "{nodes: 2, topology: line, duration: 2h, traffic: {pattern: vbr, rate: 10, off: 3s}}")[0].Flows[0].Times
	if n := len(times); n < 66000 || n > 78000 || !slices.IsSorted(times) || evenSpacing(times) != 0 {
		t.Errorf("%d packets, want about 72000 in bursts", n)
	}
}

const swept = `
nodes: 4
topology: line
faults: [{mode: drop, nodes: all, percent: 10}]
on_medium: {sim: {range: 100}}
sweeps:
  a:
    set: {duration: 5s}
    vary:
      faults.count: [1, 2]
      who: {ours: {settings: {guard.policy: off}}, theirs: {router: babeld}}
  b:
    media: [sim]
    vary: {nodes: [2, 3]}
quick: {duration: 1s}
`

func TestSweeps(t *testing.T) {
	const text = swept
	var got [][]any
	for _, p := range mustPlans(t, text) {
		got = append(got, []any{len(faulty(p)), p.Router})
	}
	equal(t, "points", got, [][]any{{1, lab.Aodvd}, {1, lab.Babeld}, {2, lab.Aodvd}, {2, lab.Babeld}})
	all := mustPlans(t, text, "medium=sim", "who=theirs", "duration=7")
	equal(t, "narrowed", []any{len(all), all[0].Router, all[0].Duration, all[0].Range}, []any{4, lab.Babeld, 7 * time.Second, 100.0})
	if _, err := plans(text, withSets("router=aodvd")); err == nil || !strings.Contains(err.Error(), "varies router through who") {
		t.Errorf("an override that would falsify a label gave %v", err)
	}
}

func TestPrintedScenarioRunsTheSame(t *testing.T) {
	o := withSets("medium=sim", "duration=3s")
	o.Quick, o.Media, o.Seeds = true, media, "4,5"
	s, err := Parse(swept, "s.yaml", o)
	if err != nil {
		t.Fatal(err)
	}
	printed, err := s.YAML()
	if err != nil {
		t.Fatal(err)
	}
	want, _ := plans(swept, o)
	equal(t, printed, mustPlans(t, printed), want)
}

func TestHowAFileIsSavedChangesNothing(t *testing.T) {
	for _, c := range []struct{ key, text string }{
		{"", swept},
		{"topology", netJSON},
		{"movement.file", setdestText},
		{"traffic.file", cbrgenText},
	} {
		load := func(text string) *lab.Plan {
			path, o := write(t, text), Options{Media: media}
			if c.key != "" {
				path = write(t, "nodes: 3\n"+c.key+": "+path)
			}
			s, err := Load(path, o)
			if err != nil {
				t.Fatal(err)
			}
			plan, err := s.Points()[0].Plan(1)
			if err != nil {
				t.Fatal(err)
			}
			return plan
		}
		saved := "\uFEFF# caf\xe9\r\n" + strings.ReplaceAll(c.text, "\n", " # a \"remark\r\n")
		if c.key == "" {
			saved = strings.ReplaceAll(saved, ": ", ":\u00a0")
		}
		equal(t, c.key, load(saved), load(c.text))
	}
}

func FuzzScenario(f *testing.F) {
	f.Add(swept)
	f.Add("{links: [[a, b]], traffic: [{pairs: [{from: a, to: b}], pattern: vbr}], seeds: [3], channel_rate: 2Mb/s}")
	f.Add("{nodes: 5, area: 9x9, movement: {speed: 3}, faults: {mode: grayhole, count: 1, source: 0}}")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.ContainsAny(strings.ReplaceAll(text, "b/s", ""), "/\\") {
			t.Skip("it could name a file outside the package")
		}
		s, err := Parse(text, "s.yaml", Options{Media: media})
		if err != nil {
			return
		}
		if _, err := s.YAML(); err != nil {
			t.Fatal(err)
		}
		plan, err := s.Points()[0].Plan(1)
		if err != nil {
			return
		}
		for _, flow := range plan.Flows {
			if flow.From == flow.To || max(flow.From, flow.To) >= len(plan.Nodes) || !slices.IsSorted(flow.Times) {
				t.Fatalf("a bad flow from %d to %d", flow.From, flow.To)
			}
		}
	})
}
