package firewall

import (
	"encoding/binary"
	"net/netip"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// Interface is what a rule can know of a network interface.
type Interface struct {
	Name  string
	Index int
}

// Probe is an imagined packet. It is never sent.
type Probe struct {
	// In is nil for our own packet, and Out for one that is meant for us.
	In, Out   *Interface
	Src, Dst  netip.Addr
	Broadcast bool
	// ARP makes it an ARP packet, of which only the interfaces are known.
	ARP              bool
	Protocol         uint8
	SrcPort, DstPort uint16
	Role             Role
	// MasqueradedAs is a reply's destination until the gateway's NAT is undone.
	MasqueradedAs netip.Addr
}

// Role is a packet's place in its connection.
type Role int

// The roles.
const (
	Opening Role = iota
	Reply
	// StrayReply answers a packet that took another path, so this node never saw it.
	StrayReply
)

// reversed is the packet that goes the other way.
func (p Probe) reversed(r Role) Probe {
	return Probe{In: p.Out, Out: p.In, Src: p.Dst, Dst: p.Src, Protocol: p.Protocol, SrcPort: p.DstPort, DstPort: p.SrcPort, Role: r}
}

// The hooks that are not IPv4's own follow those that are.
const (
	hookIngress = unix.NF_INET_NUMHOOKS + iota
	hookEgress
	hookARPIn
	hookARPOut
)

func (p Probe) hooks() []uint32 {
	switch {
	case p.ARP && p.In == nil:
		return []uint32{hookARPOut, hookEgress}
	case p.ARP:
		return []uint32{hookIngress, hookARPIn}
	case p.In == nil:
		return []uint32{unix.NF_INET_LOCAL_OUT, unix.NF_INET_POST_ROUTING, hookEgress}
	case p.Out == nil:
		return []uint32{hookIngress, unix.NF_INET_PRE_ROUTING, unix.NF_INET_LOCAL_IN}
	}
	return []uint32{hookIngress, unix.NF_INET_PRE_ROUTING, unix.NF_INET_FORWARD, unix.NF_INET_POST_ROUTING, hookEgress}
}

// The priorities at which the kernel tracks a packet, and undoes masquerading.
const (
	conntrackPriority      = -200
	destinationNATPriority = -100
)

// view is a probe as one base chain sees it.
type view struct {
	Probe
	hook     uint32
	priority int32
}

// before reports whether the packet has yet to pass a priority of the first hook of IPv4.
func (v view) before(priority int32) bool {
	first := v.hook == unix.NF_INET_PRE_ROUTING || v.hook == unix.NF_INET_LOCAL_OUT
	return v.hook == hookIngress || first && v.priority <= priority
}

func (v view) routed() bool { return v.hook != hookIngress && v.hook != unix.NF_INET_PRE_ROUTING }

func (v view) stillMasqueraded() bool {
	return v.MasqueradedAs.IsValid() && v.before(destinationNATPriority-1)
}

func (v view) destination() netip.Addr {
	if v.stillMasqueraded() {
		return v.MasqueradedAs
	}
	return v.Dst
}

// connectionState is one of the bits of nftables' `ct state`.
func (v view) connectionState(s marks) uint32 {
	switch {
	case s.untracked:
		return expr.CtStateBitUNTRACKED
	case v.before(conntrackPriority):
		return expr.CtStateBitINVALID
	case v.Role == Reply:
		return expr.CtStateBitESTABLISHED
	case v.Role == StrayReply && v.Protocol != unix.IPPROTO_UDP:
		return expr.CtStateBitINVALID
	}
	return expr.CtStateBitNEW
}

func (v view) addrType(destination bool) uint32 {
	switch {
	case destination && v.Broadcast:
		return unix.RTN_BROADCAST
	case destination && (v.Out == nil || v.stillMasqueraded()), !destination && v.In == nil:
		return unix.RTN_LOCAL
	}
	return unix.RTN_UNICAST
}

func (p Probe) packetType() byte {
	if p.Broadcast {
		return unix.PACKET_BROADCAST
	}
	return unix.PACKET_HOST
}

func (p Probe) icmpType() byte {
	const echoRequest, echoReply = 8, 0
	if p.Role == Opening {
		return echoRequest
	}
	return echoReply
}

func (p Probe) tcpFlags() byte {
	const syn, ack = 0x02, 0x10
	if p.Role == Opening {
		return syn
	}
	return syn | ack
}

func native32(v uint32) []byte { return binary.NativeEndian.AppendUint32(nil, v) }

func interfaceName(name string) []byte {
	padded := make([]byte, unix.IFNAMSIZ)
	copy(padded, name)
	return padded
}

// meta returns nil for what is not known.
func (v view) meta(key expr.MetaKey) []byte {
	in, out := v.In, v.Out
	if in == nil {
		in = &Interface{}
	}
	if out == nil || !v.routed() {
		out = &Interface{}
	}
	switch key {
	case expr.MetaKeyIIFNAME:
		return interfaceName(in.Name)
	case expr.MetaKeyOIFNAME:
		return interfaceName(out.Name)
	case expr.MetaKeyIIF:
		return native32(uint32(in.Index))
	case expr.MetaKeyOIF:
		return native32(uint32(out.Index))
	case expr.MetaKeyIIFTYPE, expr.MetaKeyOIFTYPE:
		return binary.NativeEndian.AppendUint16(nil, unix.ARPHRD_ETHER)
	case expr.MetaKeyNFPROTO:
		return []byte{unix.NFPROTO_IPV4}
	case expr.MetaKeyPROTOCOL:
		return v.etherType()
	case expr.MetaKeyL4PROTO:
		return []byte{v.Protocol}
	case expr.MetaKeyPKTTYPE:
		return []byte{v.packetType()}
	}
	return nil
}

func (p Probe) etherType() []byte {
	if p.ARP {
		return binary.BigEndian.AppendUint16(nil, unix.ETH_P_ARP)
	}
	return binary.BigEndian.AppendUint16(nil, unix.ETH_P_IP)
}

// payload returns nil unless every byte is known.
func (v view) payload(e *expr.Payload) []byte {
	fields := map[uint32][]byte{}
	switch {
	case e.Base == expr.PayloadBaseLLHeader:
		fields[12] = v.etherType()
	case v.ARP:
	case e.Base == expr.PayloadBaseNetworkHeader:
		fields[0], fields[6], fields[9], fields[12], fields[16] = []byte{0x45}, []byte{0x40, 0}, []byte{v.Protocol}, v.Src.AsSlice(), v.destination().AsSlice()
	case e.Base != expr.PayloadBaseTransportHeader:
	case v.Protocol == unix.IPPROTO_ICMP:
		fields[0] = []byte{v.icmpType(), 0}
	case v.Protocol == unix.IPPROTO_TCP:
		fields[13] = []byte{v.tcpFlags()}
		fallthrough
	default:
		fields[0] = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, v.SrcPort), v.DstPort)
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
