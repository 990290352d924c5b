package radio

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	// subscriptionQueue holds the news of about a thousand changes.
	subscriptionQueue = 512 << 10
	// subscriptionBatch bounds one read, so that a storm cannot hold the reader.
	subscriptionBatch = 256
	maxNotification   = 16 << 10
)

// subscription is a netlink socket that only listens. The libraries' own end at
// the first overflow, and cannot be read without blocking.
type subscription struct {
	file   *os.File
	raw    syscall.RawConn
	buffer []byte
}

func subscribe(protocol int, filter []bpf.Instruction, groups ...int) (*subscription, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	s := &subscription{file: os.NewFile(uintptr(fd), "netlink"), buffer: make([]byte, maxNotification)}
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, subscriptionQueue) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, subscriptionQueue) // A small one only overflows sooner.
	}
	address := &unix.SockaddrNetlink{Family: unix.AF_NETLINK}
	for _, group := range groups {
		address.Groups |= 1 << (group - 1)
	}
	s.raw, err = s.file.SyscallConn()
	if err = errors.Join(err, attachFilter(fd, filter), unix.Bind(fd, address)); err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("subscribe to the kernel's changes: %w", err)
	}
	return s, nil
}

func attachFilter(fd int, filter []bpf.Instruction) error {
	program, err := bpf.Assemble(filter)
	if err != nil || len(program) == 0 {
		return err
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
		&unix.SockFprog{Len: uint16(len(program)), Filter: (*unix.SockFilter)(unsafe.Pointer(&program[0]))})
}

// Wait blocks until Read may have something. It fails once the socket is closed.
func (s *subscription) Wait() error {
	return s.raw.Read(func(fd uintptr) bool {
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
		return n > 0 || err != nil
	})
}

// read hands over what waits, and reports whether anything was missed. The
// kernel reports no second overflow until the queue is empty, so one empties it.
func (s *subscription) read(handle func(syscall.NetlinkMessage)) (missed bool, err error) {
	closed := s.raw.Control(func(fd uintptr) {
		for i := 0; (i < subscriptionBatch || missed && i < 64*subscriptionBatch) && err == nil; i++ {
			n, from, failure := unix.Recvfrom(int(fd), s.buffer, unix.MSG_TRUNC)
			if err = failure; errors.Is(err, unix.ENOBUFS) || n > len(s.buffer) {
				missed, err = true, nil
				continue
			}
			if sender, ok := from.(*unix.SockaddrNetlink); !ok || sender.Pid != 0 {
				continue
			}
			messages, malformed := syscall.ParseNetlinkMessage(s.buffer[:n])
			missed = missed || malformed != nil
			for _, m := range messages {
				handle(m)
			}
		}
	})
	if errors.Is(err, unix.EAGAIN) {
		err = nil
	}
	return missed, errors.Join(closed, err)
}

// Close ends Wait.
func (s *subscription) Close() error { return s.file.Close() }
