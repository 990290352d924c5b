package virtual

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/testbed/netns"
)

// An IPv4 header without options lies here in an Ethernet frame.
const ipStart, ipEnd = 14, 34

// Capture writes Ethernet frames to a pcap file. A nil one writes nothing.
type Capture struct {
	file *os.File
	pcap *netns.PcapWriter
}

// NewCapture returns nil if the path is "".
func NewCapture(path string) (*Capture, error) {
	if path == "" {
		return nil, nil
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, fmt.Errorf("starting a capture: %w", err)
	}
	return &Capture{file, netns.NewPcapWriter(file)}, nil
}

// Write adds a frame, and first fills in the checksum of its IPv4 header, which
// a simulation has no use for. The file's clock starts in 1970.
func (c *Capture) Write(at time.Duration, frame []byte) {
	if c == nil {
		return
	}
	if len(frame) >= ipEnd && binary.BigEndian.Uint16(frame[ipStart-2:]) == unix.ETH_P_IP {
		setChecksum(frame[ipStart:ipEnd])
	}
	c.pcap.Write(netns.Frame{Time: time.Unix(0, 0).Add(at), Data: frame})
}

func setChecksum(header []byte) {
	var sum uint32
	clear(header[10:12])
	for i := 0; i < len(header); i += 2 {
		sum += uint32(binary.BigEndian.Uint16(header[i:]))
	}
	sum = sum>>16 + sum&0xffff
	binary.BigEndian.PutUint16(header[10:], ^uint16(sum+sum>>16))
}

// Close reports any failure to write.
func (c *Capture) Close() error {
	if c == nil {
		return nil
	}
	return errors.Join(c.pcap.Flush(), c.file.Close())
}
