package auth

import (
	"crypto/hmac"
	"encoding/binary"
	"hash"
	"net/netip"

	"aodvd/internal/aodv/wire"
)

// The seal is the last extension of a message: an index, a counter, and a MAC
// for each key.
const (
	macSize    = 16
	sealHeader = 2 + 8 + 8
)

// envelope is what a MAC covers beyond the message, so that a copy cannot be
// sent in another's name, to another node, or further than it was meant to go.
type envelope struct {
	// to is zero for a broadcast.
	from, to netip.Addr
	ttl      uint8
}

// stamp places a message among all that its sender has ever sent. The index is
// drawn anew at each start, and the counter rises with each message.
type stamp struct{ index, counter uint64 }

// seal appends message, with its seal, to b.
func (a *Authenticator) seal(b, message []byte, env envelope, s stamp) []byte {
	start := len(b)
	b = append(append(b, message...), byte(wire.ExtAuth), byte(a.Overhead()-2))
	b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, s.index), s.counter)
	covered := b[start:]
	for _, key := range a.keys {
		b = append(b, a.mac(key, env, covered)...)
	}
	return b
}

// unseal returns the message in b, if any of its MACs is right for any of our keys.
func (a *Authenticator) unseal(b []byte, env envelope) ([]byte, stamp, Fault) {
	fault := Unsigned
	for count := 1; count <= MaxKeys; count++ {
		size := sealHeader + count*macSize
		at := len(b) - size
		if at < 0 || b[at] != byte(wire.ExtAuth) || int(b[at+1]) != size-2 {
			continue
		}
		fault = WrongKey
		covered, macs := b[:at+sealHeader], b[at+sealHeader:]
		for _, key := range a.keys {
			want := a.mac(key, env, covered)
			for i := range count {
				if hmac.Equal(want, macs[i*macSize:][:macSize]) {
					return b[:at], stamp{binary.BigEndian.Uint64(b[at+2:]), binary.BigEndian.Uint64(b[at+10:])}, noFault
				}
			}
		}
	}
	return nil, stamp{}, fault
}

// mac is valid until the next call.
func (a *Authenticator) mac(key hash.Hash, env envelope, covered []byte) []byte {
	from, to := env.from.As4(), [4]byte{}
	if env.to.IsValid() {
		to = env.to.As4()
	}
	key.Reset()
	key.Write(append(append(append(a.scratch[:0], from[:]...), to[:]...), env.ttl))
	key.Write(covered)
	return key.Sum(a.scratch[:0])[:macSize]
}
