package aodv_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"aodvd/internal/aodv"
)

var fuzzSetups = []string{
	"default", "rfc3561 protocol.rrep_ack=true", "default multipath.mode=source", "default multipath.mode=router",
	"default use-gateway accept 192.168.0.0/16 announce 192.168.1.0/24",
}

// series encodes messages as FuzzEngine reads them: sender, pause, length, payload.
func series(messages ...string) (b []byte) {
	for _, text := range messages {
		w := words(strings.Fields(text))
		from := number(w.next())
		payload := w.message(0)
		b = append(append(b, byte(from), 1, byte(len(payload))), payload...)
	}
	return b
}

func FuzzEngine(f *testing.F) {
	for setup := range uint8(len(fuzzSetups)) {
		for _, last := range []string{
			"3 RERR 9/0", "2 ACK", "4 RREP 9/7 for 8 hops 1 path=1,4,9 alternate",
			"8 RREQ 8/0 seeks 9/0 path=8", "8 PROBE 8/0 seeks 9/0 path=8,1,9", "8 REFRESH 8/0 seeks 9/0 path=8",
			"2 RREQ 8/1 seeks 9/0 id 1 D also=1/5,9/0,8/0,0.0.0.0/1",
			"2 RREP 0.0.0.0/7 for 1 hops 1 gateway=9", "2 RREP 192.168.1.5/7 for 1 hops 1 prefix 16 gateway=9",
		} {
			f.Add(setup, series("2 RREQ 8/0 seeks 9/0 G", "3 RREP 9/7 for 8 hops 1", last))
		}
	}
	f.Fuzz(func(t *testing.T, setup uint8, b []byte) {
		r := newRig(t, "start "+fuzzSetups[int(setup)%len(fuzzSetups)])
		for len(b) >= 3 {
			from, size := int(b[0]&15), min(int(b[2]), len(b)-3)
			if b[0]&0x40 != 0 {
				r.do("packet p %d>9; data 8>9 from %[1]d size 1000", from)
			}
			r.Receive(r.now, aodv.Datagram{From: ip(from), TTL: 9, Broadcast: b[0]&0x80 != 0, Payload: b[3 : 3+size]})
			r.drain()
			for _, route := range r.Routes(r.now) {
				if !mayExist(route, r.config.External) {
					t.Fatalf("route %+v", route)
				}
			}
			r.pass(time.Duration(b[1]) * 10 * ms)
			b = b[3+size:]
		}
		if r.pass(2 * time.Minute); r.Deadline() != aodv.Never || r.Stats().QueuedPackets != 0 {
			t.Fatalf("the engine does not come to rest: %+v", r.Stats())
		}
	})
}

func mayExist(e aodv.Route, x aodv.External) bool {
	switch p := netip.PrefixFrom(e.Dest, 32-int(e.HostBits)); {
	case e.Hops > 35:
		return false
	case mesh.Contains(e.Dest):
		return e.HostBits == 0 && e.Dest != ip(0) && e.Dest != ip(1) && e.Dest != ip(65535)
	case p.Bits() == 0:
		return x.UseGateway
	default:
		return x.Accept != nil && x.Accept[0].Contains(e.Dest) && x.Accept[0].Bits() <= p.Bits() && p != x.Announce[0]
	}
}
