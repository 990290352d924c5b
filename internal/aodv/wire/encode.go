package wire

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"
)

// Append adds the encoded message to b. Every address must be IPv4.
func (m *Message) Append(b []byte) []byte {
	switch m.Type {
	case TypeRREQ, TypePathProbe, TypeRefresh:
		b = m.RREQ.AppendAs(m.Type, b)
	case TypeRREP:
		b = m.RREP.Append(b)
	case TypeRERR:
		b = m.RERR.Append(b)
	case TypeAck:
		b = AppendAck(b)
	}
	return m.Extensions.Append(b)
}

// Append adds the encoded request to b.
func (q *RREQ) Append(b []byte) []byte { return q.AppendAs(TypeRREQ, b) }

// AppendAs adds the request to b as a message of the given type.
func (q *RREQ) AppendAs(t Type, b []byte) []byte {
	flags := bit(q.Join, flagJoin) | bit(q.Repair, flagRequestRepair) | bit(q.Gratuitous, flagGratuitous) |
		bit(q.DestinationOnly, flagDestinationOnly) | bit(q.UnknownSeq, flagUnknownSeq)
	b = append(b, byte(t), flags, 0, q.Hops)
	b = binary.BigEndian.AppendUint32(b, q.ID)
	b = appendSeq(appendAddr(b, q.Dest), q.DestSeq)
	return appendSeq(appendAddr(b, q.Originator), q.OriginatorSeq)
}

// Append adds the encoded reply to b.
func (p *RREP) Append(b []byte) []byte {
	flags := bit(p.Repair, flagReplyRepair) | bit(p.AckRequired, flagAckRequired)
	b = append(b, byte(TypeRREP), flags, p.PrefixSize&prefixSizeMask, p.Hops)
	b = appendSeq(appendAddr(b, p.Dest), p.DestSeq)
	return appendMillis(appendAddr(b, p.Originator), p.Lifetime)
}

// Append adds the encoded error to b.
func (r *RERR) Append(b []byte) []byte {
	b = append(b, byte(TypeRERR), bit(r.NoDelete, flagNoDelete), 0, byte(len(r.Unreachable)))
	for _, u := range r.Unreachable {
		b = appendSeq(appendAddr(b, u.Dest), u.Seq)
	}
	return b
}

// AppendAck adds a RREP-ACK to b.
func AppendAck(b []byte) []byte { return append(b, byte(TypeAck), 0) }

// Append adds the extensions to the encoded message in b.
func (xs Extensions) Append(b []byte) []byte {
	for _, x := range xs {
		b = append(append(b, byte(x.Type), byte(len(x.Data))), x.Data...)
	}
	return b
}

func bit(set bool, flag byte) byte {
	if set {
		return flag
	}
	return 0
}

func appendAddr(b []byte, a netip.Addr) []byte {
	v := a.As4()
	return append(b, v[:]...)
}

func appendSeq(b []byte, s Seq) []byte { return binary.BigEndian.AppendUint32(b, uint32(s)) }

func appendMillis(b []byte, d time.Duration) []byte {
	return binary.BigEndian.AppendUint32(b, uint32(min(max(d.Milliseconds(), 0), math.MaxUint32)))
}
