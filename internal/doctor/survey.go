package doctor

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"aodvd/internal/aodv/wire"
)

const (
	aodvPort = 654
	// Broadcasts get no retries, so each kind of scan is repeated.
	scanRounds = 4
	scanPause  = 250 * time.Millisecond
	surveyTime = 2 * scanRounds * scanPause
	maxSenders = 1024
)

// Scanner is the daemon's part in a survey.
type Scanner interface {
	// Scan asks who is in range, in the daemon's usual way.
	Scan(ctx context.Context) error
	// ScanMessage returns a new message that asks the same in the name of addr.
	ScanMessage(ctx context.Context, addr netip.Addr) ([]byte, error)
}

// Survey scans for two seconds, and fills in who was heard. It listens below
// the IP stack, which never delivers a broadcast to another subnet. The second
// half of the scans goes to 255.255.255.255, so that nodes there hear of us.
func Survey(ctx context.Context, f Facts, mesh []netip.Prefix, scanner Scanner) error {
	var taps []*tap
	var allOnesPhase atomic.Bool
	var readers sync.WaitGroup
	defer readers.Wait()
	for i := range f.Links {
		l := &f.Links[i]
		own := l.Address(mesh)
		if !l.Up || !l.Carrier || !own.IsValid() {
			continue
		}
		t, err := openTap(l, own.Addr())
		if err != nil {
			l.Unread = append(l.Unread, fmt.Errorf("who is in range: %w", err))
			continue
		}
		defer t.conn.Close()
		taps, l.Surveyed = append(taps, t), true
		readers.Go(func() { t.read(&allOnesPhase, f.Host.Links) })
	}
	for round := 0; round < 2*scanRounds && len(taps) > 0; round++ {
		if round < scanRounds {
			if err := scanner.Scan(ctx); err != nil {
				return err
			}
		} else {
			allOnesPhase.Store(true)
			for _, t := range taps {
				message, err := scanner.ScanMessage(ctx, t.own)
				if err != nil {
					return err
				}
				// A firewall or a link that has gone down has a finding of its own.
				_ = t.shout(ctx, message)
			}
		}
		select {
		case <-time.After(scanPause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// tap hears the AODV messages that come to one interface.
type tap struct {
	link *Link
	own  netip.Addr
	conn *packet.Conn
}

// forOurPort passes what others send to this host or to all, on AODV's port.
var forOurPort = []bpf.Instruction{
	bpf.LoadExtension{Num: bpf.ExtType},
	bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: unix.PACKET_BROADCAST, SkipTrue: 6},
	bpf.LoadAbsolute{Off: 9, Size: 1},
	bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.IPPROTO_UDP, SkipTrue: 4},
	bpf.LoadMemShift{Off: 0},
	bpf.LoadIndirect{Off: 2, Size: 2},
	bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: aodvPort, SkipTrue: 1},
	bpf.RetConstant{Val: 2 * wire.MaxSize},
	bpf.RetConstant{Val: 0},
}

func openTap(l *Link, own netip.Addr) (*tap, error) {
	filter, err := bpf.Assemble(forOurPort)
	if err != nil {
		return nil, err
	}
	conn, err := packet.Listen(&net.Interface{Index: l.Index}, packet.Datagram, unix.ETH_P_IP, &packet.Config{Filter: filter})
	return &tap{link: l, own: own, conn: conn}, err
}

// read runs until the tap is closed. It leaves out what the node's other
// interfaces send, as two radios of one node hear each other.
func (t *tap) read(allOnesPhase *atomic.Bool, all []Link) {
	heard := senders{}
	buffer := make([]byte, 2*wire.MaxSize)
	for {
		n, from, err := t.conn.ReadFrom(buffer)
		if err != nil {
			t.link.Senders = slices.Collect(maps.Values(heard))
			return
		}
		station, _ := from.(*packet.Addr)
		isSender := func(l Link) bool {
			return l.Index != t.link.Index && len(l.Station) > 0 && station != nil && bytes.Equal(l.Station, station.HardwareAddr)
		}
		if !slices.ContainsFunc(all, isSender) {
			heard.add(buffer[:n], t.link.Addrs, allOnesPhase.Load())
		}
	}
}

func (t *tap) shout(ctx context.Context, message []byte) error {
	dialer := net.Dialer{LocalAddr: &net.UDPAddr{IP: t.own.AsSlice()}, Control: func(_, _ string, raw syscall.RawConn) (failure error) {
		err := raw.Control(func(fd uintptr) {
			failure = errors.Join(unix.BindToDevice(int(fd), t.link.Name), unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_TTL, 1))
		})
		return errors.Join(err, failure)
	}}
	conn, err := dialer.DialContext(ctx, "udp4", netip.AddrPortFrom(allOnes, aodvPort).String())
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.SetWriteDeadline(time.Now().Add(scanPause)); err != nil {
		return err
	}
	_, err = conn.Write(message)
	return err
}

type senders map[netip.Addr]Sender

// add takes in one IP packet that came to an interface with the addresses own.
func (heard senders) add(ip []byte, own []netip.Prefix, allOnesPhase bool) {
	const udpHeader, fragmentBits = 8, 0x3fff
	if len(ip) < ipv4.HeaderLen || binary.BigEndian.Uint16(ip[6:])&fragmentBits != 0 {
		return
	}
	start, end := int(ip[0]&15)*4+udpHeader, int(binary.BigEndian.Uint16(ip[2:]))
	var m wire.Message
	if start > end || end > len(ip) || wire.Decode(ip[start:end], &m) != nil {
		return
	}
	from, to := netip.AddrFrom4([4]byte(ip[12:])), netip.AddrFrom4([4]byte(ip[16:]))
	s, known := heard[from]
	if !known && len(heard) >= maxSenders {
		return
	}
	s.Addr = from
	if _, signed := m.Extensions.Find(wire.ExtAuth); signed {
		s.Signed = true
	}
	switch toUs := slices.ContainsFunc(own, func(p netip.Prefix) bool { return p.Addr() == to }); {
	case toUs && m.Type == wire.TypeAck && allOnesPhase:
		s.AnsweredAllOnes = true
	case toUs && m.Type == wire.TypeAck:
		s.Answered = true
	case !toUs && to != allOnes && isBroadcast(&m, from):
		s.Broadcast = to
	}
	heard[from] = s
}

// isBroadcast picks out requests and hellos.
func isBroadcast(m *wire.Message, from netip.Addr) bool {
	return m.Type == wire.TypeRREQ || m.Type == wire.TypeRREP && m.RREP.Dest == from && m.RREP.Originator == from
}
