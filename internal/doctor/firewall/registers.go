package firewall

import (
	"bytes"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// registers are those of nftables, with a note of which bytes we know.
type registers struct {
	data  [64]byte
	known [64]bool
}

// span gives the bytes of a register, in either of the kernel's numberings.
func (r *registers) span(register uint32, size int) (from, to int) {
	switch {
	case register >= unix.NFT_REG_1 && register <= unix.NFT_REG_4:
		from = int(register-unix.NFT_REG_1) * 16
	case register >= unix.NFT_REG32_00 && register <= unix.NFT_REG32_15:
		from = int(register-unix.NFT_REG32_00) * 4
	default:
		return 0, 0
	}
	return from, min(from+size, len(r.data))
}

// store takes nil for a value that is not known.
func (r *registers) store(register uint32, value []byte) {
	size := (len(value) + 3) &^ 3
	if value == nil {
		size = 16
	}
	from, to := r.span(register, size)
	clear(r.data[from:to])
	copy(r.data[from:to], value)
	for i := from; i < to; i++ {
		r.known[i] = value != nil
	}
}

// load returns nil unless every byte is known.
func (r *registers) load(register uint32, size int) []byte {
	from, to := r.span(register, size)
	if size <= 0 || to-from != size || slices.Contains(r.known[from:to], false) {
		return nil
	}
	return slices.Clone(r.data[from:to])
}

func (r *registers) bitwise(e *expr.Bitwise) {
	value := r.load(e.SourceRegister, int(e.Len))
	// A shift has no mask.
	if len(e.Mask) != len(value) || len(e.Xor) != len(value) {
		value = nil
	}
	for i := range value {
		value[i] = value[i]&e.Mask[i] ^ e.Xor[i]
	}
	r.store(e.DestRegister, value)
}

// swap puts a number into network order, in which ranges are compared, or back.
func (r *registers) swap(e *expr.Byteorder) {
	value := r.load(e.SourceRegister, int(e.Len))
	if littleEndian := native32(1)[0] == 1; littleEndian && e.Size > 0 {
		for number := range slices.Chunk(value, int(e.Size)) {
			slices.Reverse(number)
		}
	}
	r.store(e.DestRegister, value)
}

func (r *registers) compare(e *expr.Cmp) answer {
	value := r.load(e.Register, len(e.Data))
	if value == nil {
		return maybe
	}
	order := bytes.Compare(value, e.Data)
	return is(map[expr.CmpOp]bool{
		expr.CmpOpEq: order == 0, expr.CmpOpNeq: order != 0, expr.CmpOpLt: order < 0,
		expr.CmpOpLte: order <= 0, expr.CmpOpGt: order > 0, expr.CmpOpGte: order >= 0,
	}[e.Op])
}

func (r *registers) inRange(e *expr.Range) answer {
	value := r.load(e.Register, len(e.FromData))
	if value == nil {
		return maybe
	}
	return is(between(e.FromData, value, e.ToData) == (e.Op == expr.CmpOpEq))
}

func between(low, value, high []byte) bool {
	return bytes.Compare(low, value) <= 0 && bytes.Compare(value, high) <= 0
}

func (r *registers) lookup(e *expr.Lookup, elements []nftables.SetElement) (answer, nftables.SetElement) {
	if at := slices.IndexFunc(elements, hasKey); at >= 0 {
		key := r.load(e.SourceRegister, len(elements[at].Key))
		if key == nil {
			return maybe, nftables.SetElement{}
		}
		if element, found := find(elements, key); found {
			return is(!e.Invert), element
		}
	}
	if at := slices.IndexFunc(elements, func(el nftables.SetElement) bool { return !hasKey(el) }); at >= 0 {
		return is(!e.Invert), elements[at]
	}
	return is(e.Invert), nftables.SetElement{}
}

// hasKey is false for the element *, which matches what no other does.
func hasKey(el nftables.SetElement) bool { return len(el.Key) > 0 }

func endsRange(el nftables.SetElement) bool { return el.IntervalEnd }

func find(elements []nftables.SetElement, key []byte) (best nftables.SetElement, found bool) {
	// In a set of ranges, the nearest element at or below the key decides.
	ranges := slices.ContainsFunc(elements, endsRange)
	for _, el := range elements {
		if len(el.KeyEnd) > 0 {
			if spans(el, key) {
				return el, true
			}
			continue
		}
		if order := bytes.Compare(el.Key, key); order > 0 || order < 0 && !ranges {
			continue
		}
		if order := bytes.Compare(el.Key, best.Key); order > 0 || order == 0 && best.IntervalEnd {
			best = el
		}
	}
	return best, hasKey(best) && !best.IntervalEnd
}

// spans judges an element with a range for each of several fields. A field that
// can hold a range of IPv4's fits one word of four bytes.
func spans(el nftables.SetElement, key []byte) bool {
	if len(el.Key) != len(key) || len(el.KeyEnd) != len(key) {
		return false
	}
	for from := 0; from < len(key); from += 4 {
		to := min(from+4, len(key))
		if !between(el.Key[from:to], key[from:to], el.KeyEnd[from:to]) {
			return false
		}
	}
	return true
}
