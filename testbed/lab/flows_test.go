package lab

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"aodvd/internal/aodv/wire"
)

func TestFlowsAndTimeline(t *testing.T) {
	p := &Plan{Duration: 2500 * ms, Flows: []Flow{
		{From: 0, To: 1, Transport: UDP, Size: 1000, Start: 500 * ms, Stop: 2500 * ms}, {From: 1, To: 2, Transport: TCP, Size: 125, Stop: sec},
	}}
	trace := &Trace{Packets: [][]Packet{
		{{990 * ms, 1010 * ms, 1}, {1500 * ms, Lost, 0}, {2 * sec, 2050 * ms, 3}, {2495 * ms, 2515 * ms, 2}}, {{0, Lost, 0}},
	}}
	want := []FlowResult{
		{0, 1, UDP, 1000, 0.5, 2.5, 4, 3, new(0.75), new(30.0), new(20.0), new(50.0), new(30.0), new(12.0), new(2.0), netip.Addr{}},
		{From: 1, To: 2, Transport: TCP, Size: 125, StopSeconds: 1, Sent: 1, DeliveryRatio: new(0.0), ThroughputKbps: new(0.0)},
	}
	if diff := cmp.Diff(want, MeasureFlows(p, trace), cmpopts.EquateComparable(netip.Addr{})); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff(&Timeline{1, []float64{9, 8, 32}, []float64{0, 8, 16}}, MeasureTimeline(p, trace)); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff([]Drop{{Flow: 0, Number: 1, Node: -1, Cause: CauseUnknown}, {Flow: 1, Number: 0, Node: -1, Cause: CausePending}}, trace.Losses(p)); diff != "" {
		t.Error(diff)
	}
	p.Duration = 2400 * ms
	if got := MeasureTimeline(p, trace); got.Steps() != 2 || math.Abs(got.ThroughputKbps[1]-16/1.4) > 1e-9 {
		t.Errorf("with a sliver at the end, the timeline is %+v", got)
	}
	for duration, want := range map[time.Duration]time.Duration{100 * sec: sec, 101 * sec: 2 * sec, 900 * sec: 10 * sec, 24 * time.Hour: 1000 * sec} {
		if got := timelineStep(duration); got != want {
			t.Errorf("%v has steps of %v, want %v", duration, got, want)
		}
	}
}

func TestMessagesAreCountedByType(t *testing.T) {
	o := NewObserver(parting())
	for _, to := range []string{"255.255.255.255", "10.77.255.255", "10.77.0.2", "10.77.0.255"} {
		o.Packet(0, 0, ipv4(protocolUDP, netip.MustParseAddr(to), wire.Port, reply(1, 0)))
	}
	o.Control(0, 0, netip.Addr{}, 1, reply(0, 0))
	// The same message answers a request, and then is a probe.
	o.Control(0, 1, netip.Addr{}, 1, request(1, 0))
	for range 2 {
		o.Control(0, 0, Addr(1), 1, (&wire.RREP{AckRequired: true, Originator: Addr(1), Dest: Addr(0)}).Append(nil))
	}
	// A reply that is sent again is no probe.
	o.Control(0, 0, Addr(1), 1, (&wire.RREP{AckRequired: true, Originator: Addr(1), Dest: Addr(0), Lifetime: time.Minute}).Append(nil))
	for _, kind := range []wire.Type{wire.TypeRREQ, wire.TypeRERR, wire.TypeAck, wire.TypePathProbe} {
		o.Control(0, 0, Addr(1), 1, []byte{byte(kind), 0})
	}
	if got, want := seen(o).Messages, (Messages{Requests: 2, Replies: 4, Probes: 1, Errors: 1, Hellos: 3, Acks: 1}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// 0 - 1 - 2, and node 1 is off from 1 s to 2 s.
func TestANodeThatIsOffIsOnNoPathAndHearsNothing(t *testing.T) {
	p := &Plan{
		Duration: 3 * sec, Links: [][2]int{{0, 1}, {1, 2}}, Flows: []Flow{{From: 0, To: 2}},
		Nodes: []Node{{}, {Outages: []Outage{{sec, 2 * sec}}}, {}},
	}
	m := Measure(p, &Trace{Packets: [][]Packet{{{0, ms, 2}, {sec, Lost, 0}, {1500 * ms, Lost, 0}, {2 * sec, Lost, 0}}}})
	if *m.ReachableDeliveryRatio != 0.5 || *m.HonestDeliveryRatio != 0.5 {
		t.Errorf("delivery given a path is %v, and given an honest one %v", *m.ReachableDeliveryRatio, *m.HonestDeliveryRatio)
	}
	o := NewObserver(p)
	for _, at := range []time.Duration{0, sec, 2 * sec} {
		o.Data(at, 0, 100)
	}
	if got := seen(o).Air[1].Heard.Packets; got != 2 {
		t.Errorf("node 1 heard %d packets", got)
	}
}
