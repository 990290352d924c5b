package directory

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/roster/identity"
)

// A trace is a query that follows a route by unicast, with an IP TTL of 1 so
// that a node which does not know the topic takes it no further. Each node on
// the way surveys its links, and answers each round with what it knows of them.

const (
	tracePause = 300 * time.Millisecond
	// traceRounds bounds a trace, and settleRounds the wait for a link that stays unmeasured.
	traceRounds, settleRounds = 60, 30
	// traceSamples is how many round trips to each hop a trace waits for.
	traceSamples = 5
	maxTraces    = 4
)

// ErrTooManyTraces is the error of StartTrace.
var ErrTooManyTraces = errors.New("four traces are under way on this node: wait for one to end")

// hopReport is a node's part in a trace.
type hopReport struct {
	arrived bool
	// next is where it passes the trace on to. It is zero if the node has no route.
	next netip.Addr
	// back and onward are its links to the nodes before and after it.
	back, onward LinkState
}

func (h *hopReport) append(b []byte) []byte {
	return appendOption(b, optionHop, h.onward.append(h.back.append(identity.AppendAddr([]byte{bits(h.arrived)}, h.next))))
}

func readHopReport(r *identity.Reader) *hopReport {
	return &hopReport{arrived: r.Flag(), next: r.Addr(), back: readLinkState(r), onward: readLinkState(r)}
}

// Trace is the way that packets take to a destination.
type Trace struct {
	// Number is the one that StartTrace gave.
	Number uint32
	Hops   []Hop
	// Arrived says that the last hop is the destination, or the node where the route leaves the mesh.
	Arrived bool
}

// Hop is a node on the way, and the link that leads to it.
type Hop struct {
	// Addr is the address by which the node before sends to it.
	Addr netip.Addr
	// Entry is nil if it never answered, which ends the trace.
	*Entry
	Quality
	// RTT is the median time from here to it and back.
	RTT time.Duration
}

type tracing struct {
	query query
	// stops begins with this node. Its place in the list is a node's distance.
	stops []traceStop
}

type traceStop struct {
	latest *answer
	rtts   []time.Duration
}

// StartTrace follows the route to dest as far as the node last, which is dest
// itself or its gateway. The result comes as News.
func (d *Directory) StartTrace(now time.Duration, dest, last netip.Addr) (number uint32, err error) {
	t := &tracing{query: query{topic: topicTrace, epoch: d.random.Uint32() | 1, gateway: last, server: dest}, stops: make([]traceStop, 1)}
	if d.tracing == maxTraces {
		return 0, ErrTooManyTraces
	}
	d.tracing++
	d.traceRound(now, t, 0)
	return t.query.epoch, nil
}

func (d *Directory) traceRound(now time.Duration, t *tracing, round int) {
	t.stops[0].latest = new(d.hopAnswer(now, t.query, link{}))
	trace := t.result()
	if round == traceRounds || t.complete(trace, round) || !d.agenda.At(now+tracePause, func(now time.Duration) { d.traceRound(now, t, round+1) }) {
		d.tracing--
		d.news.Traces = append(d.news.Traces, trace)
		return
	}
	q := t.query
	q.id = d.random.Uint64()
	d.trails.Put(q.id, &trail{until: now + trailTime, take: func(at time.Duration, a answer, _ link) { t.take(at-now, a) }})
	d.passTrace(q)
}

func (t *tracing) take(rtt time.Duration, a answer) {
	if a.hop == nil || a.Details == nil {
		return
	}
	for len(t.stops) <= int(a.hops) {
		t.stops = append(t.stops, traceStop{})
	}
	if stop := &t.stops[a.hops]; len(stop.rtts) < traceRounds {
		stop.latest, stop.rtts = &a, append(stop.rtts, rtt)
	}
}

// result goes from each node to the next, for as long as they have answered.
func (t *tracing) result() Trace {
	trace := Trace{Number: t.query.epoch}
	for i, stop := range t.stops {
		here := stop.latest.hop
		if trace.Arrived = here.arrived; here.arrived || !here.next.IsValid() {
			break
		}
		if i+1 == len(t.stops) || t.stops[i+1].latest == nil {
			trace.Hops = append(trace.Hops, Hop{Addr: here.next, Quality: joinEnds(here.onward, LinkState{})})
			break
		}
		next := t.stops[i+1]
		trace.Hops = append(trace.Hops, Hop{
			Addr: here.next, Entry: &next.latest.Entry, Quality: joinEnds(here.onward, next.latest.hop.back),
			RTT: slices.Sorted(slices.Values(next.rtts))[len(next.rtts)/2],
		})
	}
	return trace
}

// complete reports whether more rounds would add nothing.
func (t *tracing) complete(trace Trace, round int) bool {
	if !trace.Arrived || t.stops[0].latest.Details.Surveying {
		return false
	}
	for i, hop := range trace.Hops {
		if hop.Details.Surveying || len(t.stops[i+1].rtts) < traceSamples || !hop.Measured && round < settleRounds {
			return false
		}
	}
	return true
}

func (d *Directory) answerTrace(now time.Duration, q query, from link) {
	a := d.hopAnswer(now, q, from)
	d.send(from, 1, a.encode())
	d.passTrace(q)
}

func (d *Directory) hopAnswer(now time.Duration, q query, from link) answer {
	d.survey(now, q.epoch)
	e, report := d.errandOf(q.epoch), &hopReport{arrived: d.host.Owns(q.gateway)}
	if !report.arrived && !e.next.addr.IsValid() {
		e.next.iface, e.next.addr = d.host.NextHop(q.server)
	}
	if from.addr.IsValid() {
		_, report.back = d.host.Link(from.iface, from.addr)
	}
	if report.next = e.next.addr; report.next.IsValid() {
		_, report.onward = d.host.Link(e.next.iface, e.next.addr)
	}
	return answer{id: q.id, Entry: d.fullEntry(now), hop: report}
}

func (d *Directory) passTrace(q query) {
	if next := d.errandOf(q.epoch).next; next.addr.IsValid() {
		q.sender, q.from = d.self.ID, d.self
		d.send(next, 1, q.encode())
	}
}
