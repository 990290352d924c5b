package virtual

import (
	"errors"
	"fmt"
	"os"
	"time"

	"aodvd/testbed/netns"
)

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

// Write adds a frame. The file's clock starts in 1970.
func (c *Capture) Write(at time.Duration, frame []byte) {
	if c != nil {
		c.pcap.Write(netns.Frame{Time: time.Unix(0, 0).Add(at), Data: frame})
	}
}

// Close reports any failure to write.
func (c *Capture) Close() error {
	if c == nil {
		return nil
	}
	return errors.Join(c.pcap.Flush(), c.file.Close())
}
