package simmedium

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/router"
	"aodvd/testbed/handworked"
	"aodvd/testbed/lab"
	"aodvd/testbed/netns/meshtest"
	"aodvd/testbed/sim"
)

func cbr(from, to int, start, stop, gap time.Duration) lab.Flow {
	f := lab.Flow{From: from, To: to, Transport: lab.UDP, Size: 936, Start: start, Stop: stop}
	for at := start; at < stop; at += gap {
		f.Times = append(f.Times, at)
	}
	return f
}

// line has nodes 200 m apart, and 200 packets from the first to the last. A hop
// takes 0.192 ms + 1000 bytes at 1 Mb/s = 8.192 ms.
func line(nodes int, settings ...string) *lab.Plan {
	p := &lab.Plan{
		Seed: 1, Router: lab.Aodvd, Duration: 20 * time.Second, Warmup: 3 * time.Second, Linger: time.Second,
		Range: 250, ChannelRate: 1_000_000, Flows: []lab.Flow{cbr(0, nodes-1, 0, 20*time.Second, 100*time.Millisecond)},
	}
	for i := range nodes {
		p.Nodes = append(p.Nodes, lab.Node{Settings: settings, Track: []lab.Waypoint{{X: 200 * float64(i)}}})
	}
	return p
}

func setFault(n *lab.Node, mode string, at time.Duration, options ...string) {
	n.Fault, n.FaultAt = mode, at
	n.Settings = slices.Concat(n.Settings, []string{"fault.allow=true", "fault.mode=" + mode}, options)
	if at > 0 {
		n.Settings = append(n.Settings, "fault.after="+at.String())
	}
}

func play(t testing.TB, p *lab.Plan) (*lab.Trace, lab.Metrics) {
	t.Helper()
	trace, err := New().Run(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	return trace, lab.Measure(p, trace)
}

func within(t *testing.T, m lab.Metrics, name string, lo, hi float64) {
	t.Helper()
	metric, _ := lab.FindMetric(name)
	if v, ok := metric.Value(&m); !ok || v < lo-1e-9 || v > hi+1e-9 {
		t.Errorf("%s is %v (defined: %v), want %v to %v", name, v, ok, lo, hi)
	}
}

func exactly(t *testing.T, m lab.Metrics, want map[string]float64) {
	t.Helper()
	for name, v := range want {
		within(t, m, name, v, v)
	}
}

func TestLine(t *testing.T) {
	for _, profile := range []string{"default", "rfc3561"} {
		for _, links := range [][][2]int{nil, {{0, 1}, {1, 2}, {2, 3}}} {
			p := line(4, "profile="+profile)
			p.Links = links
			trace, m := play(t, p)
			exactly(t, m, map[string]float64{
				"sent": 200, "received": 200, "honest_delivery_ratio": 1, "delay_median_ms": 3 * 8.192,
				"throughput_kbps": 74.88, "bandwidth_utilization": 0.07488, "route_length": 3, "route_stretch": 1,
				"discoveries_per_second": 0.05, "routes_formed": 1, "false_accusations": 0,
			})
			for node, want := range []int{200, 200, 200, 0} {
				if got := trace.Air[node].Data; got != (lab.Count{Packets: want, Bytes: want * 964}) {
					t.Errorf("node %d sent %+v", node, got)
				}
			}
			if last := trace.Paths[len(trace.Paths)-1]; !slices.Equal(last.Nodes, []int{0, 1, 2, 3}) {
				t.Errorf("the last path is %+v", last)
			}
		}
	}
}

func TestFourCases(t *testing.T) { handworked.FourCases(t, New()) }

func TestPartition(t *testing.T) {
	p := line(4)
	p.Links = [][2]int{{0, 1}, {2, 3}}
	_, m := play(t, p)
	exactly(t, m, map[string]float64{"sent": 200, "delivery_ratio": 0, "routes_formed": 0})
	if m.DelayMeanMS != nil || m.ReachableDeliveryRatio != nil || m.NormalizedRoutingLoad != nil {
		t.Errorf("figures are defined though nothing could arrive: %+v", m)
	}
}

// The engines' own count checks what the observer makes of the air.
func TestSearchesOnTheAirAreThoseOfTheEngines(t *testing.T) {
	for _, profile := range []string{"default", "rfc3561"} {
		parted, moving := line(4), crowd(40, 0)
		parted.Links = [][2]int{{0, 1}, {2, 3}}
		for tolerance, p := range map[float64]*lab.Plan{0: parted, 0.1: moving} {
			for i := range p.Nodes {
				p.Nodes[i].Settings = []string{"profile=" + profile}
			}
			r := prepare(t, p)
			if err := r.play(t.Context()); err != nil {
				t.Fatal(err)
			}
			var want float64
			for _, n := range r.net.Nodes {
				want += float64(n.Router.Stats().Discoveries + n.Router.Stats().Repairs)
			}
			seen := r.recorder.Finish().Discoveries
			t.Logf("%s: the air shows %d searches, and the engines counted %v", profile, seen, want)
			if want == 0 || math.Abs(float64(seen)-want) > tolerance*want {
				t.Fail()
			}
		}
	}
}

func prepare(t testing.TB, p *lab.Plan) *run {
	t.Helper()
	nodes, err := configure(p)
	if err != nil {
		t.Fatal(err)
	}
	return newRun(p, nodes)
}

func TestDroppers(t *testing.T) {
	p := line(3)
	setFault(&p.Nodes[1], "drop", 4950*time.Millisecond)
	_, m := play(t, p)
	exactly(t, m, map[string]float64{"received": 50, "reachable_delivery_ratio": 0.25, "honest_delivery_ratio": 1, "detected_ratio": 0})

	p = line(3)
	p.Flows[0] = cbr(0, 2, 0, p.Duration, 10*time.Millisecond)
	setFault(&p.Nodes[1], "drop", 0, "fault.percent=30")
	_, m = play(t, p)
	within(t, m, "delivery_ratio", 0.66, 0.74)
}

func TestWatchdogAndGuardAccuse(t *testing.T) {
	p := line(3, "watchdog.enabled=true")
	setFault(&p.Nodes[1], "drop", 5*time.Second)
	_, m := play(t, p)
	exactly(t, m, map[string]float64{"detected_ratio": 1, "false_accusations": 0})
	within(t, m, "detection_time_seconds", 0.1, 5)

	p = line(4)
	p.Flows[0].To = 2
	setFault(&p.Nodes[3], "flood", 5*time.Second, "fault.rate=100")
	trace, m := play(t, p)
	exactly(t, m, map[string]float64{"detected_ratio": 1, "false_accusations": 0, "discoveries_per_second": 0.05})
	if a := trace.Accusations[0]; !a.Ban || a.By != 2 || a.Node != 3 {
		t.Errorf("the first accusation is %+v", a)
	}
}

// The destination leaves at 10 m/s, and is out of range after 5 s.
func TestMovementBreaksALink(t *testing.T) {
	p := line(3)
	p.Nodes[2].Track = append(p.Nodes[2].Track, lab.Waypoint{At: 20 * time.Second, X: 600})
	trace, m := play(t, p)
	exactly(t, m, map[string]float64{"received": 51, "reachable_delivery_ratio": 1})
	if last := trace.Paths[len(trace.Paths)-1]; len(last.Nodes) != 1 || last.At > 6*time.Second {
		t.Errorf("link-layer feedback should end the route at once, but the last path is %+v", last)
	}
}

// Node 1 hears 100 packets, which cost it 100 × 8.192 ms × 0.9 W = 0.74 J of
// its 1 J. Then it is asked to relay.
func TestLowBatteryMakesANodeSelfish(t *testing.T) {
	for joules, want := range map[float64]float64{1: 100, 100: 110} {
		p := line(3)
		p.Flows = []lab.Flow{cbr(0, 1, 0, 10*time.Second, 100*time.Millisecond), cbr(0, 2, 18*time.Second, 19*time.Second, 100*time.Millisecond)}
		p.Nodes[1].Battery = joules
		setFault(&p.Nodes[1], "selfish", 0, "fault.below_battery=50")
		_, m := play(t, p)
		exactly(t, m, map[string]float64{"received": want})
	}
}

// The relay spends 8.192 ms × (0.9 + 1.35) W = 18.4 mJ on each packet, so 1 J
// lasts for 55 at most. Then it sends nothing, even as nodes move.
func TestAnEmptyBatterySwitchesANodeOff(t *testing.T) {
	p := line(3)
	p.Nodes[1].Battery = 1
	p.Nodes[2].Track = append(p.Nodes[2].Track, lab.Waypoint{At: p.Duration, X: 390})
	p.Flows = append(p.Flows, cbr(1, 2, 15*time.Second, 16*time.Second, 100*time.Millisecond))
	trace, m := play(t, p)
	within(t, m, "received", 48, 55)
	exactly(t, m, map[string]float64{"sent": 210, "residual_energy": 0})
	if got := trace.Air[1].Data.Packets; got != m.Received {
		t.Errorf("the relay sent %d packets, and %d arrived", got, m.Received)
	}
}

func TestRefusals(t *testing.T) {
	for name, spoil := range map[string]func(*lab.Plan){
		"babeld":               func(p *lab.Plan) { p.Router = lab.Babeld },
		"TCP":                  func(p *lab.Plan) { p.Flows[0].Transport = lab.TCP },
		"priority queue":       func(p *lab.Plan) { p.Queue = lab.Priority },
		"fragment":             func(p *lab.Plan) { p.Flows[0].Size = 1473 },
		"link.min_signal":      func(p *lab.Plan) { p.Nodes[1].Settings = []string{"link.min_signal=-70"} },
		"radio.fading":         func(p *lab.Plan) { p.Radio.Fading = lab.Nakagami },
		"radio.driver: totals": func(p *lab.Plan) { p.Radio.Driver = lab.DriverTotals },
		"nonsense":             func(p *lab.Plan) { p.Nodes[1].Settings = []string{"nonsense=1"} },
	} {
		p := line(2)
		spoil(p)
		if err := New().Check(p); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestInterrupt(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := New().Run(ctx, line(2)); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func TestLoopFailsTheRun(t *testing.T) {
	r := prepare(t, line(4))
	r.net.After(5*time.Second, func() { lie(r.net.Nodes[1], lab.Addr(0), lab.Addr(3)) })
	if err := r.play(t.Context()); !errors.Is(err, sim.ErrLoop) {
		t.Errorf("got %v", err)
	}
}

// lie gives a node a fresher route to dest, in the name of a neighbour.
func lie(n *sim.Node, from, dest netip.Addr) {
	reply := wire.RREP{Hops: 1, Dest: dest, DestSeq: 1000, Originator: n.Addr, Lifetime: time.Minute}
	n.Do(func(r *router.Router, now time.Duration) {
		r.Receive(now, aodv.Datagram{From: from, TTL: 1, Payload: reply.Append(nil)})
	})
}

func TestTsharkReadsTheCapture(t *testing.T) {
	meshtest.Require(t, "tshark")
	p := line(3)
	p.Warmup, p.Pcap = 0, filepath.Join(t.TempDir(), "run.pcap")
	_, m := play(t, p)
	out, err := exec.CommandContext(t.Context(), "tshark", "-n", "-r", p.Pcap, "-o", "ip.check_checksum:true",
		"-Y", "ip.checksum.status == 1 && !_ws.malformed", "-T", "fields", "-e", "frame.protocols").Output()
	if err != nil {
		t.Fatal(err)
	}
	frames, control := strings.Count(string(out), "udp"), strings.Count(string(out), "aodv")
	if control != int(*m.ControlPackets) || frames-control != 400 {
		t.Errorf("%d sound frames, %d of them AODV; want %v and 400 more", frames, control, *m.ControlPackets)
	}
}

// crowd has about 12 neighbours to a node, moving at 10 m/s.
func crowd(nodes, flooders int) *lab.Plan {
	random, side := rand.New(rand.NewPCG(1, 2)), 250*math.Sqrt(math.Pi*float64(nodes)/12)
	p := &lab.Plan{Seed: 1, Router: lab.Aodvd, Duration: 50 * time.Second, Linger: time.Second, Range: 250}
	for i := range nodes {
		track := []lab.Waypoint{{X: random.Float64() * side, Y: random.Float64() * side}}
		for last := track[0]; last.At < p.Duration; last = track[len(track)-1] {
			x, y := random.Float64()*side, random.Float64()*side
			track = append(track, lab.Waypoint{At: last.At + time.Duration(math.Hypot(x-last.X, y-last.Y)/10*1e9), X: x, Y: y})
		}
		p.Nodes = append(p.Nodes, lab.Node{Track: track})
		if i < flooders {
			setFault(&p.Nodes[i], "flood", 0, "fault.rate=50")
		}
	}
	for i := range 20 {
		p.Flows = append(p.Flows, cbr(nodes-1-i, nodes-21-i, time.Duration(i)*100*time.Millisecond, p.Duration, 250*time.Millisecond))
	}
	return p
}

func TestARunDependsOnItsSeedAlone(t *testing.T) {
	first, m := play(t, crowd(40, 1))
	if second, _ := play(t, crowd(40, 1)); !reflect.DeepEqual(first, second) {
		t.Error("two runs of one plan differ")
	}
	within(t, m, "honest_delivery_ratio", 0.9, 1)
}

func BenchmarkFiftySeconds(b *testing.B) {
	for _, c := range [][2]int{{50, 0}, {450, 0}, {450, 9}} {
		b.Run(fmt.Sprintf("nodes=%d/flooders=%d", c[0], c[1]), func(b *testing.B) {
			for b.Loop() {
				_, m := play(b, crowd(c[0], c[1]))
				b.ReportMetric(m.DeliveryRatio, "delivered")
				b.ReportMetric(*m.ControlPackets, "messages")
			}
		})
	}
}
