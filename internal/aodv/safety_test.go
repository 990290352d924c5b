package aodv

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
)

func TestBadMessagesAreCountedAndDropped(t *testing.T) {
	r := newRig(t)
	q := r.request(8, 1, 9, 0)
	for reason, payload := range map[Drop][]byte{
		DropTruncated: q.Append(nil)[:23],
		DropOversized: append(q.Append(nil), make([]byte, wire.MaxSize)...),
		DropUnknown:   {99, 0, 0, 0},
		DropMalformed: {3, 0, 0, 0},
	} {
		r.give(Datagram{From: ip(2), TTL: 5, Payload: payload})
		r.wantDropped(reason, 1)
	}
	r.hearRequest(2, 5, r.request(8, 1, 9, 255))
	r.hearReply(2, rrep(9, 1, 1, 35))
	r.wantDropped(DropHopLimit, 2)
	r.want()
}

func TestNoRouteToForbiddenAddresses(t *testing.T) {
	for _, c := range []struct{ prefix, addr string }{
		{"10.0.0.0/16", "10.1.0.9"}, {"10.0.0.0/16", "10.0.255.255"}, {"10.0.0.0/16", "10.0.0.0"},
		{"10.0.0.0/16", "10.0.0.1"}, {"10.0.0.0/16", "10.0.0.255"}, {"0.0.0.0/0", "127.0.0.1"},
		{"0.0.0.0/0", "224.0.0.1"}, {"0.0.0.0/0", "255.255.255.255"}, {"0.0.0.0/0", "0.0.0.7"},
	} {
		bad := netip.MustParseAddr(c.addr)
		r := newRig(t, func(conf *Config) {
			conf.Prefixes, conf.Interfaces[0].Broadcast = []netip.Prefix{netip.MustParsePrefix(c.prefix)}, ip(255)
		})
		q, p := r.request(8, 1, 9, 0), rrep(9, 1, 1, 0)
		r.give(Datagram{From: bad, TTL: 5, Payload: q.Append(nil)})
		q.Originator, p.Dest = bad, bad
		r.hearRequest(2, 5, q)
		r.hearReply(2, p)
		r.Routeless(0, Packet{Src: ip(1), Dst: bad})
		if _, found := r.Lookup(bad); found || len(r.take("R")) > 0 {
			t.Errorf("%v got into the table or onto the air", bad)
		}
	}
}

func TestEverythingIsBounded(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Params.Jitter = 5 * ms })
	for i := range 2 * MaxRoutes {
		q := r.request(2+i, 1, 65000, 1)
		r.Receive(0, Datagram{From: ip(2 + i%MaxNeighbors), TTL: 5, Broadcast: true, Payload: q.Append(nil)})
		r.Receive(0, Datagram{From: ip(2 + i), Payload: wire.AppendAck(nil)})
		r.Routeless(0, Packet{Src: ip(1), Dst: ip(40000 + i%1000), Data: make([]byte, 1500)})
		r.Routeless(0, Packet{Src: ip(2), Dst: ip(50000 + i%5000)})
		r.Actions()
	}
	s := r.Stats()
	for name, c := range map[string][2]int{
		"routes":      {s.ValidRoutes + s.InvalidRoutes, MaxRoutes},
		"neighbours":  {s.Neighbors, MaxNeighbors},
		"discoveries": {s.Discovering, MaxDiscoveries},
		"queue":       {s.QueuedBytes, MaxQueuedBytes / 1500 * 1500},
		"duplicates":  {len(r.seen.set), maxSeenRequests},
		"delayed":     {len(r.delayed), maxDelayedRequests},
		"errors":      {len(r.errors), maxPendingErrors},
	} {
		if c[0] != c[1] {
			t.Errorf("%s: %d, want the limit of %d", name, c[0], c[1])
		}
	}

	// Once the flood's entries have aged, they make room.
	r.pass(30 * time.Second)
	r.hearReply(60000, rrep(60001, 1, 1, 1))
	if r.table.active(ip(60001)) == nil {
		t.Error("the tables stay full")
	}
}

func TestFullQueueKeepsTheFirstPackets(t *testing.T) {
	r := newRig(t)
	r.packet(1, 9, "first")
	for range MaxQueuedPackets {
		r.packet(1, 9, "later")
	}
	r.wantDropped(DropQueueFull, 1)
	r.hearReply(2, rrep(9, 1, 1, 1))
	if got := r.take("release"); len(got) != MaxQueuedPackets || got[0] != "release first via 2" {
		t.Errorf("%d packets, beginning with %q", len(got), got[0])
	}
}

// FuzzEngine reads its input as a series of datagrams: sender, pause, length, payload.
func FuzzEngine(f *testing.F) {
	q, p := wire.RREQ{Originator: ip(8), Dest: ip(9), Gratuitous: true}, rrep(9, 7, 8, 1)
	e := wire.RERR{Unreachable: []wire.Unreachable{{Dest: ip(9)}}}
	seed := p.Append(append(q.Append([]byte{2, 0, wire.RREQSize}), 3, 1, wire.RREPSize))
	setups := [][]func(*Config){{tuned}, {withAcks}, {tuned, inMode(MultipathSource)}, {tuned, inMode(MultipathRouter)},
		{tuned, reaching(External{UseGateway: true, Accept: []netip.Prefix{lans}, Announce: []netip.Prefix{lan}})}}
	for i := range uint8(len(setups)) {
		f.Add(i, e.Append(append(slices.Clip(seed), 3, 9, 12)))
		f.Add(i, wire.AppendAck(append(slices.Clip(seed), 2, 200, wire.AckSize)))
		for _, t := range []wire.Type{wire.TypeRREQ, wire.TypeProbe, wire.TypeRefresh} {
			f.Add(i, wire.AppendAddrs(q.AppendAs(t, append(slices.Clip(seed), 8, 1, 30)), wire.ExtPath, nodes(8)))
			f.Add(i, wire.AppendAddrs(q.AppendAs(t, append(slices.Clip(seed), 8, 1, 38)), wire.ExtPath, nodes(8, 1, 9)))
		}
		for _, p := range []reply{offered(Anywhere, 0, 9), offered(printer, 16, 9)} {
			f.Add(i, p.append([]byte{2, 1, wire.RREPSize + 6}))
		}
		f.Add(i, append(wire.AppendAddrs(p.Append(append(slices.Clip(seed), 4, 1, 36)), wire.ExtPath, nodes(1, 4, 9)), byte(wire.ExtSpare), 0))
	}
	f.Fuzz(func(t *testing.T, setup uint8, b []byte) {
		r := newRig(t, setups[int(setup)%len(setups)]...)
		for len(b) >= 3 {
			from, size := int(b[0]&15), min(int(b[2]), len(b)-3)
			if b[0]&0x40 != 0 {
				r.packet(from, 9, "p")
				r.data(8, 9, from, 1000)
			}
			r.give(Datagram{From: ip(from), TTL: 9, Broadcast: b[0]&0x80 != 0, Payload: b[3 : 3+size]})
			for _, route := range r.Routes(r.now) {
				if a := route.Dest; !mesh.Contains(a) && !r.accepts(netip.PrefixFrom(a, 32-int(route.HostBits))) || a == ip(0) || a == ip(1) || a == ip(65535) || route.Hops > 35 {
					t.Fatalf("route %+v", route)
				}
			}
			r.pass(time.Duration(b[1]) * 10 * ms)
			b = b[3+size:]
		}
		if r.pass(2 * time.Minute); r.Deadline() != Never || r.Stats().QueuedPackets != 0 {
			t.Fatalf("the engine does not come to rest: %+v", r.Stats())
		}
	})
}
