package router

import (
	"maps"
	"math"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"time"

	"aodvd/extend"
	"aodvd/internal/aodv"
	"aodvd/internal/hooks"
)

const (
	// maxAccused bounds the accusations in force. Past it, the one that ends first makes room.
	maxAccused = 1024
	// An accusation stands for at least accusationPause, and at most maxAvoidance.
	accusationPause = time.Second
	maxAvoidance    = 30 * 24 * time.Hour
	maxReason       = 200
)

// Extend chooses among the hooks that the program has registered with package
// extend. Guards and faults are chosen in their own sections.
type Extend struct {
	ReplyCheck, LinkCost string
	Options              hooks.Options
	// Motion is set by a simulator, which knows where the node is.
	Motion func(now time.Duration) extend.Motion
}

// hookHost runs the node's hooks, and is the extend.Node that they see.
type hookHost struct {
	r       *Router
	config  Extend
	rand    *rand.Rand
	battery float64

	guard   extend.Guard
	replies extend.ReplyCheck
	costs   extend.LinkCost
	// looking is set while a hook is shown links, whose costs are then the engine's own.
	looking bool

	// accused holds when each accusation ends. Hooks run in the middle of the
	// engine's work, so new ones wait in pending for the next Tick.
	accused map[netip.Addr]time.Duration
	pending []aodv.Action
	due     time.Duration
}

func newHookHost(r *Router, seed uint64) *hookHost {
	return &hookHost{r: r, rand: rand.New(rand.NewPCG(seed, 30)), battery: 100, accused: map[netip.Addr]time.Duration{}}
}

// configure lets a check or a link cost keep what it has learned, unless its settings have changed. A guard always begins anew.
func (h *hookHost) configure(c Extend, guard string) {
	old := h.config
	h.config = c
	changed := func(name, oldName string) bool {
		return name != oldName || !reflect.DeepEqual(c.Options[name], old.Options[name])
	}
	if changed(c.LinkCost, old.LinkCost) {
		h.costs = hooks.New[extend.LinkCost](hooks.LinkCost, c.LinkCost, h, c.Options)
	}
	if changed(c.ReplyCheck, old.ReplyCheck) {
		h.replies = hooks.New[extend.ReplyCheck](hooks.ReplyCheck, c.ReplyCheck, h, c.Options)
	}
	if h.guard = hooks.New[extend.Guard](hooks.Guard, guard, h, c.Options); h.guard != nil {
		h.r.Guard.Use(h.guard)
	}
}

func (h *hookHost) inUse() bool { return h.guard != nil || h.replies != nil || h.costs != nil }

// AcceptReply implements aodv.Judge.
func (h *hookHost) AcceptReply(p aodv.Reply) bool {
	return h.replies == nil || h.replies.Accept(extend.Reply{
		From: p.From, Originator: p.Originator, Dest: p.Dest, Seq: uint32(p.DestSeq), Hops: int(p.Hops), Lifetime: p.Lifetime,
	})
}

// LinkCost implements aodv.Judge.
func (h *hookHost) LinkCost(iface int, addr netip.Addr, cost aodv.Cost) aodv.Cost {
	if h.costs == nil || h.looking {
		return cost
	}
	defer h.look()()
	n, known := h.r.Neighbor(iface, addr)
	if !known {
		return cost
	}
	hops := h.costs.Cost(publicNeighbor(n))
	if math.IsNaN(hops) {
		return cost
	}
	return aodv.Cost(math.Round(min(max(hops, 0), extend.MaxLinkCost) * float64(aodv.HopCost)))
}

// look begins a time in which LinkCost does not ask the hook, and returns its end.
func (h *hookHost) look() (end func()) {
	before := h.looking
	h.looking = true
	return func() { h.looking = before }
}

func (h *hookHost) deadline() time.Duration {
	if len(h.pending) > 0 {
		return h.due
	}
	return aodv.Never
}

func (h *hookHost) tick(now time.Duration) {
	pending := h.pending
	h.pending = nil
	for _, a := range pending {
		if h.r.emit(a); a.Took > 0 {
			h.r.engine.Avoid(now, a.Via, now+a.Took)
		}
	}
}

func (h *hookHost) Accuse(neighbor netip.Addr, reason string, avoid time.Duration) {
	now := h.Now()
	until, known := h.accused[neighbor]
	if known && now < until || !neighbor.Is4() || h.r.isOwn(neighbor) || len(h.pending) >= maxAccused {
		return
	}
	if !known && len(h.accused) >= maxAccused {
		first := aodv.Never
		for _, until := range h.accused {
			first = min(first, until)
		}
		maps.DeleteFunc(h.accused, func(_ netip.Addr, until time.Duration) bool { return until <= max(first, now) })
	}
	avoid = min(max(avoid, 0), maxAvoidance)
	h.accused[neighbor] = now + max(avoid, accusationPause)
	if len(h.pending) == 0 {
		h.due = now + time.Millisecond
	}
	h.pending = append(h.pending, aodv.Action{
		Op: aodv.Notify, Event: aodv.Marked, Via: neighbor, Iface: -1, Took: avoid, Detail: reason[:min(len(reason), maxReason)],
	})
}

func (h *hookHost) Now() time.Duration { return max(h.r.now, h.r.engine.Now()) }
func (h *hookHost) Rand() *rand.Rand   { return h.rand }
func (h *hookHost) Battery() float64   { return h.battery }

func (h *hookHost) Addr() netip.Addr {
	if len(h.r.ifaces) == 0 {
		return netip.Addr{}
	}
	return h.r.ifaces[0].Addr
}

func (h *hookHost) Motion() (extend.Motion, bool) {
	if h.config.Motion == nil {
		return extend.Motion{}, false
	}
	return h.config.Motion(h.Now()), true
}

func (h *hookHost) Neighbors() (list []extend.Neighbor) {
	defer h.look()()
	for _, n := range h.r.engine.WorkingLinks() {
		list = append(list, publicNeighbor(n))
	}
	return list
}

func publicNeighbor(n aodv.Neighbor) extend.Neighbor {
	v := extend.Neighbor{Addr: n.Addr, Heard: n.Heard, QualityIn: 1, QualityOut: 1, Cost: n.Cost.Hops()}
	if n.Measured {
		v.QualityIn, v.QualityOut = n.QualityIn, n.QualityOut
	}
	return v
}

func (h *hookHost) Route(dest netip.Addr) (extend.Route, bool) {
	if !dest.Is4() {
		return extend.Route{}, false
	}
	r, ok := h.r.Lookup(dest)
	return publicRoute(r), ok
}

func (h *hookHost) Routes() (list []extend.Route) {
	for _, r := range h.r.Routes(h.Now()) {
		if r.State == aodv.Valid && !r.Gateway.IsValid() {
			list = append(list, publicRoute(r))
		}
	}
	return list
}

func publicRoute(r aodv.Route) extend.Route {
	return extend.Route{Dest: r.Dest, NextHop: r.NextHop, Hops: int(r.Hops), Seq: uint32(r.Seq), Valid: r.State == aodv.Valid}
}
