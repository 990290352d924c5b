package lab

import (
	"math"
	"slices"
	"time"
)

// Forever is the end of an outage from which a node does not return.
const Forever = time.Duration(math.MaxInt64)

// Outage is a time without power, from Start until just before Stop. The node
// then sends, hears and relays nothing, and loses the packets that it holds.
// Its router starts again at Stop.
//
// An outage with a Start of 0 covers the warm-up too, so that the router starts
// for the first time at Stop.
type Outage struct{ Start, Stop time.Duration }

// Off reports whether an outage covers a time.
func (n *Node) Off(at time.Duration) bool {
	at = max(at, 0)
	return slices.ContainsFunc(n.Outages, func(o Outage) bool { return o.Start <= at && at < o.Stop })
}

// HasOutages reports whether any node is ever off. A medium that cannot switch
// nodes off and on must refuse such a plan.
func (p *Plan) HasOutages() bool {
	return slices.ContainsFunc(p.Nodes, func(n Node) bool { return len(n.Outages) > 0 })
}
