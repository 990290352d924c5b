package rawsock

import (
	"net"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// controlHeaders passes the start of each datagram for our port and host.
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
	bpf.RetConstant{Val: noteLength},
	bpf.RetConstant{Val: 0},
}

// openSenderTap is for kernels without the netfilter log. Every frame must pass it.
func openSenderTap(index int) (*senders, error) {
	filter, err := bpf.Assemble(controlHeaders)
	if err != nil {
		return nil, err
	}
	// A tap on all protocols is served before the IP stack, so a header is here
	// by the time its datagram can be read. One on IP alone is served after it,
	// and makes the kernel copy every packet that it forwards.
	conn, err := packet.Listen(&net.Interface{Index: index}, packet.Datagram, unix.ETH_P_ALL, &packet.Config{Filter: filter})
	if err != nil {
		return nil, explain(err, "CAP_NET_RAW")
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
	return &senders{conn: conn, raw: raw, parse: parseTapped}, nil
}

func parseTapped(note []byte, from unix.Sockaddr) (mac [6]byte, packet []byte) {
	if link, ok := from.(*unix.SockaddrLinklayer); ok && link.Halen == 6 {
		return [6]byte(link.Addr[:]), note
	}
	return mac, nil
}
