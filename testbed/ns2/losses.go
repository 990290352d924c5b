package ns2

import (
	"cmp"
	"math"
	"slices"
	"time"

	"aodvd/testbed/lab"
)

// causes maps the layer and the reason in a trace's D line. Those left out, such as
// a collision at a receiver, end one try of a frame and not the packet.
var causes = map[[2]string]lab.Cause{
	{"RTR", "NRTE"}: lab.CauseNoRoute, {"RTR", "TOUT"}: lab.CauseNoRoute, {"RTR", "IFQ"}: lab.CauseNoRoute,
	{"RTR", "CBK"}: lab.CauseLink, {"MAC", "RET"}: lab.CauseLink, {"IFQ", "ARP"}: lab.CauseLink,
	{"RTR", "TTL"}: lab.CauseTTL, {"RTR", "LOOP"}: lab.CauseTTL,
	{"IFQ", "---"}: lab.CauseQueue, {"IFQ", "IFQ"}: lab.CauseQueue,
}

func (r *reader) dropped(at time.Duration, node int) {
	cause := causes[[2]string{r.text(colLayer), r.text(colReason)}]
	if cause == "" || r.text(colType) != "cbr" {
		return
	}
	f := r.flights[r.number(colID, math.MaxInt32)]
	if f == nil {
		return
	}
	if r.plan.Nodes[node].Off(at) || cause == lab.CauseLink && f.next >= 0 && r.plan.Nodes[f.next].Off(at) {
		cause = lab.CauseOff
	}
	f.holder, f.seen, f.cause = node, at, cause
}

// explainLosses takes a packet without a D line to be in AODV's queue, from which
// ns-2 drops without a trace, unless it was on its way just before the end.
func (r *reader) explainLosses() {
	for _, f := range r.flights {
		silent := lab.CauseNoRoute
		if f.seen > r.plan.Duration+r.plan.Linger-time.Second {
			silent = lab.CausePending
		}
		hop := 1 + slices.Index(append(f.path, f.holder), f.holder)
		r.trace.Drops = append(r.trace.Drops, lab.Drop{Flow: f.flow, Number: f.number, Node: f.holder, Cause: cmp.Or(f.cause, silent), At: f.seen, Hop: hop})
	}
	slices.SortFunc(r.trace.Drops, func(a, b lab.Drop) int { return cmp.Or(a.Flow-b.Flow, a.Number-b.Number) })
}
