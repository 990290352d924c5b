package netns

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// MaxCaptureBytes is the most that a Capture keeps. Use a Tap for more.
const MaxCaptureBytes = 256 << 20

const snapLen = 1 << 16

// Tap reports each frame that any radio transmits, once, whoever hears it.
type Tap struct {
	network *Network
	file    *os.File
	raw     syscall.RawConn
	done    chan struct{}

	mu       sync.Mutex
	handle   func(Frame)
	buf, oob []byte
	missed   uint32
}

// Tap calls handle for every frame from now on, one call at a time. The frame's
// Data is valid only during the call.
func (n *Network) Tap(handle func(Frame)) (*Tap, error) {
	t := &Tap{
		network: n, handle: handle, done: make(chan struct{}),
		buf: make([]byte, snapLen), oob: make([]byte, 64),
	}
	err := n.medium.Do(func() error {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		t.file = os.NewFile(uintptr(fd), "tap")
		everything := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
		return errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 32<<20),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything}))
	})
	if err == nil {
		t.raw, err = t.file.SyscallConn()
	}
	if err != nil {
		_ = t.file.Close()
		return nil, fmt.Errorf("open a packet socket on the medium: %w", err)
	}
	go func() {
		defer close(t.done)
		_ = t.raw.Read(func(fd uintptr) bool { return t.drain(fd) != nil }) // until Close
	}()
	return t, nil
}

func (t *Tap) drain(fd uintptr) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	for {
		size, oobSize, _, from, err := unix.Recvmsg(int(fd), t.buf, t.oob, 0)
		if errors.Is(err, unix.EAGAIN) {
			return nil
		} else if err != nil {
			return err
		}
		if link, ok := from.(*unix.SockaddrLinklayer); ok {
			if r := t.network.radioAt(link.Ifindex); r != nil {
				t.handle(Frame{Time: timestamp(t.oob[:oobSize]), From: r, Data: t.buf[:size]})
			}
		}
	}
}

func timestamp(oob []byte) time.Time {
	var ts unix.Timespec
	if len(oob) < unix.CmsgLen(int(unsafe.Sizeof(ts))) {
		return time.Now()
	}
	ts = *(*unix.Timespec)(unsafe.Pointer(&oob[unix.CmsgLen(0)]))
	return time.Unix(ts.Unix())
}

func (n *Network) radioAt(port int) *Radio {
	n.mu.Lock()
	defer n.mu.Unlock()
	if id := port - firstPort; id >= 0 && id < len(n.radios) {
		return n.radios[id]
	}
	return nil
}

// Sync returns once every frame sent so far has been handled. It fails if any
// was missed.
func (t *Tap) Sync() error {
	var err error
	var stats *unix.TpacketStats
	closed := t.raw.Control(func(fd uintptr) {
		if err = t.drain(fd); err == nil {
			stats, err = unix.GetsockoptTpacketStats(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS)
		}
	})
	if err := errors.Join(closed, err); err != nil {
		return fmt.Errorf("read the medium: %w", err)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.missed += stats.Drops; t.missed > 0 {
		return fmt.Errorf("the capture missed %d frames: they came faster than it could read", t.missed)
	}
	return nil
}

// Close is Sync, and then ends the tap.
func (t *Tap) Close() error {
	err := errors.Join(t.Sync(), t.file.Close())
	<-t.done
	return err
}

// Capture is a Tap that keeps the frames in memory.
type Capture struct {
	*Tap
	frames []Frame
	bytes  int
}

// Capture records every frame from now until Close.
func (n *Network) Capture() (*Capture, error) {
	c := &Capture{}
	tap, err := n.Tap(func(f Frame) {
		if c.bytes = min(c.bytes+len(f.Data), MaxCaptureBytes); c.bytes < MaxCaptureBytes {
			f.Data = slices.Clone(f.Data)
			c.frames = append(c.frames, f)
		}
	})
	if err != nil {
		return nil, err
	}
	c.Tap = tap
	return c, nil
}

// Frames returns all that was sent so far, or an error if the record has holes.
func (c *Capture) Frames() ([]Frame, error) {
	err := c.Sync()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bytes == MaxCaptureBytes {
		err = fmt.Errorf("the capture is full at %d MiB", MaxCaptureBytes>>20)
	}
	return slices.Clip(c.frames), err
}

// PcapWriter writes frames in the pcap format.
type PcapWriter struct{ w *bufio.Writer }

// NewPcapWriter starts a pcap file of Ethernet frames.
func NewPcapWriter(w io.Writer) *PcapWriter {
	const magic, version, ethernet = 0xa1b2c3d4, 4<<16 | 2, 1
	p := &PcapWriter{bufio.NewWriter(w)}
	p.words(magic, version, 0, 0, snapLen, ethernet)
	return p
}

func (p *PcapWriter) words(words ...uint32) {
	for _, word := range words {
		_, _ = p.w.Write(binary.LittleEndian.AppendUint32(p.w.AvailableBuffer(), word))
	}
}

// Write adds a frame. Flush reports any error.
func (p *PcapWriter) Write(f Frame) {
	p.words(uint32(f.Time.Unix()), uint32(f.Time.Nanosecond()/1000), uint32(len(f.Data)), uint32(len(f.Data)))
	_, _ = p.w.Write(f.Data)
}

// Flush writes out what is buffered, and reports the first error met.
func (p *PcapWriter) Flush() error { return p.w.Flush() }

// WritePcap saves frames as a pcap file.
func WritePcap(path string, frames []Frame) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	pcap := NewPcapWriter(file)
	for _, f := range frames {
		pcap.Write(f)
	}
	return errors.Join(pcap.Flush(), file.Close())
}
