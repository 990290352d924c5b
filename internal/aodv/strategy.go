package aodv

import "time"

// strategy is how a node discovers routes: how far each request goes, how long it
// waits, and how it passes on the requests of others. expandingRing is the
// RFC's, and adaptive is that of the default profile.
type strategy interface {
	// firstTTL is for a destination whose distance is unknown.
	firstTTL() int
	// nextTTL is for the attempt after one with the given TTL.
	nextTTL(ttl int) int
	// destinationOnly reports whether a discovery's next request gets the D flag, whatever the setting.
	destinationOnly(d *discovery) bool
	// hopTime is what a message is allowed for one hop.
	hopTime() time.Duration
	// ringHopTime is what a ring allows for a hop.
	ringHopTime() time.Duration
	// floodWait is what the first request to the whole network is allowed.
	floodWait() time.Duration
	// timeLimited reports whether a discovery ends at DiscoveryTimeout, whatever attempts it has left.
	timeLimited() bool

	// maxJitter is the longest delay before a rebroadcast.
	maxJitter() time.Duration
	// thrifty reports whether requests follow former routes, and spare the channel where they are flooded.
	thrifty() bool
	// repairsAtOnce reports whether a break is repaired here, given the hops to both ends of the flow.
	repairsAtOnce(toDest, toSource int) bool

	// observeDiscovery follows a discovery that has found r.
	observeDiscovery(d *discovery, r *route)
}

func newStrategy(e *Engine) strategy {
	if e.params.AdaptiveDiscovery {
		return &adaptive{e: e}
	}
	return expandingRing{&e.params}
}

// expandingRing is section 6.4. It allows NODE_TRAVERSAL_TIME for a hop, widens
// the ring in small steps, and measures nothing.
type expandingRing struct{ p *Params }

func (s expandingRing) firstTTL() int { return s.p.TTLStart }

func (s expandingRing) nextTTL(ttl int) int {
	if ttl+s.p.TTLIncrement > s.p.TTLThreshold {
		return s.p.NetDiameter
	}
	return min(ttl+s.p.TTLIncrement, s.p.NetDiameter)
}

func (s expandingRing) hopTime() time.Duration            { return s.p.NodeTraversalTime }
func (s expandingRing) ringHopTime() time.Duration        { return s.p.NodeTraversalTime }
func (s expandingRing) floodWait() time.Duration          { return s.p.NetTraversalTime }
func (expandingRing) destinationOnly(*discovery) bool     { return false }
func (expandingRing) timeLimited() bool                   { return false }
func (s expandingRing) maxJitter() time.Duration          { return s.p.Jitter }
func (expandingRing) thrifty() bool                       { return false }
func (expandingRing) repairsAtOnce(int, int) bool         { return true }
func (expandingRing) observeDiscovery(*discovery, *route) {}
