package scenario

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/lab"
)

// at places a node on the x axis.
func at(name string, x int) string {
	return fmt.Sprintf("$%s set X_ %d\n$%[1]s set Y_ 0\n", name, x)
}

var pair = at("node_(0)", 0) + at("node_(1)", 100)

// flow is a source from node 0 to node 1, whose lines end its making and set its fields.
func flow(class, lines string) string {
	return `set udp [new Agent/UDP]
set sink [new Agent/Null]
$ns_ attach-agent $node_(0) $udp
$ns_ attach-agent $node_(1) $sink
$ns_ connect $udp $sink
set app [new ` + class + `]
$app attach-agent $udp
$ns_ at 2 "$app start"
` + lines + "\n"
}

// load reads a scenario whose further arguments are keys and their files' texts.
func load(t *testing.T, text string, keysAndFiles ...string) (*lab.Plan, string) {
	t.Helper()
	for pair := range slices.Chunk(keysAndFiles, 2) {
		text += "\n" + pair[0] + ": " + write(t, pair[1])
	}
	s, err := Parse(text, "s.yaml", Options{Media: media})
	if err != nil {
		t.Fatal(err)
	}
	p, err := s.Points()[0].Plan(1)
	if err != nil {
		t.Fatal(err)
	}
	return p, strings.Join(s.Warnings(), "\n")
}

// warns holds the warnings to one line for each wanted phrase.
func warns(t *testing.T, got string, want ...string) {
	t.Helper()
	want = slices.DeleteFunc(want, func(s string) bool { return s == "" })
	lines := slices.Collect(strings.Lines(got))
	if len(lines) != len(want) || slices.ContainsFunc(want, func(s string) bool { return !strings.Contains(got, s) }) {
		t.Errorf("the warnings are:\n%s\nwant: %q", got, want)
	}
}

func xs(p *lab.Plan, when time.Duration) (list []float64) {
	for _, n := range p.Nodes {
		x, _ := n.Position(when)
		list = append(list, x)
	}
	return list
}

func TestMovementFiles(t *testing.T) {
	for name, c := range map[string]struct {
		text string
		// early and late are where the nodes are at 3.9 s and at 4 s.
		early, late []float64
		warning     string
	}{
		"two arrays":           {at("bus(1)", 2) + at("mast(0)", 3) + at("bus(0)", 1), []float64{1, 2, 3}, nil, "$mast(0) is node 2, and $bus(0) node 0"},
		"two arrays, in turn":  {at("mast(2)", 3) + at("bus(1)", 2) + at("bus(0)", 1), []float64{1, 2, 3}, nil, ""},
		"plain names":          {at("n10", 3) + at("n2", 2) + at("n0", 1), []float64{1, 2, 3}, nil, ""},
		"names without number": {at("tx", 1) + at("relay", 2) + at("node_(veh.3)", 3), []float64{1, 2, 3}, nil, ""},
		"nam": {
			pair + "$ns_ at 0.0 \"$node_(0) label \\\"a; b\\\"\"\n$node_(1) color #ff0000\n$ns_ initial_node_pos $node_(0) 20",
			[]float64{0, 100}, nil, ":5: commands that only draw, trace or print are passed over: label, color, initial_node_pos",
		},
		"a jump": {pair + `$ns_ at 4 "$node_(1) set X_ 700"`, []float64{0, 100}, []float64{0, 700}, ""},
		"a jump on both axes": {
			pair + `$ns_ at 4 "$node_(1) set X_ 700; $node_(1) set Y_ 5; $node_(1) set Z_ 0"`, []float64{0, 100}, []float64{0, 700}, "",
		},
		"a jump on the way": {
			pair + "$ns_ at 0 {$node_(0) setdest 50 0 10}\n$ns_ at 2 {$node_(0) set X_ 100}", []float64{81, 100}, []float64{80, 100}, "jumps while it moves",
		},
		"placed twice":           {pair + at("node_(1)", 700), []float64{0, 700}, nil, ":5: $node_(1) is placed twice, and starts at the last place"},
		"heights":                {pair + "$node_(0) set Z_ 3\n$node_(1) set Z_ 4", []float64{0, 100}, nil, "heights are left out: all nodes are in one plane (and 1 more like it)"},
		"nodes from a procedure": {"set n0 [make]\nset n1 [ make ]\n" + at("n0", 1) + at("n1", 2), []float64{1, 2}, nil, ""},
		"variables":              {"set i 1; set far 9\n" + at("node_(0)", 0) + "$node_($i) set X_ $far\n$node_($i) set Y_ \\\n 0", []float64{0, 9}, nil, ""},
	} {
		t.Run(name, func(t *testing.T) {
			p, warnings := load(t, "", "movement.file", c.text)
			if c.late == nil {
				c.late = c.early
			}
			equal(t, "places", [][]float64{xs(p, 3900*time.Millisecond), xs(p, 4*sec)}, [][]float64{c.early, c.late}, approximately)
			warns(t, warnings, c.warning)
		})
	}
}

func TestFlowsFindTheirNodes(t *testing.T) {
	arrays := at("bus(0)", 1) + at("bus(1)", 2) + at("mast(0)", 3)
	named := strings.NewReplacer("node_(0)", "mast(0)", "node_(1)", "bus(0)").Replace(flow(classCBR, ""))
	for _, c := range []struct {
		movement, traffic string
		want              [2]int
	}{
		{arrays, named, [2]int{2, 0}},
		{arrays, flow(classCBR, ""), [2]int{0, 1}},
		{at("n1", 1) + at("n0", 2), flow(classCBR, ""), [2]int{0, 1}},
	} {
		p, _ := load(t, "", "movement.file", c.movement, "traffic.file", c.traffic)
		equal(t, "ends", [2]int{p.Flows[0].From, p.Flows[0].To}, c.want)
	}
}

const wholeScript = `set val(stop) 20 ;# it's "the end
Phy/WirelessPhy set RXThresh_ 1e-9
set ns [new Simulator]
set prop [new Propagation/Shadowing]
$prop set std_db_ 4
$ns node-config -adhocRouting AODV \
    -agentTrace ON
for {set i 0} {$i < 2} {incr i} {
    # Make the nodes {
    set n($i) [$ns node]
}
$n(0) set X_ 0; $n(0) set Y_ 0
$n(1) set X_ 9; $n(1) set Y_ 0
$ns at 3 "$n(1) set X_ 20"
$ns at 5 "$n(1) off"
$ns at 6 "$n(1) on"
set tcp [new Agent/TCP/Newreno]
set sink [new Agent/TCPSink]
$tcp set window_ 8
$ns attach-agent $n(0) $tcp
$n(1) attach $sink
$ns connect $tcp $sink
set ftp [$tcp attach-app FTP]
$ns at 1 "$ftp start"
$ns at $val(stop) "$ftp stop; finish"
proc finish {} {
    puts "done"
    exit 0
}
$ns at $val(stop).01 "$ns halt"
$ns run
`

func TestAWholeScriptGivesMovementAndTraffic(t *testing.T) {
	path := write(t, wholeScript)
	p, warnings := load(t, "movement.file: "+path+"\ntraffic.file: "+path)
	equal(t, "plan", []any{xs(p, 4*sec), p.Nodes[1].Outages, p.Flows}, []any{
		[]float64{0, 20}, []lab.Outage{{Start: 5 * sec, Stop: 6 * sec}}, []lab.Flow{{To: 1, Transport: lab.TCP, Size: 1000, Start: sec, Stop: 20 * sec}},
	})
	left := []string{"Phy/WirelessPhy, Simulator, Propagation/Shadowing, set, node-config, for, finish, halt, run", "Newreno becomes Linux's TCP", "no effect here: window_"}
	warns(t, warnings, left...)
	_, warnings = load(t, "movement.file: "+path)
	warns(t, warnings, left[0], "flows are left out")
	_, warnings = load(t, "nodes: 2\ntraffic.file: "+path)
	warns(t, warnings, append(left, "movement is left out")...)
}

func TestWhatComesTooLateIsSaid(t *testing.T) {
	late := strings.NewReplacer("udp", "udp2", "sink", "sink2", "app", "app2", "at 2", "at 60").Replace(flow(classCBR, ""))
	p, warnings := load(t, "nodes: 2\nduration: 10s", "traffic.file", flow(classCBR, "")+late)
	equal(t, "flows", len(p.Flows), 1)
	warns(t, warnings, "left out: 1 of the 2 flows, as the run ends at 10s and the first of them starts at 1m0s")
	_, warnings = load(t, "nodes: 9\ntraffic: {flows: 20, stagger: 60s}\nfaults: {mode: drop, count: 1, after: 40s}\noutages: {count: 1, start: 30s}")
	warns(t, warnings, "those that would start after 30s are left out", "the fault begins at 40s", "the outage begins at 30s")
}

const vehicles = `$node_(0) set X_ 0; $node_(0) set Y_ 0
$node_(1) set X_ 300; $node_(1) set Y_ 0
$node_(2) set X_ 150; $node_(2) set Y_ 0
$ns_ at 8.0 "$node_(2) setdest 150 0 0.00"
$ns_ at 9.0 "$node_(2) setdest 153 0 3.00"
$ns_ at 10.0 "$node_(2) setdest 159 0 6.00"
`

const activityText = `$ns_ at 0.0 "$g(0) start"; # SUMO-ID: a
$ns_ at 0 "$g(0) stop"; # SUMO-ID: a
$ns_ at 8.0 "$g(2) start"; # SUMO-ID: c
$ns_ at 11.0 "$g(2) stop"; # SUMO-ID: c
`

func outagesIn(p *lab.Plan) (all [][]lab.Outage) {
	for _, n := range p.Nodes {
		all = append(all, n.Outages)
	}
	return all
}

func TestVehiclesAreOffUnlessTheyAreOnTheRoad(t *testing.T) {
	_, warnings := load(t, "", "movement.file", vehicles)
	warns(t, warnings, ":4: $node_(2) seems to be a vehicle that is on the road only from 8s to 10s")
	p, warnings := load(t, "", "movement.file", vehicles, "movement.activity", activityText)
	equal(t, "outages", outagesIn(p), [][]lab.Outage{nil, nil, {{Stop: 8 * sec}, {Start: 11 * sec, Stop: lab.Forever}}})
	warns(t, warnings, "$g(0) stays on to the end", "1 of the 3 nodes are not in this file")
	_, warnings = load(t, "", "movement.file", setdestText)
	warns(t, warnings, "a speed of 0")
}

func TestOutages(t *testing.T) {
	p, _ := load(t, `
links: [[a, b], [b, c]]
duration: 6s
traffic: {rate: 1}
outages: [{nodes: [a, b], start: 1s, stop: 3s}, {nodes: b, start: 2s}, {nodes: a, start: 5s, stop: 5.5s}, {nodes: c}]`)
	want := [][]lab.Outage{{{Start: sec, Stop: 3 * sec}, {Start: 5 * sec, Stop: 5500 * time.Millisecond}}, {{Start: sec, Stop: lab.Forever}}, {{Stop: lab.Forever}}}
	equal(t, "outages", outagesIn(p), want)
	equal(t, "packets", p.Flows[0].Times, []time.Duration{0, 3 * sec, 4 * sec})

	var exported strings.Builder
	if err := WriteActivity(&exported, p); err != nil {
		t.Fatal(err)
	}
	back, _ := load(t, "nodes: 3", "movement.activity", exported.String())
	want[2][0].Stop = maxSeconds * sec
	equal(t, "exported outages", outagesIn(back), want)

	var before []int
	for _, p := range mustPlans(t, "nodes: 20\ntraffic.flows: 3\noutages: {start: 1s, spare_endpoints: true}\nvary: {outages.count: [2, 5]}") {
		var off []int
		for i, n := range p.Nodes {
			if n.Off(sec) && !slices.ContainsFunc(p.Flows, func(f lab.Flow) bool { return f.From == i || f.To == i }) {
				off = append(off, i)
			}
		}
		if len(off) != 2+3*len(before)/2 || slices.ContainsFunc(before, func(i int) bool { return !slices.Contains(off, i) }) {
			t.Errorf("nodes %v are off, after %v", off, before)
		}
		before = off
	}
}

func TestMapsOfRealMeshes(t *testing.T) {
	for _, c := range []struct {
		text    string
		nodes   int
		links   [][2]int
		warning string
	}{
		{`{"nodes": [{"id": "x"}, {"id": "y"}], "links": [{"source": "z", "target": "x"}]}`, 3, [][2]int{{0, 2}}, `"z" is not among the nodes`},
		{`{"nodes": [{"id": 7}, {"id": 8}, {"id": "7"}], "links": [{"source": 7, "target": 8}]}`, 2, [][2]int{{0, 1}}, `"7" is listed twice`},
		{`{"nodes": [{"id": "x"}, {"id": "y", "local_addresses": ["y2"]}], "links": [{"source": "x", "target": "y2", "cost": 1.0}]}`, 2, [][2]int{{0, 1}}, ""},
		{`{"nodes": [{"id": "x", "local_addresses": ["x2"]}, "y"], "links": [{"source": "x", "target": "x2"}]}`, 2, [][2]int{}, "to itself is left out"},
		{`{"nodes": [{"node_id": "x"}, {"node_id": "y"}], "links": [{"source": "y", "target": "x", "type": "vpn"}]}`, 2, [][2]int{{0, 1}}, "type vpn is a radio link"},
		{`{"nodes": [{"name": "x"}, {"name": "y"}, {"name": "z"}], "links": [{"source": 2, "target": 1}]}`, 3, [][2]int{{1, 2}}, "places in the list"},
		{`{"links": [{"source": 0, "target": 1, "cost": 3.5}]}`, 2, [][2]int{{0, 1}}, "cost of 3.5 is left out"},
		{`{"directed": true, "edges": [{"source": 0, "target": 1}]}`, 2, [][2]int{{0, 1}}, "read as two-way"},
	} {
		p, warnings := load(t, "", "topology", c.text)
		equal(t, c.text, []any{len(p.Nodes), p.Links}, []any{c.nodes, c.links})
		warns(t, warnings, c.warning)
	}
}

func TestListsOfFilesStandForSeeds(t *testing.T) {
	dir := t.TempDir()
	for _, n := range []int{1, 2, 10} {
		for name, text := range map[string]string{
			"scen-": at("node_(0)", n) + at("node_(1)", 0),
			"cbr-":  strings.Replace(flow(classCBR, fmt.Sprint("$app set packetSize_ ", 100+n)), "at 2", fmt.Sprint("at ", n), 1),
		} {
			if err := os.WriteFile(filepath.Join(dir, fmt.Sprint(name, n)), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	parse := func(text string) (*Scenario, error) {
		return Parse(text, filepath.Join(dir, "s.yaml"), Options{Media: media})
	}
	s, err := parse("movement.file: scen-*\ntraffic.file: [cbr-10, cbr-1, cbr-2]")
	if err != nil {
		t.Fatal(err)
	}
	var got []any
	for _, seed := range s.Seeds {
		p, err := s.Points()[0].Plan(seed)
		if err != nil {
			t.Fatal(err)
		}
		got = append(got, seed, xs(p, 0)[0], p.Flows[0].Size, p.Duration)
	}
	equal(t, "runs", got, []any{uint64(1), 1.0, 110, 40 * sec, uint64(2), 2.0, 101, 40 * sec, uint64(3), 10.0, 102, 40 * sec})
	equal(t, "files", s.Points()[0].Files(3), []string{filepath.Join(dir, "scen-10"), filepath.Join(dir, "cbr-2")})
	if _, err := s.Points()[0].Plan(4); err == nil || !strings.Contains(err.Error(), "none for seed 4") {
		t.Errorf("a seed without files gave %v", err)
	}
	if s, err = parse("seeds: 2\nmovement.file: scen-*\ntraffic.file: cbr-1"); err != nil {
		t.Fatal(err)
	}
	warns(t, strings.Join(s.Warnings(), "\n"), "1 of these 3 files are left out")
	for text, want := range map[string]string{
		"movement.file: scen-*\ntraffic.file: [cbr-1, cbr-2]": "traffic.file: has 2 files, and movement.file has 3",
		"movement.file: none-*":                               "none-*: no such file",
		"movement.file: []":                                   "must list 1 to",
		"movement.file: [scen-1, cbr-1]":                      "cbr-1:1:1:",
	} {
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func FuzzActivity(f *testing.F) {
	f.Add(activityText)
	f.Fuzz(func(t *testing.T, text string) {
		file, err := parseActivity(text, "f")
		if err != nil {
			return
		}
		for _, v := range file.vehicles {
			before := time.Duration(-1)
			for _, o := range mergeOutages(outagesOf(v.events, false), MaxDuration) {
				if o.Start <= before || o.Stop <= o.Start {
					t.Fatalf("bad outages from %v", v.events)
				}
				before = o.Stop
			}
		}
	})
}
