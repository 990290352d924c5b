// Package auth signs and checks control messages with a shared key, hop by hop.
//
// It follows the reasoning of RFC 8967. A counter shows that a message is new
// only once its sender has answered a challenge, so replay protection needs no
// clock and no stored state. The package has no I/O, clock or goroutine.
package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"hash"
	"math/rand/v2"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

// Fault is why a message was refused.
type Fault uint8

// The faults.
const (
	Unsigned Fault = iota
	WrongKey
	Replayed
	// Unproven means that its sender did not vouch for it before later ones pushed it out.
	Unproven
	Faults // the number of faults

	noFault = Faults
)

// String names the fault as aodvctl prints it.
func (f Fault) String() string {
	return [...]string{"unsigned", "wrong_key", "replayed", "unproven"}[f]
}

// Stats are the counters.
type Stats struct {
	Keys       int
	Refused    [Faults]uint64
	Challenges uint64
	// Unverified counts the messages without a right MAC that AcceptUnsigned let in.
	Unverified uint64
	// Stranger is the last sender whose message was unsigned or had a wrong key.
	Stranger netip.Addr
}

// Authenticator is one node's state. Without keys it must not be used to sign or check.
type Authenticator struct {
	keys []hash.Hash
	// open lets in the messages that have no right MAC.
	open    bool
	random  *rand.ChaCha8
	scratch [sha256.Size]byte
	// evicted is when a peer last gave way to another, or else when this run began.
	evicted time.Duration

	own stamp
	// sentAt holds when our latest messages left, by counter.
	sentAt [256]time.Duration

	peers map[link]*peer
	stats Stats
}

// New needs entropy that is secret, and different at each start.
func New(now time.Duration, entropy [32]byte) *Authenticator {
	a := &Authenticator{random: rand.NewChaCha8(entropy), evicted: now, peers: map[link]*peer{}}
	a.own.index = a.random.Uint64()
	return a
}

// SetKeys replaces the keys. Messages are signed with all, and accepted with any.
func (a *Authenticator) SetKeys(keys [][]byte) {
	a.keys = nil
	for _, key := range keys {
		a.keys = append(a.keys, hmac.New(sha256.New, key))
	}
}

// AcceptUnsigned says whether messages without a right MAC are let in, while ours
// are still signed. A wrong MAC is let in too: it proves no less than none, and a
// relay without a key passes some messages on with the seal of the hop before.
func (a *Authenticator) AcceptUnsigned(accept bool) { a.open = accept }

// Enabled reports whether there is a key.
func (a *Authenticator) Enabled() bool { return len(a.keys) > 0 }

// Overhead is how many bytes Sign adds.
func (a *Authenticator) Overhead() int {
	if !a.Enabled() {
		return 0
	}
	return sealHeader + len(a.keys)*macSize
}

// Sign appends the signed payload of a Send action to b. self is our address
// on the action's interface.
func (a *Authenticator) Sign(b []byte, now time.Duration, self netip.Addr, send *aodv.Action) []byte {
	a.own.counter++
	a.sentAt[a.own.counter%uint64(len(a.sentAt))] = now
	return a.seal(b, send.Data, envelope{self, send.Via, send.TTL}, a.own)
}

// Result is what follows from one datagram.
type Result struct {
	// Fresh says that the datagram is proven to be new, and its sender's own.
	Fresh bool
	// Accepted are for the engine, without their seals. Some may have been held back earlier.
	Accepted []aodv.Datagram
	// Answer, if not nil, is to be signed and sent to the datagram's sender.
	Answer []byte
}

// Check judges a datagram that came to our address self. It appends to accepted.
func (a *Authenticator) Check(now time.Duration, self netip.Addr, d aodv.Datagram, accepted []aodv.Datagram) Result {
	result := Result{Accepted: accepted}
	env := envelope{d.From, self, d.TTL}
	if d.Broadcast {
		env.to = netip.Addr{}
	}
	message, s, fault := []byte(nil), stamp{}, Unsigned
	if d.From.Is4() && len(d.Payload) <= wire.MaxSize {
		message, s, fault = a.unseal(d.Payload, env)
	}
	if fault != noFault && a.open {
		a.stats.Unverified++
		return Result{Fresh: true, Accepted: append(accepted, d)}
	}
	if fault != noFault {
		a.stats.Refused[fault]++
		a.stats.Stranger = d.From
		return result
	}
	d.Payload = message
	p := a.peer(now, link{d.From, d.Iface}, d.Station)

	shake, isShake := parseHandshake(message)
	switch {
	case isShake:
		result.Fresh, result.Accepted = a.takeResponse(now, p, s, shake, accepted)
		result.Answer = a.respond(now, p, s, shake)
	case !p.vouched(now, s):
		a.hold(now, p, d, s)
	case a.admit(p, d, s):
		result.Fresh, result.Accepted = true, append(accepted, d)
	}
	if p.needsChallenge(now, s) {
		result.Answer = a.challenge(now, p, result.Answer)
	}
	return result
}

// Stats returns the counters.
func (a *Authenticator) Stats() Stats {
	s := a.stats
	s.Keys = len(a.keys)
	return s
}
