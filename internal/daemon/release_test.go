package daemon

import (
	"log/slog"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

func TestReleasedPacketsWaitForARPInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		known, slow, absent := netip.MustParseAddr("10.0.0.2"), netip.MustParseAddr("10.0.0.3"), netip.MustParseAddr("10.0.0.4")
		loop, sent := newEventLoop(), ""
		r := &release{
			loop: loop, log: slog.New(slog.DiscardHandler),
			lookUp: func(a netip.Addr) (mac, bool) {
				return mac{'0' + a.As4()[3]}, a == known || a == slow && loop.now() > time.Second
			},
			send: func(to mac, packet []byte) error {
				sent += string(to[:1]) + string(packet) + " "
				return nil
			},
		}
		for i, via := range []netip.Addr{slow, absent, known, slow, known} {
			r.packet(via, []byte{'a' + byte(i)})
		}
		for len(r.unresolved) > 0 {
			(<-loop.calls)()
		}
		if want := "2c 2e 3a 3d "; sent != want || r.bytes != 0 || loop.now() != arpPatience {
			t.Errorf("sent %q, want %q; %d bytes are left after %v", sent, want, r.bytes, loop.now())
		}
	})
}
