package aodv

import "time"

// seenRequests is the duplicate cache of section 6.5: a set, and a ring that
// holds the same keys in the order in which they expire.
type seenRequests struct {
	set  map[uint64]struct{}
	ring []seenRequest
	head int
}

type seenRequest struct {
	key   uint64
	until time.Duration
}

func (s *seenRequests) has(key uint64, now time.Duration) bool {
	for len(s.set) > 0 && s.ring[s.head].until <= now {
		s.dropOldest()
	}
	_, found := s.set[key]
	return found
}

// add remembers a request for the given time, and reports whether it is new.
func (s *seenRequests) add(key uint64, now, keep time.Duration) bool {
	if s.has(key, now) {
		return false
	}
	if len(s.set) == len(s.ring) {
		s.makeRoom()
	}
	s.ring[(s.head+len(s.set))&(len(s.ring)-1)] = seenRequest{key, now + keep}
	s.set[key] = struct{}{}
	return true
}

func (s *seenRequests) dropOldest() {
	delete(s.set, s.ring[s.head].key)
	s.head = (s.head + 1) & (len(s.ring) - 1)
}

// makeRoom keeps the ring's length a power of two.
func (s *seenRequests) makeRoom() {
	if len(s.ring) >= maxSeenRequests {
		s.dropOldest()
		return
	}
	if s.set == nil {
		s.set = map[uint64]struct{}{}
	}
	grown := make([]seenRequest, max(16, 2*len(s.ring)))
	copy(grown[copy(grown, s.ring[s.head:]):], s.ring[:s.head])
	s.ring, s.head = grown, 0
}
