package radio

import (
	"encoding/binary"
	"net/netip"
	"syscall"

	"github.com/mdlayher/netlink"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Kernel tells of changes to interfaces, addresses, routes, sysctls and neighbours.
type Kernel struct {
	*subscription
	protocol byte
}

// Others says which routes of other protocols are of interest. Its value is the
// prefix length that they are shorter than.
type Others uint8

// The choices of Others.
const (
	NoRoutes      Others = 0
	DefaultRoutes Others = 3 // A VPN may put halves or quarters in place of a default route.
	AllRoutes     Others = 33
)

// protocolOffset is where a route's message has its protocol.
const protocolOffset = 5

// KernelNews says what is worth a fresh look.
type KernelNews struct {
	// Missed says that anything may have changed.
	Missed bool
	// Interfaces lists by index those whose state or addresses changed.
	Interfaces []int
	// RoutesDeleted says that someone else deleted a route of our protocol, or that a routing rule has gone.
	RoutesDeleted bool
	// OthersRoutes says that a route of another protocol came or went.
	OthersRoutes bool
	// Sysctls says that forwarding or rp_filter was set somewhere.
	Sysctls bool
	// Failed lists the neighbours that ARP has given up on.
	Failed []FailedNeighbor
}

// FailedNeighbor is an address on the interface with the given index.
type FailedNeighbor struct {
	Index int
	Addr  netip.Addr
}

// OpenKernel subscribes. It does not wake for our routes as they are added, or
// deleted through the netlink port ownPort.
func OpenKernel(protocol int, ownPort uint32, others Others) (*Kernel, error) {
	s, err := subscribe(unix.NETLINK_ROUTE, kernelFilter(protocol, ownPort, others),
		unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV4_RULE, unix.RTNLGRP_IPV4_NETCONF, unix.RTNLGRP_NEIGH)
	if err != nil {
		return nil, err
	}
	return &Kernel{s, byte(protocol)}, nil
}

func kernelFilter(protocol int, ownPort uint32, others Others) []bpf.Instruction {
	const (
		typeAt, portAt = 4, 12
		familyAt       = unix.SizeofNlMsghdr
		lengthAt       = unix.SizeofNlMsghdr + 1
		protocolAt     = unix.SizeofNlMsghdr + protocolOffset
		stateAt        = unix.SizeofNlMsghdr + 8
	)
	// A filter loads big-endian numbers, and netlink writes the host's.
	half := func(v uint16) uint32 {
		return uint32(binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, v)))
	}
	port := binary.BigEndian.Uint32(binary.NativeEndian.AppendUint32(nil, ownPort))
	pass, drop := bpf.RetConstant{Val: 1<<32 - 1}, bpf.RetConstant{}
	return []bpf.Instruction{
		bpf.LoadAbsolute{Off: typeAt, Size: 2},
		bpf.JumpIf{Val: half(unix.RTM_DELNEIGH), SkipTrue: 18},
		bpf.JumpIf{Val: half(unix.RTM_NEWNEIGH), SkipTrue: 10},
		bpf.JumpIf{Val: half(unix.RTM_NEWROUTE), SkipTrue: 5},
		bpf.JumpIf{Val: half(unix.RTM_DELROUTE), SkipFalse: 14},

		bpf.LoadAbsolute{Off: protocolAt, Size: 1},
		bpf.JumpIf{Val: uint32(protocol), SkipFalse: 4},
		bpf.LoadAbsolute{Off: portAt, Size: 4},
		bpf.JumpIf{Val: port, SkipTrue: 11, SkipFalse: 10},

		bpf.LoadAbsolute{Off: protocolAt, Size: 1},
		bpf.JumpIf{Val: uint32(protocol), SkipTrue: 9},
		bpf.LoadAbsolute{Off: lengthAt, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpLessThan, Val: uint32(others), SkipTrue: 6, SkipFalse: 7},

		// `ip neighbour flush` fails entries too, but under its own port.
		bpf.LoadAbsolute{Off: portAt, Size: 4},
		bpf.JumpIf{Val: 0, SkipFalse: 5},
		bpf.LoadAbsolute{Off: familyAt, Size: 1},
		bpf.JumpIf{Val: unix.AF_INET, SkipFalse: 3},
		bpf.LoadAbsolute{Off: stateAt, Size: 2},
		bpf.JumpIf{Val: half(unix.NUD_FAILED), SkipFalse: 1},

		pass,
		drop,
	}
}

// Read never blocks. After an error the subscription must be opened anew.
func (k *Kernel) Read() (news KernelNews, err error) {
	news.Missed, err = k.read(func(m syscall.NetlinkMessage) { news.add(m, k.protocol) })
	return news, err
}

func (n *KernelNews) add(m syscall.NetlinkMessage, protocol byte) {
	// The messages of links, addresses and neighbours all have the index here.
	index := 0
	if len(m.Data) >= 8 {
		index = int(binary.NativeEndian.Uint32(m.Data[4:]))
	}
	switch m.Header.Type {
	case unix.RTM_NEWLINK, unix.RTM_DELLINK, unix.RTM_NEWADDR, unix.RTM_DELADDR:
		n.Interfaces = append(n.Interfaces, index)
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		if len(m.Data) > protocolOffset && m.Data[protocolOffset] == protocol {
			n.RoutesDeleted = true
		} else {
			n.OthersRoutes = true
		}
	case unix.RTM_DELRULE:
		n.RoutesDeleted = true
	case unix.RTM_NEWNETCONF:
		n.Sysctls = true
	case unix.RTM_NEWNEIGH:
		if addr, ok := netip.AddrFromSlice(attributeAfter(m.Data, unix.SizeofNdMsg, unix.NDA_DST)); ok {
			n.Failed = append(n.Failed, FailedNeighbor{index, addr})
		}
	}
}

// attributeAfter finds an attribute behind a header of the given length, or returns nil.
func attributeAfter(data []byte, header int, kind uint16) []byte {
	attrs, _ := netlink.UnmarshalAttributes(data[min(header, len(data)):])
	for _, a := range attrs {
		if a.Type == kind {
			return a.Data
		}
	}
	return nil
}
