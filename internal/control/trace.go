package control

import (
	"context"
	"errors"
	"net/netip"
)

// TraceBackend is the part of Backend that serves trace.
type TraceBackend interface {
	// Trace finds a route to dest, follows it, and measures its links.
	Trace(ctx context.Context, dest netip.Addr) (Trace, error)
}

// Trace is the way to a destination, as far as it could be followed.
type Trace struct {
	Hops []Hop `json:"hops"`
	// Arrived says that the last hop is the destination, or the node where the route leaves the mesh.
	Arrived bool `json:"arrived"`
}

// Hop is a node on the way, and the link that leads to it.
type Hop struct {
	// Name is "" unless it Answered.
	Name     string     `json:"name"`
	Address  netip.Addr `json:"address"`
	Answered bool       `json:"answered"`
	// LinkQuality is as seen from the hop before.
	LinkQuality
	// RTTMS is the time from the tracing node to this one and back, and DelayMS this link's part of it.
	RTTMS   float64 `json:"rtt_ms"`
	DelayMS float64 `json:"delay_ms"`
	Worst   bool    `json:"worst"`
}

// MarkWorst marks the hop that loses most. If none loses enough to tell from chance, it marks the slowest.
func (t Trace) MarkWorst() {
	const noticeable = 0.1
	badness := func(h Hop) (float64, float64) {
		if loss := h.RoundTripLoss(); loss >= noticeable {
			return loss, h.DelayMS
		}
		return 0, h.DelayMS
	}
	worst := 0
	for i, hop := range t.Hops {
		loss, delay := badness(hop)
		if most, longest := badness(t.Hops[worst]); !hop.Answered || loss > most || loss == most && delay > longest {
			worst = i
		}
	}
	if len(t.Hops) > 0 {
		t.Hops[worst].Worst = true
	}
}

var traceHandlers = map[string]handler{
	"trace": handle(discoverTimeout, func(ctx context.Context, b Backend, args discoverArgs) (Trace, error) {
		if !args.Address.Is4() {
			return Trace{}, errors.New("trace needs an IPv4 address")
		}
		trace, err := b.Trace(ctx, args.Address)
		trace.Hops = orEmpty(trace.Hops)
		return trace, err
	}),
}

// Trace follows the route to dest, which takes some seconds.
func (c *Client) Trace(ctx context.Context, dest netip.Addr) (Trace, error) {
	return call[Trace](ctx, c, "trace", discoverArgs{Address: dest})
}
