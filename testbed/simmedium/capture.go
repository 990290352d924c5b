package simmedium

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
	"aodvd/testbed/sim"
)

const (
	// discardPort carries the flows, so that Wireshark leaves their payload alone.
	discardPort = 9
	initialTTL  = 64
)

var allOnes = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// capture writes the Ethernet frames that the simulator's would have been. A
// nil one writes nothing.
type capture struct {
	file   *os.File
	pcap   *netns.PcapWriter
	buffer []byte
}

func newCapture(path string) (*capture, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, fmt.Errorf("starting a capture: %w", err)
	}
	return &capture{file: file, pcap: netns.NewPcapWriter(file)}, nil
}

func (c *capture) close() error {
	if c == nil {
		return nil
	}
	return errors.Join(c.pcap.Flush(), c.file.Close())
}

func (c *capture) write(at time.Duration, f sim.Frame) {
	if c == nil {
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
	c.pcap.Write(netns.Frame{Time: time.Unix(0, 0).Add(at), Data: c.buffer})
}

func appendMAC(b []byte, a netip.Addr) []byte {
	if a == allOnes {
		return append(b, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff)
	}
	return append(append(b, 2, 0), a.AsSlice()...)
}

// appendUDP leaves out the UDP checksum, as IPv4 allows.
func appendUDP(b []byte, src, dst netip.Addr, ttl uint8, port uint16, payload []byte) []byte {
	const udp, dontFragment = 17, 0x40
	start := len(b)
	b = binary.BigEndian.AppendUint16(append(b, 0x45, 0), uint16(lab.HeaderSize+len(payload)))
	b = append(b, 0, 0, dontFragment, 0, ttl, udp, 0, 0)
	b = append(append(b, src.AsSlice()...), dst.AsSlice()...)
	var sum uint32
	for i := start; i < len(b); i += 2 {
		sum += uint32(binary.BigEndian.Uint16(b[i:]))
	}
	sum = sum>>16 + sum&0xffff
	binary.BigEndian.PutUint16(b[start+10:], ^uint16(sum+sum>>16))
	for _, word := range []uint16{port, port, uint16(8 + len(payload)), 0} {
		b = binary.BigEndian.AppendUint16(b, word)
	}
	return append(b, payload...)
}
