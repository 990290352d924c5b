package wire

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"
)

// The errors of Decode.
var (
	ErrTruncated = errors.New("message is truncated")
	ErrOversized = errors.New("message is too long")
	ErrUnknown   = errors.New("message has an unknown type, or an extension that may not be skipped")
	ErrMalformed = errors.New("message is malformed")
)

// Decode reads b into m, reusing m's slices. Only the body that m.Type names
// is written.
func Decode(b []byte, m *Message) error {
	if len(b) > MaxSize {
		return ErrOversized
	}
	if len(b) == 0 {
		return ErrTruncated
	}
	m.Type = Type(b[0])
	size, err := bodySize(b)
	if err != nil {
		return err
	}
	switch m.Type {
	case TypeRREQ, TypePathProbe, TypeRefresh:
		m.RREQ.decode(b)
	case TypeRREP:
		m.RREP.decode(b)
	case TypeRERR:
		m.RERR.decode(b[:size])
	case TypeAck:
		// Some senders pad a RREP-ACK, and padding need not parse.
		if m.decodeExtensions(b[size:]) != nil {
			m.Extensions = m.Extensions[:0]
		}
		return nil
	}
	return m.decodeExtensions(b[size:])
}

func bodySize(b []byte) (int, error) {
	var size int
	switch Type(b[0]) {
	case TypeRREQ, TypePathProbe, TypeRefresh:
		size = RREQSize
	case TypeRREP:
		size = RREPSize
	case TypeAck:
		size = AckSize
	case TypeRERR:
		if len(b) < RERRSize {
			return 0, ErrTruncated
		}
		if b[3] == 0 {
			return 0, ErrMalformed
		}
		size = RERRSize + int(b[3])*UnreachableSize
	default:
		return 0, ErrUnknown
	}
	if len(b) < size {
		return 0, ErrTruncated
	}
	return size, nil
}

func (q *RREQ) decode(b []byte) {
	q.Join = b[1]&flagJoin != 0
	q.Repair = b[1]&flagRequestRepair != 0
	q.Gratuitous = b[1]&flagGratuitous != 0
	q.DestinationOnly = b[1]&flagDestinationOnly != 0
	q.UnknownSeq = b[1]&flagUnknownSeq != 0
	q.Hops = b[3]
	q.ID = binary.BigEndian.Uint32(b[4:])
	q.Dest, q.DestSeq = addrAt(b[8:]), seqAt(b[12:])
	q.Originator, q.OriginatorSeq = addrAt(b[16:]), seqAt(b[20:])
}

func (p *RREP) decode(b []byte) {
	p.Repair = b[1]&flagReplyRepair != 0
	p.AckRequired = b[1]&flagAckRequired != 0
	p.PrefixSize = b[2] & prefixSizeMask
	p.Hops = b[3]
	p.Dest, p.DestSeq = addrAt(b[4:]), seqAt(b[8:])
	p.Originator = addrAt(b[12:])
	p.Lifetime = time.Duration(binary.BigEndian.Uint32(b[16:])) * time.Millisecond
}

func (r *RERR) decode(b []byte) {
	r.NoDelete = b[1]&flagNoDelete != 0
	r.Unreachable = r.Unreachable[:0]
	for b = b[RERRSize:]; len(b) > 0; b = b[UnreachableSize:] {
		r.Unreachable = append(r.Unreachable, Unreachable{Dest: addrAt(b), Seq: seqAt(b[4:])})
	}
}

// decodeExtensions stops at type 0, which no extension has: the rest is padding.
func (m *Message) decodeExtensions(b []byte) error {
	m.Extensions = m.Extensions[:0]
	for len(b) > 0 && b[0] != 0 {
		if len(b) < 2 || len(b) < 2+int(b[1]) {
			return ErrTruncated
		}
		if ExtensionType(b[0]) >= firstUnskippable {
			return ErrUnknown
		}
		if len(m.Extensions) == MaxExtensions {
			return ErrMalformed
		}
		end := 2 + int(b[1])
		m.Extensions = append(m.Extensions, Extension{Type: ExtensionType(b[0]), Data: b[2:end]})
		b = b[end:]
	}
	return nil
}

func addrAt(b []byte) netip.Addr { return netip.AddrFrom4([4]byte(b)) }

func seqAt(b []byte) Seq { return Seq(binary.BigEndian.Uint32(b)) }
