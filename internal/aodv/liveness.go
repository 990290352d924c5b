package aodv

import (
	"time"

	"aodvd/internal/aodv/wire"
)

// liveness is how a node makes sure of its links (section 6.10). passive goes
// by hellos, acknowledgments of replies and the link layer, as the RFC does.
// prober, in probing.go, also asks.
type liveness interface {
	// trusts reports whether a route may rest on nothing but hearing n.
	trusts(n *neighbor) bool
	// verify follows a sign that a link is broken. It reports whether it will
	// find out, so that the sign need not be taken at its word.
	verify(n *neighbor) bool
	// needsAck is asked for each reply to n, and reports whether it needs the A flag.
	needsAck(n *neighbor) bool
	// ackWait is how long n is given to acknowledge.
	ackWait(n *neighbor) time.Duration
	// givesUp reports whether n has been asked often enough, when one more try has gone unanswered.
	givesUp(n *neighbor, now time.Duration) bool

	// These follow the events on a link.
	completeProbe(n *neighbor, p *reply)
	probeReceived(from *neighbor, xs wire.Extensions)
	answered(n *neighbor)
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
	return passive{e, newSideTable[struct{}](e.neighbors.onForget, "broken links")}
}

// passive asks a neighbour for an acknowledgment only where hellos and the link
// layer could keep it on a one-way link for ever.
type passive struct {
	e *Engine
	// broken holds the links that have broken since their last acknowledgment.
	broken sideTable[*neighbor, struct{}]
}

// maxUnconfirmed is for how many DELETE_PERIODs data may cross a link that acknowledges nothing.
const maxUnconfirmed = 2

func (l passive) trusts(n *neighbor) bool { return !l.e.neighbors.blacklisted(n) }

func (l passive) ackWait(n *neighbor) time.Duration {
	return max(l.e.params.NextHopWait, 2*n.check.rtt)
}

func (l passive) givesUp(n *neighbor, _ time.Duration) bool {
	return n.check.tries >= l.e.params.AckTries || n.check.suspected && n.check.tries >= (l.e.params.AckTries+1)/2
}

func (l passive) answered(n *neighbor)   { delete(l.broken, n) }
func (l passive) linkBroken(n *neighbor) { l.broken[n] = struct{}{} }

func (l passive) hasBroken(n *neighbor) bool {
	_, broken := l.broken[n]
	return broken
}

// linkLayerGaveUp checks a link that fails again after it was heard again. Its
// broadcasts would otherwise bring back each route that the link layer ends.
func (l passive) linkLayerGaveUp(n *neighbor) {
	if l.e.params.ReplyAck && l.hasBroken(n) && !n.lost {
		l.e.acks.probe(n)
	}
}

// dataSent checks a link that is used again after a break. Without a link
// layer's reports it also checks one that has long been in use, since hellos
// keep coming from a neighbour that no longer hears us.
func (l passive) dataSent(n *neighbor, _ *Flow) {
	e := l.e
	overdue := !e.self.ifaces[n.iface].Feedback && e.now >= max(n.data.since, n.acked)+maxUnconfirmed*e.params.DeletePeriod
	if e.params.ReplyAck && (overdue || l.hasBroken(n)) {
		e.acks.probe(n)
	}
}

func (passive) verify(*neighbor) bool                    { return false }
func (passive) needsAck(*neighbor) bool                  { return true }
func (passive) completeProbe(*neighbor, *reply)          {}
func (passive) probeReceived(*neighbor, wire.Extensions) {}
func (passive) expectData()                              {}
func (passive) reported(time.Duration) time.Duration     { return Never }
func (passive) watch(*neighbor) time.Duration            { return Never }
