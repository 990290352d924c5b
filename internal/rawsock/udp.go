package rawsock

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// Port is AODV's UDP port.
const Port = 654

// BatchSize is the most datagrams that one Read returns.
const BatchSize = 32

const (
	tosCS6          = 0xc0
	priorityControl = 7 // TC_PRIO_CONTROL
)

var allOnes = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// Config describes the control socket of one interface.
type Config struct {
	Name  string
	Index int
	// Addr is the source of everything sent.
	Addr netip.Addr
	// Subnet is the subnet's broadcast address.
	Subnet netip.Addr
	// AllOnes sends broadcasts to 255.255.255.255 instead of Subnet.
	AllOnes bool
	// Ethernet asks for each sender's link address.
	Ethernet bool
	// Logged takes it from the netfilter log, which a rule must then feed: see LogGroup.
	Logged bool
	// Priority marks messages as network control, for queues and for wifi.
	Priority bool
	// MaxSize is the longest valid message. A longer one is cut to MaxSize+1.
	MaxSize int
}

// Datagram is a received control message.
type Datagram struct {
	From netip.Addr
	// MAC is the sender's link address, or zero if that is not known.
	MAC       [6]byte
	TTL       uint8
	Broadcast bool
	Payload   []byte
	// Arrived is when the kernel received it, with a monotonic reading.
	Arrived time.Time
}

// Socket is UDP port 654 on one interface.
type Socket struct {
	config  Config
	conn    *ipv4.PacketConn
	raw     syscall.RawConn
	senders *senders
	// highFD is the descriptor from closeFirst, if it is positive.
	highFD   int
	arrivals arrivals

	batch   []Datagram
	buffers []byte
	recvOOB []byte
	sendOOB []byte
}

// Listen takes the port on one interface, for this socket alone.
func Listen(config Config) (*Socket, error) {
	lc := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		return withFD(raw, func(fd int) error {
			growBuffers(fd)
			return unix.BindToDevice(fd, config.Name)
		})
	}}
	conn, err := lc.ListenPacket(context.Background(), "udp4", fmt.Sprintf(":%d", Port))
	switch {
	case errors.Is(err, unix.EADDRINUSE):
		return nil, fmt.Errorf("UDP port %d on %s is already in use: stop the program that `ss -ulpn sport = %[1]d` shows", Port, config.Name)
	case errors.Is(err, unix.EACCES):
		return nil, fmt.Errorf("may not listen on UDP port %d: run as root, or grant CAP_NET_BIND_SERVICE", Port)
	case err != nil:
		return nil, fmt.Errorf("listen on %s: %w", config.Name, explain(err, "CAP_NET_RAW"))
	}
	s := &Socket{
		config:  config,
		conn:    ipv4.NewPacketConn(conn),
		buffers: make([]byte, BatchSize*(config.MaxSize+1)),
		recvOOB: make([]byte, len(ipv4.NewControlMessage(ipv4.FlagTTL|ipv4.FlagDst))+stampSpace),
		sendOOB: sendControl(config),
	}
	s.arrivals.at(clocks())
	s.arrivals.emptied()
	if err := s.configure(conn.(*net.UDPConn)); err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("set up UDP port %d on %s: %w", Port, config.Name, err)
	}
	return s, nil
}

func (s *Socket) configure(conn *net.UDPConn) (err error) {
	if s.raw, err = conn.SyscallConn(); err != nil {
		return err
	}
	if err := s.conn.SetControlMessage(ipv4.FlagTTL|ipv4.FlagDst, true); err != nil {
		return err
	}
	if err := withFD(s.raw, enableStamps); err != nil {
		return err
	}
	if err := s.closeFirst(); err != nil {
		return err
	}
	if s.config.Ethernet {
		if s.senders, err = openSenders(s.config); err != nil {
			return err
		}
	}
	if !s.config.Priority {
		return nil
	}
	return s.mark(tosCS6, priorityControl)
}

// LogGroup is the netfilter log group that must be given each control message
// of this interface. It is 0 if none is needed.
func (s *Socket) LogGroup() uint16 {
	if s.senders == nil {
		return 0
	}
	return s.senders.group
}

// Reconfigure changes Config.AllOnes and Config.Priority.
func (s *Socket) Reconfigure(allOnes, priority bool) error {
	s.config.AllOnes, s.config.Priority = allOnes, priority
	if priority {
		return s.mark(tosCS6, priorityControl)
	}
	return s.mark(0, 0)
}

func (s *Socket) mark(tos, priority int) error {
	// The TOS goes first, as setting it resets the priority.
	if err := s.conn.SetTOS(tos); err != nil {
		return err
	}
	return withFD(s.raw, func(fd int) error {
		return explain(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, priority), "CAP_NET_ADMIN")
	})
}

// sendControl returns an IP_TTL message, which x/net/ipv4 cannot write and Send
// fills in, followed by the source address.
func sendControl(config Config) []byte {
	oob := make([]byte, unix.CmsgSpace(4))
	header := (*unix.Cmsghdr)(unsafe.Pointer(&oob[0]))
	header.Level, header.Type = unix.IPPROTO_IP, unix.IP_TTL
	header.SetLen(unix.CmsgLen(4))
	source := ipv4.ControlMessage{Src: config.Addr.AsSlice(), IfIndex: config.Index}
	return append(oob, source.Marshal()...)
}

// Send transmits a message straight to a neighbour, whatever the routing table
// says of it, or as a broadcast if to is zero. It fails if the queue is full.
func (s *Socket) Send(to netip.Addr, ttl uint8, payload []byte) error {
	if !to.IsValid() {
		to = s.config.Subnet
		if s.config.AllOnes {
			to = allOnes
		}
	}
	binary.NativeEndian.PutUint32(s.sendOOB[unix.CmsgLen(0):], uint32(ttl))
	_, err := s.conn.WriteBatch([]ipv4.Message{{
		Buffers: [][]byte{payload},
		OOB:     s.sendOOB,
		Addr:    &net.UDPAddr{IP: to.AsSlice(), Port: Port},
	}}, unix.MSG_DONTROUTE|unix.MSG_DONTWAIT)
	if err != nil {
		return fmt.Errorf("send to %v on %s: %w", to, s.config.Name, err)
	}
	return nil
}

// Wait blocks until Read may have something. It fails once the socket is closed.
func (s *Socket) Wait() error {
	return waitReadable(s.raw)
}

// Read returns the datagrams that are waiting, which are valid until the next
// Read. Fewer than BatchSize means that there are no more.
func (s *Socket) Read() ([]Datagram, error) {
	s.batch = s.batch[:0]
	if err := withFD(s.raw, s.fill); err != nil && !errors.Is(err, unix.EAGAIN) {
		return s.batch, fmt.Errorf("receive on %s: %w", s.config.Name, err)
	}
	if s.senders != nil && len(s.batch) > 0 {
		s.senders.identify(s.batch)
	}
	return s.batch, nil
}

func (s *Socket) fill(fd int) error {
	size := s.config.MaxSize + 1
	for i := range BatchSize {
		buffer := s.buffers[i*size:][:size:size]
		n, oobn, _, from, err := unix.Recvmsg(fd, buffer, s.recvOOB, unix.MSG_DONTWAIT)
		if s.arrivals.at(clocks()); err != nil {
			s.arrivals.emptied()
			return err
		}
		var control ipv4.ControlMessage
		if err := control.Parse(s.recvOOB[:oobn]); err != nil {
			return err
		}
		sender, ok := from.(*unix.SockaddrInet4)
		if !ok {
			continue
		}
		dst, _ := netip.AddrFromSlice(control.Dst.To4())
		s.batch = append(s.batch, Datagram{
			From:      netip.AddrFrom4(sender.Addr),
			TTL:       uint8(control.TTL),
			Broadcast: dst == allOnes || dst == s.config.Subnet || dst.IsMulticast(),
			Payload:   buffer[:n],
			Arrived:   clockStart.Add(s.arrivals.of(s.recvOOB[:oobn])),
		})
	}
	return nil
}

// Close frees the port, and ends Wait.
func (s *Socket) Close() error {
	err := s.conn.Close()
	if s.highFD > 0 {
		err, s.highFD = errors.Join(err, unix.Close(s.highFD)), 0
	}
	if s.senders != nil {
		err = errors.Join(err, s.senders.conn.Close())
	}
	return err
}
