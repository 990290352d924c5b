package doctor

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"golang.org/x/sys/unix"
)

// probe is an imagined packet, the first of its connection. It is never sent.
type probe struct {
	// in is nil for our own packet, and out for one that is meant for us.
	in, out          *Link
	src, dst         netip.Addr
	broadcast        bool
	protocol         uint8
	srcPort, dstPort uint16
	// hook is where it is now.
	hook uint32
}

const (
	stateNew    = 1 << 3
	echoRequest = 8
	tcpSYN      = 2
)

func (p probe) hooks() []uint32 {
	switch {
	case p.in == nil:
		return []uint32{unix.NF_INET_LOCAL_OUT, unix.NF_INET_POST_ROUTING}
	case p.out == nil:
		return []uint32{unix.NF_INET_PRE_ROUTING, unix.NF_INET_LOCAL_IN}
	}
	return []uint32{unix.NF_INET_PRE_ROUTING, unix.NF_INET_FORWARD, unix.NF_INET_POST_ROUTING}
}

func (p probe) addrType(destination bool) uint32 {
	switch {
	case destination && p.broadcast:
		return unix.RTN_BROADCAST
	case destination && p.out == nil, !destination && p.in == nil:
		return unix.RTN_LOCAL
	}
	return unix.RTN_UNICAST
}

func native32(v uint32) []byte { return binary.NativeEndian.AppendUint32(nil, v) }

// meta returns nil for what is not known.
func (p probe) meta(key expr.MetaKey) []byte {
	in, out := p.in, p.out
	if in == nil {
		in = &Link{}
	}
	if out == nil || p.hook == unix.NF_INET_PRE_ROUTING {
		out = &Link{}
	}
	name := make([]byte, unix.IFNAMSIZ)
	switch key {
	case expr.MetaKeyIIFNAME:
		copy(name, in.Name)
		return name
	case expr.MetaKeyOIFNAME:
		copy(name, out.Name)
		return name
	case expr.MetaKeyIIF:
		return native32(uint32(in.Index))
	case expr.MetaKeyOIF:
		return native32(uint32(out.Index))
	case expr.MetaKeyNFPROTO:
		return []byte{unix.NFPROTO_IPV4}
	case expr.MetaKeyPROTOCOL:
		return binary.BigEndian.AppendUint16(nil, unix.ETH_P_IP)
	case expr.MetaKeyL4PROTO:
		return []byte{p.protocol}
	case expr.MetaKeyPKTTYPE:
		if p.broadcast {
			return []byte{unix.PACKET_BROADCAST}
		}
		return []byte{unix.PACKET_HOST}
	}
	return nil
}

// payload returns nil unless every byte is known.
func (p probe) payload(e *expr.Payload) []byte {
	fields := map[uint32][]byte{}
	switch {
	case e.Base == expr.PayloadBaseNetworkHeader:
		fields[0], fields[6], fields[9], fields[12], fields[16] = []byte{0x45}, []byte{0x40, 0}, []byte{p.protocol}, p.src.AsSlice(), p.dst.AsSlice()
	case e.Base != expr.PayloadBaseTransportHeader:
	case p.protocol == unix.IPPROTO_ICMP:
		fields[0] = []byte{echoRequest, 0}
	case p.protocol == unix.IPPROTO_TCP:
		fields[13] = []byte{tcpSYN}
		fallthrough
	default:
		fields[0] = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, p.srcPort), p.dstPort)
	}
	known := map[uint32]byte{}
	for offset, field := range fields {
		for i, b := range field {
			known[offset+uint32(i)] = b
		}
	}
	var value []byte
	for i := range e.Len {
		b, ok := known[e.Offset+i]
		if !ok {
			return nil
		}
		value = append(value, b)
	}
	return value
}

// answer is the result of a test that may be beyond us.
type answer int

const (
	no answer = iota
	maybe
	yes
)

func is(condition bool) answer {
	if condition {
		return yes
	}
	return no
}

// matches judges the common matches of iptables.
func (p probe) matches(m *expr.Match) answer {
	within := func(port uint16, r [2]uint16, invert bool) bool { return (r[0] <= port && port <= r[1]) != invert }
	switch info := m.Info.(type) {
	case *xt.Comment:
		return yes
	case *xt.Udp:
		return is(within(p.srcPort, info.SrcPorts, info.InvFlags&xt.UdpInvSrcPorts != 0) && within(p.dstPort, info.DstPorts, info.InvFlags&xt.UdpInvDestPorts != 0))
	case *xt.Tcp:
		return is(within(p.srcPort, info.SrcPorts, info.InvFlags&xt.TcpInvSrcPorts != 0) && within(p.dstPort, info.DstPorts, info.InvFlags&xt.TcpInvDestPorts != 0) &&
			(tcpSYN&info.FlagsMask == info.FlagsCmp) != (info.InvFlags&xt.TcpInvFlags != 0))
	case *xt.ConntrackMtinfo2:
		return conntrack(info)
	case *xt.ConntrackMtinfo3:
		return conntrack(&info.ConntrackMtinfo2)
	case *xt.AddrTypeV1:
		fits := func(mask uint16, destination bool, invert xt.AddrTypeFlags) bool {
			return mask == 0 || (mask&(1<<p.addrType(destination)) != 0) != (info.Flags&invert != 0)
		}
		return is(fits(info.Source, false, 1) && fits(info.Dest, true, 2))
	case *xt.Unknown:
		return p.matchesRaw(m, *info)
	}
	return maybe
}

func conntrack(info *xt.ConntrackMtinfo2) answer {
	const state = uint16(xt.ConntrackState)
	if info.MatchFlags&state != 0 && (info.StateMask&stateNew != 0) == (info.InvertFlags&state != 0) {
		return no
	}
	if info.MatchFlags&^(state|uint16(xt.ConntrackStateAlias)) != 0 {
		return maybe
	}
	return yes
}

// matchesRaw reads the kernel's own structures, where the library has no type.
func (p probe) matchesRaw(m *expr.Match, data []byte) answer {
	switch {
	case m.Name == "comment":
		return yes
	case m.Name == "state" && len(data) >= 4:
		return is(binary.NativeEndian.Uint32(data)&stateNew != 0)
	case m.Name == "icmp" && len(data) >= 4:
		const anyType = 0xff
		return is((data[0] == anyType || data[0] == echoRequest && data[1] == 0) != (data[3]&1 != 0))
	case m.Name == "multiport" && m.Rev == 1 && len(data) >= 48 && data[0] <= 2:
		ports := [][]uint16{{p.srcPort}, {p.dstPort}, {p.srcPort, p.dstPort}}[data[0]]
		found := false
		for i := 0; i < min(int(data[1]), 15); i++ {
			low := binary.NativeEndian.Uint16(data[2+2*i:])
			if beginsRange := data[32+i] != 0; beginsRange {
				i++
			}
			high := binary.NativeEndian.Uint16(data[2+2*i:])
			found = found || slices.ContainsFunc(ports, func(port uint16) bool { return low <= port && port <= high })
		}
		return is(found != (data[47] != 0))
	}
	return maybe
}
