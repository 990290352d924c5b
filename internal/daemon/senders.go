package daemon

import (
	"net/netip"
	"time"
)

const (
	// maxSenders is how many senders on one interface are sure to be remembered.
	maxSenders = 2048
	// primeEvery is the least time between two primings of one neighbour.
	primeEvery = time.Second
	// primeWithin is how long a message vouches for its sender's link address.
	primeWithin = 10 * time.Second
)

type mac = [6]byte

// senders pairs the IP and link addresses of those who sent control messages.
type senders struct {
	byAddr recent[netip.Addr, sender]
	byMAC  recent[mac, netip.Addr]
}

type sender struct {
	mac   mac
	heard time.Duration
	// nextPrime is when a message can next lead to priming. A neighbour that
	// has gone is thus primed once at most, and the kernel can find it failed.
	nextPrime time.Duration
}

func (s *senders) heard(now time.Duration, addr netip.Addr, from mac) {
	known, _ := s.byAddr.get(addr)
	if known.mac != from {
		known = sender{mac: from}
	}
	known.heard = now
	s.byAddr.put(addr, known)
	s.byMAC.put(from, addr)
}

// addrOf returns the zero address if from is not known.
func (s *senders) addrOf(from mac) netip.Addr {
	addr, _ := s.byMAC.get(from)
	return addr
}

// toPrime returns addr's link address if the kernel should now be told of it.
func (s *senders) toPrime(now time.Duration, addr netip.Addr) (mac, bool) {
	known, ok := s.byAddr.get(addr)
	if !ok || known.heard < known.nextPrime || now-known.heard > primeWithin {
		return mac{}, false
	}
	known.nextPrime = now + primeEvery
	s.byAddr.put(addr, known)
	return known.mac, true
}

// recent is a map that keeps the maxSenders keys last used, and at most twice
// as many.
type recent[K comparable, V any] struct {
	young, old map[K]V
}

func (r *recent[K, V]) get(key K) (V, bool) {
	value, ok := r.young[key]
	if !ok {
		if value, ok = r.old[key]; ok {
			r.put(key, value)
		}
	}
	return value, ok
}

func (r *recent[K, V]) put(key K, value V) {
	if len(r.young) >= maxSenders {
		clear(r.old)
		r.young, r.old = r.old, r.young
	}
	if r.young == nil {
		r.young = map[K]V{}
	}
	r.young[key] = value
}
