package daemon

import (
	"net/netip"
	"time"

	"aodvd/internal/recent"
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
	byAddr recent.Map[netip.Addr, sender]
	byMAC  recent.Map[mac, netip.Addr]
}

func newSenders() *senders {
	return &senders{recent.Map[netip.Addr, sender]{Keep: maxSenders}, recent.Map[mac, netip.Addr]{Keep: maxSenders}}
}

type sender struct {
	mac   mac
	heard time.Duration
	// nextPrime is when a message can next lead to priming. A neighbour that
	// has gone is thus primed once at most, and the kernel can find it failed.
	nextPrime time.Duration
}

func (s *senders) heard(now time.Duration, addr netip.Addr, from mac) {
	known, _ := s.byAddr.Get(addr)
	if known.mac != from {
		known = sender{mac: from}
	}
	known.heard = now
	s.byAddr.Put(addr, known)
	s.byMAC.Put(from, addr)
}

// addrOf returns the zero address if from is not known.
func (s *senders) addrOf(from mac) netip.Addr {
	addr, _ := s.byMAC.Get(from)
	return addr
}

// toPrime returns addr's link address if the kernel should now be told of it.
func (s *senders) toPrime(now time.Duration, addr netip.Addr) (mac, bool) {
	known, ok := s.byAddr.Get(addr)
	if !ok || known.heard < known.nextPrime || now-known.heard > primeWithin {
		return mac{}, false
	}
	known.nextPrime = now + primeEvery
	s.byAddr.Put(addr, known)
	return known.mac, true
}

func (s *senders) stationOf(addr netip.Addr) (mac, bool) {
	known, ok := s.byAddr.Get(addr)
	return known.mac, ok
}
