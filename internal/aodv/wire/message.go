// Package wire encodes and decodes the messages of RFC 3561 sections 5 and 9.
// Neither direction allocates once its buffers have grown.
package wire

import (
	"net/netip"
	"time"
)

const (
	// Port is AODV's UDP port.
	Port = 654
	// MaxSize is the longest message accepted. The longest RERR just fits.
	MaxSize = 2048
	// MaxUnreachable is the most destinations that one RERR can list.
	MaxUnreachable = 255
	// MaxExtensions is the most extensions accepted on one message.
	MaxExtensions = 16
)

// Type is a message's first byte.
type Type uint8

// The message types of section 5.
const (
	TypeRREQ Type = 1
	TypeRREP Type = 2
	TypeRERR Type = 3
	TypeAck  Type = 4
)

// The messages of the multipath modes, which plain nodes drop. Both have the
// body of a RREQ, and ExtPath.
const (
	TypePathProbe Type = 32
	TypeRefresh   Type = 33
)

// The messages of package directory, which has their format. Plain nodes drop them.
const (
	TypeQuery  Type = 34
	TypeAnswer Type = 35
)

// The sizes of the messages, without extensions.
const (
	RREQSize        = 24
	RREPSize        = 20
	RERRSize        = 4
	UnreachableSize = 8
	AckSize         = 2
)

// Message is one datagram. Type says which of the bodies applies; a RREP-ACK
// has none.
type Message struct {
	Type       Type
	RREQ       RREQ
	RREP       RREP
	RERR       RERR
	Extensions Extensions
}

// RREQ is a route request (section 5.1).
type RREQ struct {
	Join, Repair    bool // reserved for multicast
	Gratuitous      bool
	DestinationOnly bool
	UnknownSeq      bool
	Hops            uint8
	ID              uint32
	Dest            netip.Addr
	DestSeq         Seq
	Originator      netip.Addr
	OriginatorSeq   Seq
}

// RREP is a route reply (section 5.2), or a hello (section 6.9).
type RREP struct {
	Repair      bool // reserved for multicast
	AckRequired bool
	PrefixSize  uint8
	Hops        uint8
	Dest        netip.Addr
	DestSeq     Seq
	Originator  netip.Addr
	// Lifetime travels in whole milliseconds.
	Lifetime time.Duration
}

// RERR is a route error (section 5.3).
type RERR struct {
	NoDelete bool
	// Unreachable has between 1 and MaxUnreachable entries.
	Unreachable []Unreachable
}

// Unreachable is one destination in a RERR.
type Unreachable struct {
	Dest netip.Addr
	Seq  Seq
}

// The flag bits in a message's second byte.
const (
	flagJoin            = 0x80
	flagRequestRepair   = 0x40
	flagGratuitous      = 0x20
	flagDestinationOnly = 0x10
	flagUnknownSeq      = 0x08

	flagReplyRepair = 0x80
	flagAckRequired = 0x40

	flagNoDelete = 0x80

	prefixSizeMask = 0x1f
)
