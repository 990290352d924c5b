package simmedium

import (
	"encoding/binary"
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/lab"
	"aodvd/testbed/sim"
)

const (
	// discardPort carries the flows, so that Wireshark leaves their payload alone.
	discardPort = 9
	initialTTL  = 64
)

var allOnes = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// capture writes the Ethernet frames that the simulator's would have been.
type capture struct {
	*virtual.Capture
	buffer []byte
}

func (c *capture) write(at time.Duration, f sim.Frame) {
	if c.Capture == nil {
		return
	}
	to := f.To
	if !to.IsValid() {
		to = allOnes
	}
	src, dst, ttl, port, payload := f.From.Addr, to, f.TTL, uint16(wire.Port), f.Control
	if p := f.Data; p != nil {
		src, dst, ttl, port = p.Src, p.Dst, initialTTL+1-p.Hops, discardPort
		payload = make([]byte, p.Size-lab.HeaderSize)
		copy(payload, binary.BigEndian.AppendUint64(nil, p.ID))
	}
	b := append(appendMAC(appendMAC(c.buffer[:0], to), f.From.Addr), 0x08, 0x00)
	c.buffer = appendUDP(b, src, dst, ttl, port, payload)
	c.Write(at, c.buffer)
}

func appendMAC(b []byte, a netip.Addr) []byte {
	if a == allOnes {
		return append(b, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff)
	}
	return append(append(b, 2, 0), a.AsSlice()...)
}

// appendUDP leaves the IP checksum to the capture, and leaves out that of UDP, as IPv4 allows.
func appendUDP(b []byte, src, dst netip.Addr, ttl uint8, port uint16, payload []byte) []byte {
	const udp, dontFragment = 17, 0x40
	b = binary.BigEndian.AppendUint16(append(b, 0x45, 0), uint16(lab.HeaderSize+len(payload)))
	b = append(b, 0, 0, dontFragment, 0, ttl, udp, 0, 0)
	b = append(append(b, src.AsSlice()...), dst.AsSlice()...)
	for _, word := range []uint16{port, port, uint16(8 + len(payload)), 0} {
		b = binary.BigEndian.AppendUint16(b, word)
	}
	return append(b, payload...)
}
