package lockstep

import (
	"bytes"
	"io"
	"slices"
	"testing"
)

// FuzzEvents reads any bytes as ns-3's events, and each of those as a packet.
func FuzzEvents(f *testing.F) {
	ip := []byte{0x45, 0, 0, 64, 0, 1, 0, 0, 64, protocolDSR, 0, 0, 10, 77, 0, 1, 10, 77, 0, 2}
	dsr := []byte{protocolUDP, 2, 0, 0, 1, 0, 12, 0, dsrSourceRoute, 10, 0, 0, 10, 77, 0, 1, 10, 77, 0, 2}
	seed := newPipe(nil, nil)
	seed.order(record{kind: eventReceived, bytes: slices.Concat(ip, dsr, make([]byte, 24))})
	f.Add(seed.pending)
	f.Fuzz(func(t *testing.T, data []byte) {
		pipe := newPipe(bytes.NewReader(data), io.Discard)
		for e, err := pipe.next(); err == nil; e, err = pipe.next() {
			p, ok := asPacket(e.bytes)
			if !ok {
				continue
			}
			forwarded := slices.Clone(p)
			forwarded[8]--
			if p.key() != forwarded.key() || p.hops() < 0 || len(p.message()) > len(p) {
				t.Errorf("%x has the keys %x and %x, and %d hops", p, p.key(), forwarded.key(), p.hops())
			}
		}
	})
}
