package rawsock

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// CheckEtherType carries the checks for duplicate addresses. IEEE keeps it for local use.
const CheckEtherType = 0x88b6

// maxFrame is well above the longest check with its seal.
const maxFrame = 512

// Frame is a check that a neighbour broadcast.
type Frame struct {
	// Index is the kernel's index of the interface.
	Index   int
	Station [6]byte
	Payload []byte
}

// Frames sends and receives checks on every interface. Each payload follows
// its length, because Ethernet pads short frames.
type Frames struct {
	file *os.File
	raw  syscall.RawConn
}

func checkProtocol() uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, CheckEtherType))
}

// OpenFrames opens the socket. It costs other traffic nothing, as the kernel sorts frames by their type.
func OpenFrames() (*Frames, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, int(checkProtocol()))
	if err != nil {
		return nil, fmt.Errorf("open a socket for address checks: %w", explain(err, "CAP_NET_RAW"))
	}
	growBuffers(fd)
	f := &Frames{file: os.NewFile(uintptr(fd), "checks")}
	if f.raw, err = f.file.SyscallConn(); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Broadcast sends a payload on the interface with the given index.
func (f *Frames) Broadcast(index int, payload []byte) error {
	to := &unix.SockaddrLinklayer{Protocol: checkProtocol(), Ifindex: index, Halen: 6, Addr: [8]byte{255, 255, 255, 255, 255, 255}}
	data := append(binary.BigEndian.AppendUint16(nil, uint16(len(payload))), payload...)
	return withFD(f.raw, func(fd int) error { return unix.Sendto(fd, data, 0, to) })
}

// Wait blocks until Read may have something. It fails once the socket is closed.
func (f *Frames) Wait() error { return waitReadable(f.raw) }

// Read returns up to BatchSize of the frames that are waiting.
func (f *Frames) Read() (frames []Frame) {
	_ = withFD(f.raw, func(fd int) error { // Any error means that there are no more.
		for range BatchSize {
			buffer := make([]byte, maxFrame)
			n, sender, err := unix.Recvfrom(fd, buffer, 0)
			if err != nil {
				return err
			}
			from, ok := sender.(*unix.SockaddrLinklayer)
			if end := 2 + int(binary.BigEndian.Uint16(buffer)); ok && from.Pkttype == unix.PACKET_BROADCAST && end <= n {
				frames = append(frames, Frame{from.Ifindex, [6]byte(from.Addr[:6]), buffer[2:end]})
			}
		}
		return nil
	})
	return frames
}

// Close ends Wait.
func (f *Frames) Close() error { return f.file.Close() }
