package daemon

import (
	"cmp"
	"context"
	"net/netip"
	"time"

	"aodvd/internal/control"
	"aodvd/internal/roster/directory"
	"aodvd/internal/router"
)

func (b backend) Trace(ctx context.Context, dest netip.Addr) (control.Trace, error) {
	route, err := b.Discover(ctx, dest)
	if err != nil {
		return control.Trace{}, err
	}
	outcome := make(chan directory.Trace, 1)
	err = b.input(ctx, func(r *router.Router, now time.Duration) error {
		number, err := r.StartTrace(now, dest, cmp.Or(route.Gateway, dest))
		if err == nil {
			b.d.roster.tracing[number] = outcome
		}
		return err
	})
	if err != nil {
		return control.Trace{}, err
	}
	trace, err := await(ctx, b.d.eventLoop, outcome)
	return newTrace(trace), err
}

func (s *roster) followTraces(ended []directory.Trace) {
	for _, trace := range ended {
		s.tracing[trace.Number] <- trace
		delete(s.tracing, trace.Number)
	}
}

func newTrace(t directory.Trace) control.Trace {
	trace := control.Trace{Arrived: t.Arrived}
	millis := func(d time.Duration) float64 { return float64(max(d, 0).Microseconds()) / 1e3 }
	var before time.Duration
	for _, h := range t.Hops {
		hop := control.Hop{Address: h.Addr, LinkQuality: newLinkQuality(h.Quality)}
		if h.Entry != nil {
			hop.Name, hop.Answered, hop.RTTMS, hop.DelayMS = h.Name, true, millis(h.RTT), millis(h.RTT-before)
		}
		trace.Hops, before = append(trace.Hops, hop), h.RTT
	}
	trace.MarkWorst()
	return trace
}
