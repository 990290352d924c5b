package aodv

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"aodvd/internal/aodv/wire"
)

const ms = time.Millisecond

var mesh = netip.MustParsePrefix("10.0.0.0/16")

// ip is node n's address. The node under test is 1.
func ip(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}) }

// rig holds one engine, and writes what it does as lines to compare.
type rig struct {
	*Engine
	t   testing.TB
	now time.Duration
	// flows go into the next traffic report.
	flows  []Flow
	log    []string
	events []string
	sent   []wire.Message
	// acking neighbours answer the A flag at once.
	acking map[netip.Addr]bool
	nextID uint32
}

// newRig uses the RFC's profile without the A flag, unless the options say otherwise.
func newRig(t testing.TB, options ...func(*Config)) *rig {
	c := Config{
		Params:     Defaults(ProfileRFC),
		Interfaces: []Interface{{Addr: ip(1), MTU: 1500, Up: true}},
		Prefixes:   []netip.Prefix{mesh},
	}
	c.Params.ReplyAck = false
	for _, o := range options {
		o(&c)
	}
	c.Params = c.Params.Derive()
	if err := c.Params.Validate(); err != nil {
		t.Fatal(err)
	}
	return &rig{Engine: New(0, c), t: t, acking: map[netip.Addr]bool{}}
}

func tuned(c *Config) {
	c.Params = Defaults(ProfileDefault)
	c.Params.Jitter = 0
}

func withAcks(c *Config) { c.Params.ReplyAck = true }
func noHellos(c *Config) { c.Params.Hellos = false }
func noRepair(c *Config) { c.Params.LocalRepair = false }

func (r *rig) drain() {
	var acks []netip.Addr
	for _, a := range r.Actions() {
		line := ""
		switch a.Op {
		case Send:
			var m wire.Message
			if err := wire.Decode(slices.Clone(a.Data), &m); err != nil {
				r.t.Fatalf("the engine sent %x: %v", a.Data, err)
			}
			r.sent, line = append(r.sent, m), describe(a, &m)
			if m.Type == wire.TypeRREP && m.RREP.AckRequired && r.acking[a.Via] {
				acks = append(acks, a.Via)
			}
		case Install:
			line = fmt.Sprintf("install %v via %v", a.Dest, a.Via)
		case Remove:
			line = fmt.Sprintf("remove %v", a.Dest)
		case Release:
			line = fmt.Sprintf("release %.8s via %v", a.Data, a.Via)
		case Reject:
			line = fmt.Sprintf("reject %.8s", a.Data)
		case Notify:
			r.events = append(r.events, a.Event.String())
		}
		if a.Iface != 0 && line != "" {
			line += fmt.Sprintf(" on %d", a.Iface)
		}
		if line != "" {
			r.log = append(r.log, strings.ReplaceAll(line, "10.0.0.", ""))
		}
	}
	for _, from := range acks {
		r.Receive(r.now, Datagram{From: from, TTL: 1, Payload: wire.AppendAck(nil)})
		r.drain()
	}
}

func describe(a Action, m *wire.Message) string {
	to := "all"
	if a.Via.IsValid() {
		to = a.Via.String()
	}
	switch q, p := m.RREQ, m.RREP; {
	case m.Type == wire.TypeRREQ:
		seq := fmt.Sprint(q.DestSeq)
		if q.UnknownSeq {
			seq = "?"
		}
		return fmt.Sprintf("RREQ %v/%d seeks %v/%s hops %d ttl %d", q.Originator, q.OriginatorSeq, q.Dest, seq, q.Hops, a.TTL)
	case m.Type == wire.TypeProbe:
		return fmt.Sprintf("PROBE to %s: %v/%d along %v", to, q.Dest, q.DestSeq, m.Extensions.Addrs(wire.ExtPath, 99))
	case m.Type == wire.TypeRefresh:
		return fmt.Sprintf("REFRESH to %s: %v/%d after %v", to, q.Dest, q.DestSeq, m.Extensions.Addrs(wire.ExtPath, 99))
	case m.Type == wire.TypeRREP && to == "all":
		return fmt.Sprintf("hello %v/%d ttl %d", p.Dest, p.DestSeq, a.TTL)
	case m.Type == wire.TypeRREP:
		return fmt.Sprintf("RREP to %s: %v/%d for %v hops %d", to, p.Dest, p.DestSeq, p.Originator, p.Hops)
	case m.Type == wire.TypeRERR && m.RERR.NoDelete:
		return fmt.Sprintf("RERR N to %s: %v", to, m.RERR.Unreachable)
	case m.Type == wire.TypeRERR:
		return fmt.Sprintf("RERR to %s: %v", to, m.RERR.Unreachable)
	}
	return "ACK to " + to
}

// want compares all that was done since the last call.
func (r *rig) want(lines ...string) {
	r.t.Helper()
	r.wantOnly("", lines...)
}

// wantOnly compares the lines with a prefix, and discards the rest.
func (r *rig) wantOnly(prefix string, lines ...string) {
	r.t.Helper()
	if diff := cmp.Diff(append([]string{}, lines...), r.take(prefix)); diff != "" {
		r.t.Fatalf("at %v (-want +got):\n%s", r.now, diff)
	}
}

func (r *rig) take(prefix string) []string {
	r.drain()
	got := slices.DeleteFunc(append([]string{}, r.log...), func(l string) bool { return !strings.HasPrefix(l, prefix) })
	r.log = nil
	return got
}

// wantRoute compares an entry, written as "via 2 hops 3 seq 7" or "invalid seq 8".
func (r *rig) wantRoute(dest int, want string) {
	r.t.Helper()
	got := "none"
	if e, ok := r.Lookup(ip(dest)); ok {
		got = fmt.Sprintf("%s seq %d", e.State, e.Seq)
		if e.State == Valid {
			got = fmt.Sprintf("via %d hops %d seq %d", e.NextHop.As4()[3], e.Hops, e.Seq)
		}
		if !e.SeqKnown {
			got += " unknown"
		}
	}
	if got != want {
		r.t.Fatalf("at %v the route to %d is %q, want %q", r.now, dest, got, want)
	}
}

func (r *rig) wantDropped(reason Drop, n uint64) {
	r.t.Helper()
	if got := r.Stats().Dropped[reason]; got != n {
		r.t.Fatalf("%d dropped as %v, want %d", got, reason, n)
	}
}

func (r *rig) pass(d time.Duration) {
	end := r.now + d
	for r.drain(); r.Deadline() <= end; r.drain() {
		r.now = max(r.now, r.Deadline())
		if r.WantsTraffic(r.now) {
			r.Traffic(r.now, r.flows)
			r.flows = nil
		}
		r.Tick(r.now)
		if r.Deadline() <= r.now {
			r.t.Fatalf("the deadline stays at %v", r.now)
		}
	}
	r.now = end
}

func (r *rig) give(d Datagram) {
	r.Receive(r.now, d)
	r.drain()
}

// request makes a RREQ with a new ID and an unknown destination number.
func (r *rig) request(originator int, seq wire.Seq, dest int, hops uint8) wire.RREQ {
	r.nextID++
	return wire.RREQ{ID: r.nextID, Originator: ip(originator), OriginatorSeq: seq, Dest: ip(dest), UnknownSeq: true, Hops: hops}
}

func asking(q wire.RREQ, seq wire.Seq) wire.RREQ {
	q.DestSeq, q.UnknownSeq = seq, false
	return q
}

func (r *rig) hearRequest(from int, ttl uint8, q wire.RREQ) {
	r.give(Datagram{From: ip(from), TTL: ttl, Broadcast: true, Payload: q.Append(nil)})
}

func rrep(dest int, seq wire.Seq, originator int, hops uint8) wire.RREP {
	return wire.RREP{Dest: ip(dest), DestSeq: seq, Originator: ip(originator), Hops: hops, Lifetime: 6 * time.Second}
}

func (r *rig) hearReply(from int, p wire.RREP) {
	r.give(Datagram{From: ip(from), TTL: 1, Payload: p.Append(nil)})
}

func (r *rig) hearHello(from int, seq wire.Seq, xs ...wire.Extension) {
	m := wire.Message{Type: wire.TypeRREP, RREP: rrep(from, seq, from, 0), Extensions: xs}
	r.give(Datagram{From: ip(from), TTL: 1, Broadcast: true, Payload: m.Append(nil)})
}

func (r *rig) hearError(from int, noDelete bool, dest int, seq wire.Seq) {
	m := wire.RERR{NoDelete: noDelete, Unreachable: []wire.Unreachable{{Dest: ip(dest), Seq: seq}}}
	r.give(Datagram{From: ip(from), TTL: 1, Payload: m.Append(nil)})
}

func (r *rig) hearAck(from int) {
	r.give(Datagram{From: ip(from), TTL: 1, Payload: wire.AppendAck(nil)})
}

func (r *rig) packet(src, dst int, name string) {
	r.Routeless(r.now, Packet{Src: ip(src), Dst: ip(dst), Data: []byte(name)})
	r.drain()
}

// data notes one packet that the kernel handled. From 0 means that it is ours.
func (r *rig) data(src, dst, from int, size uint64) {
	if r.Resting() {
		return
	}
	f := Flow{Src: ip(src), Dst: ip(dst), Packets: 1, Bytes: size, Last: r.now}
	if from != 0 {
		f.From = ip(from)
	}
	r.flows = append(r.flows, f)
}

// relay puts the node on this path, with number 7 for node 9 and 3 for node 8:
//
//	8 - 2 - (1) - 3 - 9
func (r *rig) relay() *rig {
	r.hearRequest(2, 5, r.request(8, 3, 9, 1))
	r.hearReply(3, rrep(9, 7, 8, 1))
	r.log = nil
	return r
}
