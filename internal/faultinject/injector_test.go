package faultinject

import (
	"errors"
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

const ms = time.Millisecond

var nodeA, nodeB, nodeC = netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2"), netip.MustParseAddr("10.0.1.3")

func prefixes(text string) []netip.Prefix { return []netip.Prefix{netip.MustParsePrefix(text)} }

func started(t *testing.T, f Fault) *Injector {
	t.Helper()
	return startedOn(t, f, new(network))
}

func startedOn(t *testing.T, f Fault, net *network) *Injector {
	t.Helper()
	in := New(0, Config{Allow: true}, 1, net)
	if err := in.Set(0, f); err != nil {
		t.Fatal(err)
	}
	return in
}

type network struct {
	Host
	battery float64
	prefix  string
	real    map[netip.Addr]bool
	mute    bool
	sent    []wire.RREQ
}

func (n *network) Battery() float64         { return n.battery }
func (n *network) Now() time.Duration       { return 0 }
func (n *network) Inheriting() bool         { return false }
func (n *network) Prefixes() []netip.Prefix { return prefixes(n.prefix) }
func (n *network) Owns(a netip.Addr) bool   { return a == nodeA }
func (n *network) Knows(a netip.Addr) bool  { return n.real[a] }
func (n *network) Inject(q wire.RREQ) bool {
	n.sent = append(n.sent, q)
	return !n.mute
}

func TestRefusalsNameTheOption(t *testing.T) {
	for want, f := range map[string]Fault{
		`"melt" is not a mode`:                  {Mode: "melt"},
		"--rate does not fit drop":              {Mode: Drop, Rate: 1},
		"--percent does not fit selfish":        {Mode: Selfish, Percent: new(0.0)},
		"--lead: -1 is out of range":            {Mode: Blackhole, Lead: new(-1)},
		"--identities: 1001 is out of range":    {Mode: Sybil, Rate: 1, Identities: 1001},
		"forge-errors needs --rate":             {Mode: ForgeErrors},
		"--spoof does not fit overload":         {Mode: Overload, Rate: 1, Spoof: true},
		"--percent: 100.1 is out of range":      {Mode: Drop, Percent: new(100.1)},
		"--percent: NaN is out of range":        {Mode: Drop, Percent: new(math.NaN())},
		"--rate: +Inf is out of range":          {Mode: Flood, Rate: math.Inf(1)},
		"--for: -1s is out of range":            {Mode: Drop, For: -time.Second},
		"--below-battery: 101 is out of range":  {Mode: Selfish, BelowBattery: 101},
		"--source: fd00::/8 is out of range":    {Mode: Grayhole, Source: prefixes("fd00::/8")},
		"--on: 1ms is out of range":             {Mode: Grayhole, On: ms, Off: time.Second},
		"--on and --off go together":            {Mode: Grayhole, On: time.Second},
		"flood needs --rate":                    {Mode: Flood},
		"grayhole needs --source, --destinatio": {Mode: Grayhole},
	} {
		in := started(t, Fault{Mode: Blackhole})
		if err := in.Set(0, f); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		if r := in.Report(); r.State != Active || r.Fault.Mode != Blackhole {
			t.Errorf("refusing %v left %+v", f, r)
		}
	}
	if err := New(0, Config{}, 1, nil).Set(0, Fault{Mode: Drop}); !errors.Is(err, ErrNotAllowed) {
		t.Errorf("without fault.allow: %v", err)
	}
}

func TestDropShare(t *testing.T) {
	const n = 200_000
	for _, percent := range []float64{0, 0.5, 30, 100} {
		in, lost := started(t, Fault{Mode: Drop, Percent: &percent}), 0
		for range n {
			if !in.Forwards(0, nodeA, nodeB) {
				lost++
			}
		}
		p := percent / 100
		if math.Abs(float64(lost)-n*p) > 5*math.Sqrt(n*p*(1-p)) {
			t.Errorf("%v%% lost %d of %d", percent, lost, n)
		}
		if c := in.Report().Counts; c != (Counts{Dropped: uint64(lost), Forwarded: uint64(n - lost)}) {
			t.Errorf("%v%% lost %d, and counted %+v", percent, lost, c)
		}
	}
}

func TestGrayhole(t *testing.T) {
	in := started(t, Fault{Mode: Grayhole, Source: prefixes("10.0.0.0/24"), Destination: prefixes("10.0.1.3/32"), On: 200 * ms, Off: 300 * ms})
	if !in.Forwards(0, nodeA, nodeB) || !in.Forwards(0, nodeC, nodeC) {
		t.Error("dropped a packet that matches only one list")
	}
	in.Tick(0)
	for i, edge := range []time.Duration{200 * ms, 500 * ms, 700 * ms, 1000 * ms} {
		if passes := in.Forwards(edge-1, nodeA, nodeC); passes != (i%2 == 1) || in.Deadline() != edge {
			t.Fatalf("before %v: passes %v, deadline %v", edge, passes, in.Deadline())
		}
		in.Tick(edge)
	}
}

func TestOverload(t *testing.T) {
	for _, c := range []struct {
		rate float64
		want uint64
	}{{0.5, 5 + 4}, {100, 10 + 999}, {2000, 10_000}} {
		in := started(t, Fault{Mode: Overload, Rate: c.rate})
		for now := time.Duration(0); now < 10*time.Second; now += ms {
			in.Forwards(now, nodeA, nodeB)
		}
		if got := in.Report().Counts.Forwarded; got != c.want {
			t.Errorf("rate %v forwarded %d, want %d", c.rate, got, c.want)
		}
	}
}

func TestBlackholeOutbidsAnyNumber(t *testing.T) {
	in := started(t, Fault{Mode: Blackhole})
	for _, seq := range []wire.Seq{0, 7, 1<<31 - 1, 1<<32 - 1} {
		if p := in.Treat(0, nodeC, &wire.RREQ{ID: uint32(seq), Dest: nodeB, DestSeq: seq}).Forged; p == nil || !p.DestSeq.After(seq+1_000_000) || p.Hops != 1 || p.Dest != nodeB {
			t.Errorf("asked for %d: %+v", seq, p)
		}
	}
	if in.Forwards(0, nodeA, nodeB) || in.Report().Counts != (Counts{Dropped: 1, RepliesForged: 4}) {
		t.Errorf("counted %+v", in.Report().Counts)
	}
}

func TestSelfish(t *testing.T) {
	if in := started(t, Fault{Mode: Selfish}); in.Helps(nodeB, new(wire.RREQ)) || !in.Forwards(0, nodeA, nodeB) {
		t.Error("a selfish node ignores requests, and only those")
	}
	net := new(network)
	in := startedOn(t, Fault{Mode: Selfish, BelowBattery: 20}, net)
	for level, want := range map[float64]bool{100: true, 20: true, 19.9: false, 0: false} {
		if net.battery = level; in.Helps(nodeB, new(wire.RREQ)) != want {
			t.Errorf("at %v%%, helps is not %v", level, want)
		}
	}
}

func TestFloodKeepsItsRateWithoutSpinning(t *testing.T) {
	for _, rate := range []float64{0.5, 1 / 0.06, 1000, 20_000} {
		for _, late := range []time.Duration{0, 7 * ms} {
			net := &network{prefix: "10.0.0.0/16"}
			in, wakes := startedOn(t, Fault{Mode: Flood, Rate: rate, For: 4 * time.Second}, net), 0
			for ; in.Deadline() != aodv.Never && wakes <= 2002; wakes++ {
				in.Tick(in.Deadline() + late)
			}
			want := int(math.Ceil(4 * rate))
			if len(net.sent) != want || in.Report().Counts.RequestsSent != uint64(want) || wakes > 2002 {
				t.Errorf("rate %v, %v late: %d requests in %d wakes, want %d", rate, late, len(net.sent), wakes, want)
			}
		}
	}
}

func TestFloodMakesUpOnlyFreeAddresses(t *testing.T) {
	for _, prefix := range []string{"10.0.0.0/29", "10.0.0.0/24", "10.0.0.0/8"} {
		for _, spoof := range []bool{false, true} {
			net := &network{prefix: prefix, real: map[netip.Addr]bool{nodeA: true, netip.MustParseAddr("10.0.0.5"): true}}
			startedOn(t, Fault{Mode: Flood, Rate: 1000, Spoof: spoof}, net).Tick(400 * ms)
			free := func(a netip.Addr) bool { return prefixes(prefix)[0].Contains(a) && !net.real[a] }
			if len(net.sent) < 400 {
				t.Errorf("%s: only %d requests", prefix, len(net.sent))
			}
			for _, q := range net.sent {
				if !free(q.Dest) || free(q.Originator) != spoof || q.Hops > 0 != spoof || q.Dest == q.Originator {
					t.Fatalf("%s, spoof %v: %+v", prefix, spoof, q)
				}
			}
		}
	}
}

func TestFloodGoesOnWhenEveryAddressIsKnown(t *testing.T) {
	net := &network{prefix: "10.0.0.0/24", real: map[netip.Addr]bool{}}
	for i := range 256 {
		net.real[netip.AddrFrom4([4]byte{10, 0, 0, byte(i)})] = true
	}
	if startedOn(t, Fault{Mode: Flood, Rate: 100, Spoof: true}, net).Tick(995 * ms); len(net.sent) != 100 {
		t.Errorf("sent %d of 100", len(net.sent))
	}
}

func TestFloodCountsOnlyWhatLeft(t *testing.T) {
	in := startedOn(t, Fault{Mode: Flood, Rate: 10}, &network{prefix: "10.0.0.0/24", mute: true})
	if in.Tick(time.Second); in.Report().Counts != (Counts{}) {
		t.Errorf("counted %+v", in.Report().Counts)
	}
}

func TestLife(t *testing.T) {
	c := Config{Allow: true, Fault: Fault{Mode: Drop, After: time.Second, For: 2 * time.Second}}
	in := New(time.Hour, c, 1, new(network))
	expect := func(state State, deadline time.Duration, events ...aodv.Event) {
		t.Helper()
		got := in.Events()
		if in.Report().State != state || in.Deadline() != deadline || len(got) != len(events) || (in.Effect().Run != 0) != (state == Active) {
			t.Fatalf("%+v, deadline %v, events %+v", in.Report(), in.Deadline(), got)
		}
		for i := range got {
			if got[i].Event != events[i] {
				t.Fatalf("events %+v, want %v", got, events)
			}
		}
	}
	expect(Pending, time.Hour+time.Second)
	in.Tick(in.Deadline())
	expect(Active, time.Hour+3*time.Second, aodv.FaultStarted)
	first := in.Effect().Run
	in.Tick(in.Deadline())
	expect(Ended, aodv.Never, aodv.FaultEnded)

	if err := in.Set(2*time.Hour, Fault{Mode: Blackhole}); err != nil {
		t.Fatal(err)
	}
	in.Tick(2 * time.Hour)
	in.Configure(2*time.Hour, c, c)
	expect(Active, aodv.Never, aodv.FaultStarted)
	if in.Credit(first, Counts{Dropped: 3}); in.Report().Counts.Dropped != 0 || in.Report().Total.Dropped != 3 {
		t.Errorf("late counts of an earlier fault: %+v", in.Report())
	}
	in.Configure(2*time.Hour, c, Config{})
	expect(Ended, aodv.Never, aodv.FaultEnded)
}

func FuzzParsePrefix(f *testing.F) {
	f.Add("10.0.0.1")
	f.Add("10.0.0.9/24")
	f.Add("::ffff:10.0.0.1")
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := ParsePrefix(text); err == nil && (!p.Addr().Is4() || p != p.Masked()) {
			t.Errorf("%q gave %v", text, p)
		}
	})
}
