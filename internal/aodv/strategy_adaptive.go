package aodv

import "time"

const (
	// minHopTime is the least that is allowed for a hop.
	minHopTime = 5 * time.Millisecond
	// In a line, a node waits only this share of Jitter, or without wifi not at all. So a ring allows less for a hop.
	lineJitterShare = 8
	lineHopTime     = 1500 * time.Microsecond
	// floodHops is the path length that the first wait for the whole network allows for.
	floodHops = 20
	// sparseCrowd is how many neighbours Jitter is meant for. With more, a node
	// waits longer in proportion, up to maxSpread times.
	sparseCrowd = 4
	maxSpread   = 4
	// enoughCopies is after how many copies a ring's request is not passed on,
	// since few can have missed it. A request to the whole network always is,
	// so that a node with only one way in is still found.
	enoughCopies = 3
)

// adaptive tries one ring and then the whole network, and waits as long as hops
// have lately taken. A wait that proves too short costs one more request, and
// nothing else: a late reply is as good as any.
type adaptive struct {
	e *Engine
	// hop is the smoothed time of a hop, and distance the usual hop count of our destinations.
	hop      time.Duration
	distance float64
}

func (s *adaptive) firstTTL() int {
	return max(s.e.params.TTLStart, min(int(s.distance+1.5), s.e.params.TTLThreshold))
}

func (s *adaptive) nextTTL(int) int { return s.e.params.NetDiameter }

// destinationOnly lets relays answer only once a flood has failed. Replies from
// every relay that knows a way, each with a gratuitous one, jam a busy channel.
func (*adaptive) destinationOnly(d *discovery) bool { return d.floods == 0 }

func (s *adaptive) hopTime() time.Duration {
	p := &s.e.params
	return min(max(s.hop, minHopTime, p.Jitter, s.maxJitter()/2), 2*p.NodeTraversalTime)
}

func (s *adaptive) floodWait() time.Duration {
	return 2 * s.hopTime() * time.Duration(min(floodHops, s.e.params.NetDiameter))
}

func (*adaptive) timeLimited() bool { return true }

// inLine reports whether this node knows of one neighbour on each side at most.
// Nobody near it is then likely to transmit at the same moment.
func (s *adaptive) inLine() bool { return len(s.e.neighbors.all) <= 2 }

func (s *adaptive) ringHopTime() time.Duration {
	if s.inLine() {
		return min(max(s.hop, lineHopTime), s.hopTime())
	}
	return s.hopTime()
}

func (s *adaptive) maxJitter() time.Duration {
	if s.inLine() && !s.e.self.hasWifi() {
		return 0
	} else if s.inLine() {
		return s.e.params.Jitter / lineJitterShare
	}
	crowd := min(max(s.e.neighbors.crowd, sparseCrowd), maxSpread*sparseCrowd)
	return s.e.params.Jitter * time.Duration(crowd) / sparseCrowd
}

func (s *adaptive) suppresses(w *rebroadcast) bool {
	p := &s.e.params
	return w.copies >= enoughCopies && p.TTLValue == 0 && len(s.e.self.ifaces) == 1 && int(w.ttl)+int(w.Hops) < p.NetDiameter
}

// repairsAtOnce leaves a break that is nearer the source to the source, which
// finds a better path, and sooner.
func (*adaptive) repairsAtOnce(toDest, toSource int) bool { return toDest <= toSource }

func (s *adaptive) observeDiscovery(d *discovery, r *route) {
	if d.purpose == needed {
		s.distance += (float64(r.hops) - s.distance) / 4
	}
	switch hops := time.Duration(r.hops); {
	case d.attempts == 0 || d.listings > 0:
		// Replies to one request for many destinations wait for each other.
	case d.floods > 1:
		// The reply may be to an earlier request, so the time proves nothing
		// except that we may be asking too soon.
		s.observeHop(s.hopTime() * 3 / 2)
	case int(r.hops) <= d.firstTTL:
		s.observeHop((s.e.now - d.firstSent) / (2 * hops))
	default:
		s.observeHop((s.e.now - d.sent) / (2 * hops))
	}
}

func (s *adaptive) observeHop(took time.Duration) { s.hop = smooth(s.hop, took) }

// smooth follows a rise quickly and a fall slowly, since too short a wait is
// the costlier mistake.
func smooth(old, sample time.Duration) time.Duration {
	if sample > old {
		return old + (sample-old+1)/2
	}
	return old + (sample-old)/8
}
