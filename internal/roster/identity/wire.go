package identity

import (
	"encoding/binary"
	"iter"
	"net/netip"
)

// Append writes a node as docs/wire.md describes it.
func (n Node) Append(b []byte) []byte {
	b = append(binary.BigEndian.AppendUint64(b, uint64(n.ID)), n.Station[:]...)
	return AppendText(AppendFlag(b, n.Automatic), n.Name)
}

// AppendFlag writes one byte.
func AppendFlag(b []byte, flag bool) []byte {
	if flag {
		return append(b, 1)
	}
	return append(b, 0)
}

// AppendText writes a text of at most 255 bytes after its length.
func AppendText(b []byte, text string) []byte { return append(append(b, byte(len(text))), text...) }

// AppendAddr writes no address as 0.0.0.0.
func AppendAddr(b []byte, a netip.Addr) []byte {
	if !a.Is4() {
		a = netip.IPv4Unspecified()
	}
	return append(b, a.AsSlice()...)
}

// Reader takes fields off a message. After one that is cut short or not
// allowed, OK is false, so a decoder needs to check only at its end.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader reads b, and keeps no part of it in what it returns.
func NewReader(b []byte) *Reader { return &Reader{rest: b} }

// OK reports whether all that was read is sound. Bytes may be left, for later versions to use.
func (r *Reader) OK() bool { return !r.failed }

// Left is the number of bytes not yet read.
func (r *Reader) Left() int { return len(r.rest) }

// Options reads the rest as options, each a type, a length and data. It stops at one that is cut short.
func (r *Reader) Options() iter.Seq2[uint8, *Reader] {
	return func(yield func(uint8, *Reader) bool) {
		for len(r.rest) >= 2 && len(r.rest) >= 2+int(r.rest[1]) {
			if option := r.Uint8(); !yield(option, NewReader(r.take(int(r.Uint8())))) {
				return
			}
		}
	}
}

// Require fails the message unless ok.
func (r *Reader) Require(ok bool) { r.failed = r.failed || !ok }

func (r *Reader) take(n int) []byte {
	if len(r.rest) < n {
		r.failed = true
		return make([]byte, n)
	}
	field := r.rest[:n]
	r.rest = r.rest[n:]
	return field
}

// Uint8 reads one byte.
func (r *Reader) Uint8() uint8 { return r.take(1)[0] }

// Uint16 reads two bytes.
func (r *Reader) Uint16() uint16 { return binary.BigEndian.Uint16(r.take(2)) }

// Uint32 reads four bytes.
func (r *Reader) Uint32() uint32 { return binary.BigEndian.Uint32(r.take(4)) }

// Uint64 reads eight bytes.
func (r *Reader) Uint64() uint64 { return binary.BigEndian.Uint64(r.take(8)) }

// Flag reads what AppendFlag wrote.
func (r *Reader) Flag() bool { return r.Uint8()&1 != 0 }

// Text reads what AppendText wrote. The caller must judge it.
func (r *Reader) Text() string { return string(r.take(int(r.Uint8()))) }

// Count reads the length of a list, which may not pass limit.
func (r *Reader) Count(limit int) int {
	n := int(r.Uint8())
	r.Require(n <= limit)
	return min(n, limit)
}

// Addr reads what AppendAddr wrote.
func (r *Reader) Addr() netip.Addr {
	if a := netip.AddrFrom4([4]byte(r.take(4))); !a.IsUnspecified() {
		return a
	}
	return netip.Addr{}
}

// Node refuses a name that is not valid, so that no other text from the network gets into the program.
func (r *Reader) Node() Node {
	n := Node{ID: ID(r.Uint64()), Station: [6]byte(r.take(6)), Automatic: r.Flag(), Name: r.Text()}
	r.Require(n.ID != 0 && ValidName(n.Name))
	return n
}
