package aodv

import "time"

// liveness is how a node makes sure of its links (section 6.10). passive goes
// by hellos, acknowledgments of replies and the link layer, as the RFC does.
// prober, in probing.go, also asks.
type liveness interface {
	// trusts reports whether a route may rest on nothing but hearing n.
	trusts(n *neighbor) bool
	// verify follows a sign that a link is broken. It reports whether it will
	// find out, so that the sign need not be taken at its word.
	verify(n *neighbor) bool
	// deferMessage is offered the message in the inbox, which came from a
	// blacklisted neighbour. It reports whether it has dealt with it.
	deferMessage(from *neighbor) bool
	// needsAck reports whether a reply to n could be lost unnoticed without the A flag.
	needsAck(n *neighbor) bool
	// ackWait is how long n is given to acknowledge.
	ackWait(n *neighbor) time.Duration

	// These follow the events on a link.
	probeSent(n *neighbor)
	answered(n *neighbor)
	unanswered(n *neighbor)
	linkLayerGaveUp(n *neighbor)
	linkBroken(n *neighbor)

	// expectData says that data is about to take a new path.
	expectData()
	// dataSent follows each flow of a traffic report that went to n.
	dataSent(n *neighbor, f *Flow)
	// reported follows the report's last flow, and watch then looks at each
	// next hop. Both return when the next report is wanted.
	reported(elapsed time.Duration) time.Duration
	watch(n *neighbor) time.Duration
}

func newLiveness(e *Engine) liveness {
	if e.params.Probes {
		return newProber(e)
	}
	return passive{e}
}

type passive struct{ e *Engine }

func (l passive) trusts(n *neighbor) bool { return !l.e.neighbors.blacklisted(n) }

func (l passive) ackWait(n *neighbor) time.Duration {
	return max(l.e.params.NextHopWait, 2*n.check.rtt)
}

func (passive) verify(*neighbor) bool                { return false }
func (passive) deferMessage(*neighbor) bool          { return false }
func (passive) needsAck(*neighbor) bool              { return true }
func (passive) probeSent(*neighbor)                  {}
func (passive) answered(*neighbor)                   {}
func (passive) unanswered(*neighbor)                 {}
func (passive) linkLayerGaveUp(*neighbor)            {}
func (passive) linkBroken(*neighbor)                 {}
func (passive) expectData()                          {}
func (passive) dataSent(*neighbor, *Flow)            {}
func (passive) reported(time.Duration) time.Duration { return Never }
func (passive) watch(*neighbor) time.Duration        { return Never }
