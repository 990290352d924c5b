package aodv

import (
	"time"

	"aodvd/internal/aodv/wire"
)

// Metric names what makes one route better than another.
type Metric string

// The metrics.
const (
	MetricHops    Metric = "hops"
	MetricQuality Metric = "quality"
)

// Cost is the price of a link or a path, in sixteenths of a radio link that
// loses nothing. What a path costs beyond its hop count is its excess. Only the
// excess travels, so a message from a plain node simply has none.
type Cost int32

// HopCost is the cost of a radio link that loses nothing.
const HopCost Cost = 16

// Hops is the cost as a number of perfect radio links.
func (c Cost) Hops() float64 { return float64(c) / float64(HopCost) }

func (c Cost) onWire() int16 { return int16(min(max(c, -1<<15), 1<<15-1)) }

// metric chooses among the routes that the update rule allows. It can put an
// offer off or turn it down, and can ask for a new sequence number, but it
// never makes an offer win that has more hops under the same number. So loops
// are ruled out whatever the costs are, and whoever strips or forges them.
type metric interface {
	// cheaper reports whether o should replace a valid route with the same number and no fewer hops.
	cheaper(o offer, r *route) bool
	// shortcut reports whether the link to n should replace a valid route to n that leads another way.
	shortcut(n *neighbor, r *route) bool
	// heeds reports whether n's hello or probe may give its number to a valid route to n.
	heeds(n *neighbor, r *route) bool
	// lossy reports whether a link is known to lose many frames, so that silence on it proves less.
	lossy(n *neighbor) bool
	// linkLosesFrames follows the answer of a neighbour to which the radio has just lost a frame.
	linkLosesFrames()
	// routeTaken follows an offer that has become the route, or has confirmed it.
	routeTaken(r *route, o offer)
	// excess is that of a valid route, for a message that passes the route on.
	excess(r *route) Cost
	// routeUsed follows data that went along a valid route.
	routeUsed(r *route, f *Flow)

	// readCosts takes the costs out of a message's extensions.
	readCosts(xs wire.Extensions) (excess, bound Cost)
	// admitRequest may refuse one copy of a request, and leave the others free to come.
	admitRequest(from *neighbor, q *request) bool
	// deferRequest reports whether a new request waits for cheaper copies. It
	// then goes to acceptRequest later. takeCopy reports whether q is such a copy.
	deferRequest(from *neighbor, q *request) bool
	takeCopy(from *neighbor, q *request) bool
	// copies is how often a request is broadcast.
	copies(q *request) int
	// passOn makes a request describe the reverse route that we hold.
	passOn(reverse *route, q *request)

	// completeHello adds to a hello, which begins at b[start].
	completeHello(iface int, b []byte, start int) []byte
	helloHeard(from *neighbor, xs wire.Extensions)
	// wantsHellos reports whether hellos are needed although no data passes.
	wantsHellos() bool

	deadline() time.Duration
	tick()
	describe(n *neighbor, v *Neighbor)
}

func newMetric(e *Engine) metric {
	if e.params.Metric == MetricQuality && e.params.Extensions {
		return newQuality(e)
	}
	return hopCount{}
}

// hopCount is the RFC's metric.
type hopCount struct{}

func (hopCount) cheaper(o offer, r *route) bool              { return o.hops < r.hops }
func (hopCount) shortcut(*neighbor, *route) bool             { return true }
func (hopCount) heeds(*neighbor, *route) bool                { return true }
func (hopCount) lossy(*neighbor) bool                        { return false }
func (hopCount) linkLosesFrames()                            {}
func (hopCount) routeTaken(*route, offer)                    {}
func (hopCount) excess(*route) Cost                          { return 0 }
func (hopCount) routeUsed(*route, *Flow)                     {}
func (hopCount) readCosts(wire.Extensions) (_, _ Cost)       { return 0, 0 }
func (hopCount) admitRequest(*neighbor, *request) bool       { return true }
func (hopCount) deferRequest(*neighbor, *request) bool       { return false }
func (hopCount) takeCopy(*neighbor, *request) bool           { return false }
func (hopCount) copies(*request) int                         { return 1 }
func (hopCount) passOn(*route, *request)                     {}
func (hopCount) completeHello(_ int, b []byte, _ int) []byte { return b }
func (hopCount) helloHeard(*neighbor, wire.Extensions)       {}
func (hopCount) wantsHellos() bool                           { return false }
func (hopCount) deadline() time.Duration                     { return Never }
func (hopCount) tick()                                       {}
func (hopCount) describe(_ *neighbor, v *Neighbor)           { v.Cost = HopCost }
