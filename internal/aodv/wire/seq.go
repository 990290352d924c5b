package wire

// Seq is a destination sequence number. It wraps around, so it is compared by
// signed difference (section 6.1), never with < or >. Zero is an ordinary number.
type Seq uint32

// After reports whether s is fresher than t.
func (s Seq) After(t Seq) bool { return int32(s-t) > 0 }

// Max returns the fresher of s and t.
func (s Seq) Max(t Seq) Seq {
	if t.After(s) {
		return t
	}
	return s
}
