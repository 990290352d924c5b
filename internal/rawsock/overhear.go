package rawsock

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/maphash"
	"math/rand/v2"
	"net"
	"net/netip"
	"syscall"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

const (
	// overhearSnap is how much of a frame is read. It covers a long radiotap header.
	overhearSnap = 384
	// overhearBatch is more frames than the socket's queue holds.
	overhearBatch  = 1024
	overhearBuffer = 128 << 10
	ethernetHeader = 14
)

// Overheard is a unicast frame that we sent or heard.
type Overheard struct {
	From, To [6]byte
	// Own says that we sent it, and Foreign that it passed between two others.
	Own, Foreign bool
	// Encrypted says that only the addresses could be read.
	Encrypted bool
	// Key is the same for a data packet and its forwarded copy. It is 0 for
	// other frames, and for packets of ours that need not be sent on as they are.
	Key uint64
	// The packet's addresses and length go with a Key.
	Src, Dst netip.Addr
	Length   int
}

// Overhearer reads a sample of the unicast frames in range of an interface.
type Overhearer struct {
	// Monitor names the monitor interface that it listens on, if any.
	Monitor string

	conn  *packet.Conn
	raw   syscall.RawConn
	iface *net.Interface
	self  [6]byte
	// radio is nil unless frames come from a monitor interface.
	radio *radioReader
	// remove deletes the monitor interface.
	remove func() error
	seed   maphash.Seed
	frames []Overheard
	buffer [overhearSnap]byte
}

// OpenOverhearer listens to everything on an interface with 48-bit addresses. On wifi
// it adds a monitor interface, since promiscuous mode hears nothing there.
func OpenOverhearer(index int) (*Overhearer, error) {
	iface, err := net.InterfaceByIndex(index)
	if err != nil {
		return nil, err
	}
	if len(iface.HardwareAddr) != 6 {
		return nil, fmt.Errorf("%s has no 48-bit link address", iface.Name)
	}
	e := &Overhearer{iface: iface, self: [6]byte(iface.HardwareAddr), seed: maphash.MakeSeed(), remove: func() error { return nil }}
	source := iface
	if monitor, err := addMonitor(iface); err != nil {
		return nil, fmt.Errorf("add a monitor interface beside %s: %w", iface.Name, explain(err, "CAP_NET_ADMIN"))
	} else if monitor != nil {
		source, e.Monitor, e.radio = monitor, monitor.Name, &radioReader{}
		e.remove = func() error { return removeMonitor(monitor.Index) }
	}
	if err := e.listen(source); err != nil {
		return nil, errors.Join(fmt.Errorf("listen on %s: %w", source.Name, explain(err, "CAP_NET_RAW")), e.Close())
	}
	return e, nil
}

func (e *Overhearer) listen(source *net.Interface) error {
	filter, err := e.filter(1)
	if err != nil {
		return err
	}
	if e.conn, err = packet.Listen(source, packet.Raw, unix.ETH_P_ALL, &packet.Config{Filter: filter}); err != nil {
		return err
	}
	if e.raw, err = e.conn.SyscallConn(); err != nil {
		return err
	}
	// The queue is part of the bound on frames read, so the system must not choose it.
	err = withFD(e.raw, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, overhearBuffer) })
	if err != nil || e.radio != nil {
		return err
	}
	// Membership ends with the socket, so a crash leaves nothing behind.
	return e.conn.SetPromiscuous(true)
}

func (e *Overhearer) filter(share float64) ([]bpf.RawInstruction, error) {
	return bpf.Assemble(sampleFilter(e.radio != nil, share, rand.Uint32()))
}

// Sample has the kernel pass a share of the packets, chosen anew.
func (e *Overhearer) Sample(share float64) error {
	filter, err := e.filter(share)
	if err != nil {
		return err
	}
	return e.conn.SetBPF(filter)
}

// Wait blocks until there is something to read.
func (e *Overhearer) Wait() error { return waitReadable(e.raw) }

// Read returns the frames that wait, which are valid until the next call. read
// also counts those of no use. complete is false if any may have been missed.
func (e *Overhearer) Read() (frames []Overheard, read int, complete bool) {
	e.frames, complete = e.frames[:0], true
	err := withFD(e.raw, func(fd int) error {
		for ; read < overhearBatch; read++ {
			n, err := unix.Read(fd, e.buffer[:])
			if err != nil {
				return err
			}
			complete = e.take(e.buffer[:n]) && complete
		}
		return nil
	})
	if read > 0 {
		stats, err := e.conn.Stats()
		complete = complete && err == nil && stats.Drops == 0
	}
	return e.frames, read, complete && errors.Is(err, unix.EAGAIN)
}

// take adds a frame to the batch, and reports whether it hid no other packets.
func (e *Overhearer) take(b []byte) bool {
	var f linkFrame
	var ok bool
	if e.radio != nil {
		f, ok = e.radio.read(b, e.self)
	} else {
		f, ok = parseEthernet(b)
	}
	if !ok {
		return true
	}
	o := Overheard{From: f.from, To: f.to, Own: f.from == e.self, Encrypted: f.encrypted}
	o.Foreign = !o.Own && f.to != e.self
	o.Key, o.Dst = packetKey(e.seed, f.ip, o.Own)
	if o.Key != 0 {
		o.Src, o.Length = netip.AddrFrom4([4]byte(f.ip[12:])), int(binary.BigEndian.Uint16(f.ip[2:]))
	}
	e.frames = append(e.frames, o)
	return !f.aggregate || o.Own
}

// linkFrame is a unicast frame. ip is nil unless it holds a readable IPv4 packet.
type linkFrame struct {
	from, to             [6]byte
	encrypted, aggregate bool
	ip                   []byte
}

func parseEthernet(b []byte) (linkFrame, bool) {
	if len(b) < ethernetHeader || b[0]&1 != 0 {
		return linkFrame{}, false
	}
	f := linkFrame{to: [6]byte(b), from: [6]byte(b[6:])}
	if binary.BigEndian.Uint16(b[12:]) == unix.ETH_P_IP {
		f.ip = b[ethernetHeader:]
	}
	return f, true
}

// packetKey digests the start of a packet, without the fields that a router or
// a network card may change: lengths, flags, TTL and checksums.
func packetKey(seed maphash.Seed, b []byte, own bool) (uint64, netip.Addr) {
	const plainHeader = ipv4.Version<<4 | ipv4.HeaderLen/4
	if len(b) < ipv4.HeaderLen || b[0] != plainHeader {
		return 0, netip.Addr{}
	}
	p := Packet{Dst: netip.AddrFrom4([4]byte(b[16:])), Data: b}
	length := int(binary.BigEndian.Uint16(b[2:]))
	if length < ipv4.HeaderLen || p.fragment()&fragmentOffset != 0 || own && (p.fragment()&moreFragments != 0 || b[8] <= 1) {
		return 0, netip.Addr{}
	}
	var fields [27]byte
	copy(fields[0:2], b[4:])
	copy(fields[2:10], b[12:])
	fields[10] = p.protocol()
	body := fields[11:]
	copy(body, b[ipv4.HeaderLen:min(length, len(b))])
	switch p.protocol() {
	case unix.IPPROTO_UDP:
		if binary.BigEndian.Uint16(body[2:]) == Port {
			return 0, netip.Addr{}
		}
		clear(body[4:8])
	case unix.IPPROTO_TCP:
		clear(body[12:])
	}
	return maphash.Bytes(seed, fields[:]) | 1, p.Dst
}

// Provoke makes a neighbour send one frame to another station, which shows
// whether we can overhear. It is an ARP probe, which changes no cache, with the
// other station as the place to answer. A switch knows where that station is,
// and keeps the answer from us.
func (e *Overhearer) Provoke(neighbor netip.Addr, station, other [6]byte) error {
	probe := []byte{0, unix.ARPHRD_ETHER, unix.ETH_P_IP >> 8, 0, 6, 4, 0, 1}
	probe = append(probe, other[:]...)
	probe = append(probe, make([]byte, 4+6)...)
	probe = append(probe, neighbor.AsSlice()...)
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return err
	}
	// Closing a packet socket takes the kernel many milliseconds.
	defer func() { go unix.Close(fd) }()
	to := &unix.SockaddrLinklayer{Ifindex: e.iface.Index, Halen: 6}
	to.Protocol = binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ARP))
	copy(to.Addr[:], station[:])
	return unix.Sendto(fd, probe, 0, to)
}

// Close leaves the interface as it was.
func (e *Overhearer) Close() error {
	var err error
	if e.conn != nil {
		err = e.conn.Close()
	}
	return errors.Join(err, e.remove())
}
