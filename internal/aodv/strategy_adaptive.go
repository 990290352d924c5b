package aodv

import "time"

const (
	// minHopTime is the least that is allowed for a hop.
	minHopTime = 5 * time.Millisecond
	// In a line, a node waits only this share of Jitter, or on wires not at all. So a ring allows less for a hop.
	lineJitterShare = 8
	lineHopTime     = 1500 * time.Microsecond
	// floodHops is the path length that the first wait for the whole network allows for.
	floodHops = 20
	// sparseCrowd is how many neighbours Jitter is meant for. With more, a node
	// waits longer in proportion, up to maxSpread times.
	sparseCrowd = 4
	maxSpread   = 4
	// maxStretch is how many times longer still it waits on a busy channel.
	maxStretch = 3
)

// adaptive tries one ring and then the whole network, and waits as long as hops
// have lately taken. A wait that proves too short costs one more request, and
// nothing else: a late reply is as good as any.
type adaptive struct {
	e *Engine
	// hop is the smoothed time that our discoveries have taken for a hop, and distance the usual hop count of our destinations.
	hop      time.Duration
	distance float64
}

// firstTTL makes a ring that holds our usual destinations. On a radio a ring of a few
// hops costs as much as a thrifty flood, so there it is for the neighbours or for nobody.
func (s *adaptive) firstTTL() int {
	switch p := &s.e.params; {
	case !s.e.self.hasRadio():
		return max(p.TTLStart, min(int(s.distance+1.5), p.TTLThreshold))
	case s.distance < 1.5:
		return max(1, p.TTLStart-1)
	default:
		return p.NetDiameter
	}
}

func (s *adaptive) nextTTL(int) int { return s.e.params.NetDiameter }

// destinationOnly lets relays answer only once a flood has failed. Replies from
// every relay that knows a way, each with a gratuitous one, jam a busy channel.
func (*adaptive) destinationOnly(d *discovery) bool { return d.floods == 0 }

func (s *adaptive) hopTime() time.Duration {
	p := &s.e.params
	return min(max(s.hop, s.e.channels.hopTime(s.e.now, max(minHopTime, p.Jitter)), s.maxJitter()/2), 2*p.NodeTraversalTime)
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
		return min(max(s.hop, s.e.channels.hopTime(s.e.now, lineHopTime)), s.hopTime())
	}
	return s.hopTime()
}

func (s *adaptive) maxJitter() time.Duration {
	if s.inLine() && !s.e.self.hasRadio() {
		return 0
	} else if len(s.e.neighbors.all) == 2 {
		return s.e.params.Jitter / lineJitterShare
	}
	var longest time.Duration
	for _, c := range s.e.channels {
		crowd := min(max(c.Crowd, sparseCrowd), maxSpread*sparseCrowd)
		// On a busy channel copies take longer to be heard.
		idle := s.e.params.Jitter * time.Duration(crowd) / sparseCrowd
		longest = max(longest, min(c.Stretch(s.e.now, idle), maxStretch*idle))
	}
	return longest
}

func (*adaptive) thrifty() bool { return true }

// repairsAtOnce leaves a break that is nearer the source to the source, which
// finds a better path, and sooner.
func (*adaptive) repairsAtOnce(toDest, toSource int) bool { return toDest <= toSource }

func (s *adaptive) observeDiscovery(d *discovery, r *route) {
	if d.purpose == needed {
		s.distance += (float64(r.hops) - s.distance) / 4
	}
	// Replies to one request for many destinations wait for each other. A discovery
	// that has needed retries may have been slow or unlucky, so it counts only in part.
	if d.attempts > 0 && d.listings == 0 {
		since := d.sent
		if d.floods > 1 {
			since = d.firstSent
		}
		took := (s.e.now - since) / (2 * time.Duration(r.hops))
		s.hop += (min(took, 2*s.hopTime()) - s.hop) / 4
	}
}
