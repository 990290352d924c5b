package doctor

import (
	"encoding/binary"
	"net/netip"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// probe is an imagined packet. It is never sent.
type probe struct {
	// in is nil for our own packet, and out for one that is meant for us.
	in, out   *Link
	src, dst  netip.Addr
	broadcast bool
	// arp makes it an ARP packet, of which only the interfaces are known.
	arp              bool
	protocol         uint8
	srcPort, dstPort uint16
	role             role
	// masqueradedAs is a reply's destination until the gateway's NAT is undone.
	masqueradedAs netip.Addr
}

// role is a packet's place in its connection.
type role int

const (
	opening role = iota
	reply
	// strayReply answers a packet that took another path, so this node never saw it.
	strayReply
)

// reversed is the packet that goes the other way.
func (p probe) reversed(r role) probe {
	return probe{in: p.out, out: p.in, src: p.dst, dst: p.src, protocol: p.protocol, srcPort: p.dstPort, dstPort: p.srcPort, role: r}
}

// The hooks that are not IPv4's own follow those that are.
const (
	hookIngress = unix.NF_INET_NUMHOOKS + iota
	hookEgress
	hookARPIn
	hookARPOut
)

func (p probe) hooks() []uint32 {
	switch {
	case p.arp && p.in == nil:
		return []uint32{hookARPOut, hookEgress}
	case p.arp:
		return []uint32{hookIngress, hookARPIn}
	case p.in == nil:
		return []uint32{unix.NF_INET_LOCAL_OUT, unix.NF_INET_POST_ROUTING, hookEgress}
	case p.out == nil:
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
	probe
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
	return v.masqueradedAs.IsValid() && v.before(destinationNATPriority-1)
}

func (v view) destination() netip.Addr {
	if v.stillMasqueraded() {
		return v.masqueradedAs
	}
	return v.dst
}

// connectionState is one of the bits of nftables' `ct state`.
func (v view) connectionState(s marks) uint32 {
	switch {
	case s.untracked:
		return expr.CtStateBitUNTRACKED
	case v.before(conntrackPriority):
		return expr.CtStateBitINVALID
	case v.role == reply:
		return expr.CtStateBitESTABLISHED
	case v.role == strayReply && v.protocol != unix.IPPROTO_UDP:
		return expr.CtStateBitINVALID
	}
	return expr.CtStateBitNEW
}

func (v view) addrType(destination bool) uint32 {
	switch {
	case destination && v.broadcast:
		return unix.RTN_BROADCAST
	case destination && (v.out == nil || v.stillMasqueraded()), !destination && v.in == nil:
		return unix.RTN_LOCAL
	}
	return unix.RTN_UNICAST
}

func (p probe) packetType() byte {
	if p.broadcast {
		return unix.PACKET_BROADCAST
	}
	return unix.PACKET_HOST
}

func (p probe) icmpType() byte {
	const echoRequest, echoReply = 8, 0
	if p.role == opening {
		return echoRequest
	}
	return echoReply
}

func (p probe) tcpFlags() byte {
	const syn, ack = 0x02, 0x10
	if p.role == opening {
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
	in, out := v.in, v.out
	if in == nil {
		in = &Link{}
	}
	if out == nil || !v.routed() {
		out = &Link{}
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
		return []byte{v.protocol}
	case expr.MetaKeyPKTTYPE:
		return []byte{v.packetType()}
	}
	return nil
}

func (p probe) etherType() []byte {
	if p.arp {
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
	case v.arp:
	case e.Base == expr.PayloadBaseNetworkHeader:
		fields[0], fields[6], fields[9], fields[12], fields[16] = []byte{0x45}, []byte{0x40, 0}, []byte{v.protocol}, v.src.AsSlice(), v.destination().AsSlice()
	case e.Base != expr.PayloadBaseTransportHeader:
	case v.protocol == unix.IPPROTO_ICMP:
		fields[0] = []byte{v.icmpType(), 0}
	case v.protocol == unix.IPPROTO_TCP:
		fields[13] = []byte{v.tcpFlags()}
		fallthrough
	default:
		fields[0] = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, v.srcPort), v.dstPort)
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
