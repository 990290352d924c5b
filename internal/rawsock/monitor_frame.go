package rawsock

import (
	"bytes"
	"encoding/binary"
)

// Bits of the 802.11 header.
const (
	// frameKindMask covers the version, the type and the bit for "no data".
	frameKindMask = 0x4f
	frameKindData = 0x08
	frameQoS      = 0x80

	frameFourAddresses = 0x03
	frameRetry         = 0x08
	frameProtected     = 0x40
	frameOrder         = 0x80

	qosAggregate   = 0x0080
	qosMeshControl = 0x0100
)

// Bits of radiotap's fields.
const (
	radiotapFlagsField   = 1
	radiotapTxFlagsField = 15
	radiotapMoreFields   = 1 << 31

	radiotapPadded = 0x20
	radiotapBadFCS = 0x40
	radiotapTxFail = 0x01
)

// radiotapFields gives the alignment and size of the fields up to the TX flags.
var radiotapFields = [radiotapTxFlagsField + 1]struct{ align, size int }{
	{8, 8}, {1, 1}, {1, 1}, {2, 4}, {2, 2}, {1, 1}, {1, 1}, {2, 2},
	{2, 2}, {2, 2}, {1, 1}, {1, 1}, {1, 1}, {1, 1}, {2, 2}, {2, 2},
}

var llcIPv4 = []byte{0xaa, 0xaa, 0x03, 0, 0, 0, 0x08, 0}

// radioReader reads what a monitor interface delivers.
type radioReader struct {
	// recent identifies the last frames, to tell their retries.
	recent [64]frameID
	next   int
}

type frameID struct {
	from, to [6]byte
	sequence uint16
}

// read returns a unicast data frame, unless it is damaged, a repeat, or one of
// ours that was never acknowledged.
func (r *radioReader) read(b []byte, self [6]byte) (linkFrame, bool) {
	b, flags, txFlags, ok := parseRadiotap(b)
	if !ok || flags&radiotapBadFCS != 0 {
		return linkFrame{}, false
	}
	f, ok := parseDot11(b, flags&radiotapPadded != 0)
	if !ok || f.from == self && txFlags&radiotapTxFail != 0 {
		return linkFrame{}, false
	}
	id := frameID{f.from, f.to, binary.LittleEndian.Uint16(b[22:])}
	if b[1]&frameRetry != 0 {
		for _, seen := range &r.recent {
			if seen == id {
				return linkFrame{}, false
			}
		}
	}
	r.recent[r.next], r.next = id, (r.next+1)%len(r.recent)
	return f, true
}

func parseRadiotap(b []byte) (frame []byte, flags, txFlags byte, ok bool) {
	if len(b) < 8 || b[0] != 0 {
		return nil, 0, 0, false
	}
	length := int(binary.LittleEndian.Uint16(b[2:]))
	if length < 8 || length > len(b) {
		return nil, 0, 0, false
	}
	present, at := binary.LittleEndian.Uint32(b[4:]), 8
	for word := present; word&radiotapMoreFields != 0; at += 4 {
		if at+4 > length {
			return nil, 0, 0, false
		}
		word = binary.LittleEndian.Uint32(b[at:])
	}
	for bit, field := range radiotapFields {
		if present&(1<<bit) == 0 {
			continue
		}
		if at = roundUp(at, field.align); at+field.size > length {
			return nil, 0, 0, false
		}
		switch bit {
		case radiotapFlagsField:
			flags = b[at]
		case radiotapTxFlagsField:
			txFlags = b[at]
		}
		at += field.size
	}
	return b[length:], flags, txFlags, true
}

func parseDot11(b []byte, padded bool) (linkFrame, bool) {
	at := 24
	if len(b) < at || b[0]&frameKindMask != frameKindData || b[4]&1 != 0 {
		return linkFrame{}, false
	}
	f := linkFrame{to: [6]byte(b[4:]), from: [6]byte(b[10:]), encrypted: b[1]&frameProtected != 0}
	fourAddresses := b[1]&frameFourAddresses == frameFourAddresses
	if fourAddresses {
		at += 6
	}
	var qos uint16
	if b[0]&frameQoS != 0 {
		if len(b) < at+2 {
			return linkFrame{}, false
		}
		qos = binary.LittleEndian.Uint16(b[at:])
		if at += 2; b[1]&frameOrder != 0 {
			at += 4
		}
	}
	if padded {
		at = roundUp(at, 4)
	}
	if f.aggregate = qos&qosAggregate != 0; f.aggregate || f.encrypted || at >= len(b) {
		return f, true
	}
	if fourAddresses && qos&qosMeshControl != 0 {
		at += 6 + 6*int(b[at]&3)
	}
	if ip, ok := bytes.CutPrefix(b[min(at, len(b)):], llcIPv4); ok {
		f.ip = ip
	}
	return f, true
}

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }
