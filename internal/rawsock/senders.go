package rawsock

import (
	"errors"
	"net"
	"syscall"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// tapBacklog is more headers than the tap's queue can hold.
const tapBacklog = 4096

// senderTap learns the link address behind each control message, which a UDP
// socket does not tell.
type senderTap struct {
	conn *packet.Conn
	raw  syscall.RawConn
	// macs holds the senders of the datagrams that are read or still waiting.
	macs   map[[4]byte][6]byte
	header [ipv4.HeaderLen]byte
}

// controlHeaders passes the IP header of each datagram for our port and host.
var controlHeaders = []bpf.Instruction{
	bpf.LoadAbsolute{Off: 9, Size: 1},
	bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.IPPROTO_UDP, SkipTrue: 10},
	bpf.LoadMemShift{Off: 0},
	bpf.LoadIndirect{Off: 2, Size: 2},
	bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: Port, SkipTrue: 7},
	bpf.LoadAbsolute{Off: 6, Size: 2},
	bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: fragmentOffset, SkipTrue: 5},
	bpf.LoadExtension{Num: bpf.ExtProto},
	bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.ETH_P_IP, SkipTrue: 3},
	bpf.LoadExtension{Num: bpf.ExtType},
	bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: unix.PACKET_BROADCAST, SkipTrue: 1},
	bpf.RetConstant{Val: ipv4.HeaderLen},
	bpf.RetConstant{Val: 0},
}

func openSenderTap(index int) (*senderTap, error) {
	filter, err := bpf.Assemble(controlHeaders)
	if err != nil {
		return nil, err
	}
	// A tap on all protocols is served before the IP stack, so a header is here
	// by the time its datagram can be read. One on IP alone is served after it,
	// and makes the kernel copy every packet that it forwards.
	conn, err := packet.Listen(&net.Interface{Index: index}, packet.Datagram, unix.ETH_P_ALL, &packet.Config{Filter: filter})
	if err != nil {
		return nil, err
	}
	raw, err := conn.SyscallConn()
	if err == nil {
		err = withFD(raw, func(fd int) error {
			growBuffers(fd)
			// This saves a clone of each packet sent. The filter covers for
			// kernels that lack it.
			_ = unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
			return nil
		})
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return &senderTap{conn: conn, raw: raw, macs: map[[4]byte][6]byte{}}, nil
}

// identify fills in the link addresses of datagrams that were just read.
func (t *senderTap) identify(batch []Datagram) {
	// Any error only means that there are no more headers for now.
	_ = withFD(t.raw, t.drain)
	for i := range batch {
		batch[i].MAC = t.macs[batch[i].From.As4()]
	}
	if len(t.macs) > tapBacklog {
		clear(t.macs)
	}
}

func (t *senderTap) drain(fd int) error {
	for range tapBacklog {
		n, from, err := unix.Recvfrom(fd, t.header[:], unix.MSG_DONTWAIT)
		if errors.Is(err, unix.ENETDOWN) {
			continue // It tells of a flap, once.
		} else if err != nil {
			return err
		}
		if link, ok := from.(*unix.SockaddrLinklayer); ok && n == len(t.header) && link.Halen == 6 && link.Addr[0]&1 == 0 {
			t.macs[[4]byte(t.header[12:])] = [6]byte(link.Addr[:])
		}
	}
	return nil
}
