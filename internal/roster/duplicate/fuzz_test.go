package duplicate

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/roster/flood"
	"aodvd/internal/roster/identity"
)

var ownAddr, otherAddr = netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")

func newDetector() *Detector {
	d := New(identity.Node{ID: 7, Name: "self", Automatic: true}, 1, netip.MustParsePrefix("10.0.0.0/8").Contains, rand.New(rand.NewPCG(1, 1)))
	d.SetAddress(0, 0, ownAddr)
	return d
}

// Whatever arrives, as a frame or as a route message, proves nothing, is passed on in a sound form, and ends in silence.
func FuzzReceive(f *testing.F) {
	f.Add((&check{relays: 3, nonce: 1, addr: otherAddr}).encode())
	f.Add((&check{relays: 255, nonce: 1, addr: ownAddr, holder: identity.Node{ID: 1, Name: "twin"}, settled: true}).encode())
	request := wire.Message{Type: wire.TypeRREQ, RREQ: wire.RREQ{Originator: ownAddr, Dest: otherAddr}}
	f.Add(request.Append(nil))
	f.Add(append(request.Append(nil), byte(wire.ExtHolder), tagSize, 1, 2, 3, 4, 5, 6, 7, 8))
	f.Fuzz(func(t *testing.T, data []byte) {
		d := newDetector()
		d.Receive(0, [6]byte{2}, data)
		d.Heard(0, data)
		var m wire.Message
		if sound := len(data) < wire.MaxSize/2 && wire.Decode(data, &m) == nil; sound && wire.Decode(d.Tag(nil, 0, data), &m) != nil {
			t.Error("the tag has spoilt a message")
		}
		d.Tick(time.Minute)
		d.AuditDue(time.Minute)
		for _, frame := range d.Frames() {
			if c, ok := decodeCheck(frame.Data); !ok || c.relays > maxRelays {
				t.Errorf("sent %x", frame.Data)
			}
		}
		if events := d.Events(); len(events) > 0 || d.Deadline() != flood.Never {
			t.Errorf("events %v, and due at %v", events, d.Deadline())
		}
	})
}

func TestForgedTagsCauseFewFloods(t *testing.T) {
	d := newDetector()
	for i := range 60_000 {
		now := time.Duration(i) * time.Millisecond
		m := wire.Message{Type: wire.TypeRREQ, RREQ: wire.RREQ{Originator: netip.AddrFrom4([4]byte{10, 1, byte(i >> 8 & 3), byte(i)}), Dest: ownAddr}}
		d.Heard(now, append(m.Append(nil), byte(wire.ExtHolder), keySize, 1, 0, byte(i>>8), 0))
		d.Tick(now)
	}
	if sent := len(d.Frames()); sent < 100 || sent > 1+32+2*60 {
		t.Errorf("%d checks in a minute", sent)
	}
}
