package scenario

import (
	"bytes"
	"compress/gzip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp/cmpopts"

	"aodvd/testbed/lab"
)

const netJSON = `{"type": "NetworkGraph", /* ids may hold # and // */
 "links": [{"source": "a#", "target": "b//", "cost": 1}, {"source": "b//", "target": "a#"}],
 "nodes": [{"id": "b//"}, {"id": "alone"}, {"id": "a#"}]}
`

const setdestText = `set god_ [God instance]
$ns_ at 15.0 "$node_(0) setdest 50 100 10"
$ns_ at 10.0 "$node_(0) setdest 100 0 10"
$ns_ at 20.0 "$node_(0) setdest 9 9 0.0"
$god_ set-dist 0 1 16777215
$ns_ at 3.5 "$god_ set-dist 0 1 1"
$node_(0) set X_ 0; $node_(0) set Y_ 0
$node_(1) set X_ 1; $node_(1) set Y_ 1; $node_(1) set Z_ 0.0
$node_(2) set X_ 2; $node_(2) set Y_ 2
`

const cbrgenText = `set udp_(0) [new Agent/UDP]
$ns_ attach-agent $node_(2) $udp_(0)
set null_(0) [new Agent/Null]
$ns_ attach-agent $node_(0) $null_(0)
set cbr_(0) [new Application/Traffic/CBR]
$cbr_(0) set packetSize_ 100
$cbr_(0) set rate_ 1.6kb
$cbr_(0) set maxpkts_ 3
$cbr_(0) attach-agent $udp_(0)
$ns_ connect $udp_(0) $null_(0)
$ns_ at 1 "$cbr_(0) start"
set tcp_(1) [$ns_ create-connection  TCP $node_(1) TCPSink $node_(2) 0]
$tcp_(1) set window_ 32
$tcp_(1) set packetSize_ 512
set ftp_(1) [$tcp_(1) attach-source FTP]
$ns_ at 2 "$ftp_(1) start"
`

const sec = time.Second

func TestNetJSON(t *testing.T) {
	p := mustPlans(t, "traffic.pairs: [['a#', alone]]\ntopology: "+write(t, netJSON))[0]
	equal(t, "graph", []any{len(p.Nodes), p.Links, p.Flows[0].From, p.Flows[0].To}, []any{3, [][2]int{{0, 2}}, 2, 1})
}

func TestSetdest(t *testing.T) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(setdestText))
	_ = w.Close()
	p := mustPlans(t, "movement.file: "+write(t, packed.String()))[0]
	equal(t, "track", p.Nodes[0].Track, []lab.Waypoint{{}, {At: 10 * sec}, {At: 15 * sec, X: 50}, {At: 20 * sec, X: 50, Y: 50}})
}

func TestNodesNumberedFromOne(t *testing.T) {
	movement := write(t, strings.ReplaceAll(setdestText, "node_(0)", "node_(3)"))
	traffic := write(t, strings.ReplaceAll(cbrgenText, "node_(0)", "node_(3)"))
	p := mustPlans(t, "movement.file: "+movement+"\ntraffic.file: "+traffic)[0]
	equal(t, "ends", []any{len(p.Nodes), p.Nodes[p.Flows[0].From].Track[0].X, p.Flows[0].To}, []any{3, 2.0, 2})
}

func TestCbrgen(t *testing.T) {
	equal(t, "flows", mustPlans(t, "nodes: 3\ntraffic.file: "+write(t, cbrgenText))[0].Flows, []lab.Flow{
		{From: 2, To: 0, Transport: lab.UDP, Size: 100, Times: []time.Duration{sec, 3 * sec / 2, 2 * sec}, Start: sec, Stop: 32 * sec},
		{From: 1, To: 2, Transport: lab.TCP, Size: 512, Start: 2 * sec, Stop: 32 * sec},
	})
}

func TestExportReadsBack(t *testing.T) {
	want := mustPlans(t, `
nodes: 6
movement: {speed: 40, pause: 1s}
traffic: [{flows: 2, rate: 3}, {flows: 2, pattern: vbr, transport: tcp}, {flows: 1, pattern: bulk}]`)[0]
	var movement, traffic strings.Builder
	if err := WriteMovement(&movement, want); err != nil {
		t.Fatal(err)
	}
	if err := WriteTraffic(&traffic, want); err != nil {
		t.Fatal(err)
	}
	got := mustPlans(t, "duration: 30s\nmovement.file: "+write(t, movement.String())+"\ntraffic.file: "+write(t, traffic.String()))[0]
	equal(t, "flows", got.Flows, want.Flows)
	for i := range want.Nodes {
		for at := time.Duration(0); at < 32*sec; at += sec / 3 {
			x, y := got.Nodes[i].Position(at)
			wantX, wantY := want.Nodes[i].Position(at)
			equal(t, "place", []float64{x, y}, []float64{wantX, wantY}, cmpopts.EquateApprox(0, 1e-6))
		}
	}
	if WriteMovement(&movement, mustPlans(t, "links: [[0, 1], [0, 2], [0, 3]]")[0]) == nil {
		t.Error("links that no places give were exported")
	}
}

func TestFileRefusals(t *testing.T) {
	for _, c := range [][3]string{
		{"movement.file", "$node_(0) set X_ 1,5", `:1:18: "1,5" is not a number`},
		{"movement.file", "\n$node_(0) set X_ 1", ":2:1: node 0 has no first place"},
		{"movement.file", `$ns_ at 1 "$node_(0) setdest 1 2 3`, ":1:1: a quote is not closed"},
		{"movement.file", cbrgenText, "not a command of an ns-2 movement file"},
		{"traffic.file", setdestText, ":2:1: \"$node_(0) setdest"},
		{"traffic.file", "$cbr set interval_ 1", ":1:1: $cbr has not been created"},
		{"traffic.file", strings.Replace(cbrgenText, "$ns_ connect", "#", 1), ":5:1: cbr_(0) is started, but is not connected"},
		{"traffic.file", strings.Replace(cbrgenText, "node_(1)", "node_(7)", 1), `:15:1: there is no node "7"`},
		{"topology", "{\"links\": [\n {\"source\": 1}]}", ":2:2: a link needs a source and a target"},
		{"topology", "{\"links\": [\n x", ":2:2: not valid JSON"},
		{"topology", `{"nodes": [1, {}], "links": []}`, `:1:15: a node needs an id`},
		{"movement.file", "for {set i 0} {$i < 2} {incr i} {\n$node_($i) set X_ 1\n}", `:1:1: "for" would have to be run as Tcl`},
		{"movement.file", "proc go {} {$n0 setdest 1 1 1}\n$ns at 1 go", `:2:10: "go" would have to be run`},
		{"movement.file", "$node_(0) set X_ [expr 1 + 2]", `:1:19: "expr" would have to be run`},
		{"movement.file", "set x 1\nif {1} {set x 2}\n$node_(0) set X_ $x", `"$x" is not a number`},
		{"movement.file", "$node_(0) random-motion 1", "not a command"},
		{"movement.file", "$ns at 1 {$n0 setdest 1 1 1", ":1:1: a brace or a quote is not closed"},
		{"movement.activity", `$ns_ at 1 "$g(3) start"`, `there is no node "3"`},
		{"movement.activity", setdestText, "not a command of an ns-2 activity file"},
		{"traffic.file", cbrgenText + `$ns_ at 5 "$cbr_(0) set rate_ 1Mb"`, "rate_ cannot change during a run"},
		{"traffic.file", cbrgenText + "$cbr_(0) set interval_ 1m", `"1m" is not a time`},
		{"traffic.file", cbrgenText + "$cbr_(0) set packetSize_ 100kb", "ns-2 takes no k or M here"},
		{"traffic.file", strings.Replace(cbrgenText, "$node_(1)", "$rsu(0)", 1), "$node_(0) and $rsu(0) would be the same node"},
		{"topology", `[]`, "no links"},
	} {
		if _, err := plans("nodes: 3\n"+c[0]+": "+write(t, c[1]), Options{}); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q:\n got %v\nwant %s", c[1], err, c[2])
		}
	}
}

func FuzzMovement(f *testing.F) {
	f.Add(setdestText)
	f.Add("#3D\n0 1 2 3 4 5 6 7\n1 0 0 0 1 9 9 9\n")
	f.Add("$a set X_ 0\n$a set Y_ 0\n$ns_ at 1 \"$a setdest 1 2 3 4\"")
	f.Add(wholeScript)
	f.Fuzz(func(t *testing.T, text string) {
		m, err := parseMovement(text, "f")
		if err != nil {
			return
		}
		for _, track := range m.tracks {
			for i, w := range track {
				if i == 0 && w.At != 0 || i > 0 && w.At <= track[i-1].At || !within(w.X+w.Y, -3*maxMetres, 3*maxMetres) {
					t.Fatalf("a bad track: %v", track)
				}
			}
		}
	})
}

func FuzzTraffic(f *testing.F) {
	f.Add(cbrgenText)
	f.Add(wholeScript)
	f.Fuzz(func(t *testing.T, text string) {
		f, err := parseTraffic(text, "f")
		if err != nil {
			return
		}
		for _, c := range f.connections {
			flow := c.flow(stream(1, streamTimes, 0, 0), c.start+sec/100)
			if flow.Size < lab.MinSize || !slices.IsSorted(flow.Times) || c.interval == 0 && c.listed == nil && c.transport != lab.TCP {
				t.Fatalf("a bad flow: %+v", c)
			}
		}
	})
}

func FuzzGraph(f *testing.F) {
	f.Add(netJSON)
	f.Fuzz(func(t *testing.T, text string) {
		g, err := parseGraph(text, "f")
		if err != nil {
			return
		}
		for _, l := range g.links {
			if l[0] >= l[1] || l[1] >= len(g.names) {
				t.Fatalf("a bad link: %v", l)
			}
		}
	})
}
