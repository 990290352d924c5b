package firewall

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"golang.org/x/sys/unix"
)

// match judges the common matches of iptables.
func (w *walk) match(m *expr.Match, s marks) answer {
	within := func(port uint16, r [2]uint16, invert bool) bool { return (r[0] <= port && port <= r[1]) != invert }
	switch info := m.Info.(type) {
	case *xt.Comment:
		return yes
	case *xt.Udp:
		return is(within(w.SrcPort, info.SrcPorts, info.InvFlags&xt.UdpInvSrcPorts != 0) && within(w.DstPort, info.DstPorts, info.InvFlags&xt.UdpInvDestPorts != 0))
	case *xt.Tcp:
		return is(within(w.SrcPort, info.SrcPorts, info.InvFlags&xt.TcpInvSrcPorts != 0) && within(w.DstPort, info.DstPorts, info.InvFlags&xt.TcpInvDestPorts != 0) &&
			(w.tcpFlags()&info.FlagsMask == info.FlagsCmp) != (info.InvFlags&xt.TcpInvFlags != 0))
	case *xt.ConntrackMtinfo2:
		return conntrack(info, w.connectionState(s))
	case *xt.ConntrackMtinfo3:
		return conntrack(&info.ConntrackMtinfo2, w.connectionState(s))
	case *xt.AddrTypeV1:
		fits := func(mask uint16, destination bool, invert xt.AddrTypeFlags) bool {
			return mask == 0 || (mask&(1<<w.addrType(destination)) != 0) != (info.Flags&invert != 0)
		}
		return is(fits(info.Source, false, 1) && fits(info.Dest, true, 2))
	case *xt.Unknown:
		return w.matchRaw(m, *info, s)
	}
	return maybe
}

func conntrack(info *xt.ConntrackMtinfo2, state uint32) answer {
	const byState, untracked = uint16(xt.ConntrackState), 1 << 8
	if state == expr.CtStateBitUNTRACKED {
		state = untracked
	}
	if info.MatchFlags&byState != 0 && (uint32(info.StateMask)&state != 0) == (info.InvertFlags&byState != 0) {
		return no
	}
	if info.MatchFlags&^(byState|uint16(xt.ConntrackStateAlias)) != 0 {
		return maybe
	}
	return yes
}

// matchRaw reads the kernel's own structures, where the library has no type.
func (w *walk) matchRaw(m *expr.Match, data []byte, s marks) answer {
	word := func(i int) uint32 { return binary.NativeEndian.Uint32(data[4*i:]) }
	switch {
	case m.Name == "comment":
		return yes
	case m.Name == "state" && len(data) >= 4:
		return is(word(0)&w.connectionState(s) != 0)
	case m.Name == "mark" && len(data) >= 9 && !s.packet.unknown:
		return is((s.packet.value&word(1) == word(0)) != (data[8] != 0))
	case m.Name == "connmark" && len(data) >= 9 && !s.connection.unknown:
		return is((s.connection.value&word(1) == word(0)) != (data[8] != 0))
	case m.Name == "pkttype" && len(data) >= 8:
		return is((word(0) == uint32(w.packetType())) != (word(1) != 0))
	case m.Name == "icmp" && len(data) >= 4:
		const anyType = 0xff
		return is((data[0] == anyType || data[0] == w.icmpType() && data[1] == 0) != (data[3]&1 != 0))
	case m.Name == "multiport" && m.Rev == 1 && len(data) >= 48 && data[0] <= 2:
		return is(inPorts(data, [][]uint16{{w.SrcPort}, {w.DstPort}, {w.SrcPort, w.DstPort}}[data[0]]) != (data[47] != 0))
	case m.Name == "iprange" && m.Rev == 1 && len(data) >= 65:
		return is(inRange(w.Src, data, data[64]) && inRange(w.destination(), data[32:], data[64]>>1))
	case m.Name == "rpfilter" && len(data) >= 1 && w.In != nil:
		const loose, invert = 1, 8
		if back, known := w.routeTo(w.Src, s); known {
			return is((back != nil && (data[0]&loose != 0 || back.Index == w.In.Index)) != (data[0]&invert != 0))
		}
	}
	return maybe
}

// inPorts reads struct xt_multiport_v1.
func inPorts(data []byte, ports []uint16) bool {
	for i := 0; i < min(int(data[1]), 15); i++ {
		low := binary.NativeEndian.Uint16(data[2+2*i:])
		if beginsRange := data[32+i] != 0; beginsRange {
			i++
		}
		high := binary.NativeEndian.Uint16(data[2+2*i:])
		if slices.ContainsFunc(ports, func(port uint16) bool { return low <= port && port <= high }) {
			return true
		}
	}
	return false
}

// inRange reads one half of struct xt_iprange_mtinfo.
func inRange(addr netip.Addr, ends []byte, flags byte) bool {
	const used, invert = 0x01, 0x10
	inside := bytes.Compare(ends[:4], addr.AsSlice()) <= 0 && bytes.Compare(addr.AsSlice(), ends[16:20]) <= 0
	return flags&used == 0 || inside != (flags&invert != 0)
}

// target carries out a target of iptables.
func (w *walk) target(t *expr.Target, s *marks, place string) expr.VerdictKind {
	var data []byte
	if info, ok := t.Info.(*xt.Unknown); ok {
		data = *info
	}
	switch t.Name {
	case "REJECT":
		return expr.VerdictDrop
	case "NFQUEUE":
		return undecided
	case "DNAT", "REDIRECT", "TPROXY":
		return w.translate(s, Redirected, place)
	case "SNAT":
		return w.translate(s, SourceChanged, place)
	case "MASQUERADE":
		return w.translate(s, masqueraded, place)
	case "NETMAP":
		if w.hook == unix.NF_INET_POST_ROUTING || w.hook == unix.NF_INET_LOCAL_IN {
			return w.translate(s, SourceChanged, place)
		}
		return w.translate(s, Redirected, place)
	case "NOTRACK":
		w.untrack(s)
	case "CT":
		if len(data) >= 2 && binary.NativeEndian.Uint16(data)&1 != 0 {
			w.untrack(s)
		}
	case "MARK":
		if s.packet.unknown = s.packet.unknown || len(data) < 8; !s.packet.unknown {
			s.packet.value = s.packet.value&^binary.NativeEndian.Uint32(data[4:]) ^ binary.NativeEndian.Uint32(data)
		}
	case "CONNMARK":
		connmark(t.Rev, data, s)
	case "HMARK":
		s.packet = mark{unknown: true}
	}
	return expr.VerdictContinue
}

// connmark follows struct xt_connmark_tginfo1, and its successor where that shifts nothing.
func connmark(revision uint32, data []byte, s *marks) {
	const set, save, restore = 0, 1, 2
	if len(data) < 16 || revision > 1 && data[13] != 0 {
		s.packet, s.connection = mark{unknown: true}, mark{unknown: true}
		return
	}
	value, ctMask, packetMask := binary.NativeEndian.Uint32(data), binary.NativeEndian.Uint32(data[4:]), binary.NativeEndian.Uint32(data[8:])
	mode, unknown := data[12], s.packet.unknown || s.connection.unknown
	if revision > 1 {
		mode = data[14]
	}
	switch mode {
	case set:
		s.connection.value = s.connection.value&^ctMask ^ value
	case save:
		s.connection = mark{s.connection.value&^ctMask ^ s.packet.value&packetMask, unknown}
	case restore:
		s.packet = mark{s.packet.value&^packetMask ^ s.connection.value&ctMask, unknown}
	}
}
