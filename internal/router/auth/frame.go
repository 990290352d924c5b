package auth

import (
	"net/netip"

	"aodvd/internal/aodv/wire"
)

// frameEnvelope is that of a message which travels below IP. No datagram that we send has its source or TTL.
var frameEnvelope = envelope{from: netip.IPv4Unspecified()}

// SealFrame signs a message that travels below IP. Its seal shows that a holder
// of the key made it, but not when: the message itself must prove that it is new.
func (a *Authenticator) SealFrame(message []byte) []byte {
	if !a.Enabled() {
		return message
	}
	return a.seal(nil, message, frameEnvelope, stamp{})
}

// OpenFrame returns the message that SealFrame was given, and counts a refusal.
func (a *Authenticator) OpenFrame(frame []byte) (message []byte, ok bool) {
	if !a.Enabled() {
		return frame, true
	}
	message, _, fault := a.unseal(frame[:min(len(frame), wire.MaxSize)], frameEnvelope)
	if fault != noFault && a.open {
		a.stats.Unverified++
		return frame, true
	}
	if fault != noFault {
		a.stats.Refused[fault]++
	}
	return message, fault == noFault
}
