package sim

import (
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// This file looks for black holes that last. Traffic keeps routes alive, wrong
// ones too, so flows that began in the storm run on, and one-way links stay.

const (
	// proofLength is for how long a flow must deliver without a loss. It is
	// longer than ACTIVE_ROUTE_TIMEOUT, and than the silence that breaks a link.
	proofLength = 4 * time.Second
	// deliveryBound is by when it must have, from when every node is running.
	deliveryBound = 120 * time.Second
)

// flow is a packet at fixed gaps, from some time in the storm until it is stopped.
type flow struct {
	from    *Node
	to      netip.Addr
	gap     time.Duration
	stopped bool
	// first and last are when the packets of the latest run without a loss were sent.
	first, last time.Duration
}

func (p *play) planFlows(targets []*Node) {
	w := p.net
	for range 1 + w.Rand.IntN(2+p.Nodes/10) {
		from, to := pick(w, w.Nodes...), pick(w, targets...)
		switch {
		case p.Beyond && w.chance(0.5):
			p.planFlow(from, pick(w, distant...))
		case w.chance(0.25):
			p.planFlow(to, from.Addr)
			fallthrough
		default:
			p.planFlow(from, to.Addr)
		}
	}
}

func (p *play) planFlow(from *Node, to netip.Addr) {
	w := p.net
	f := &flow{from: from, to: to, gap: pick(w, 200*time.Millisecond, 500*time.Millisecond, time.Second, 2*time.Second)}
	p.flows = append(p.flows, f)
	id := p.expect(func(packet *Packet) {
		if packet.Sent > f.last+f.gap {
			f.first = packet.Sent
		}
		f.last = max(f.last, packet.Sent)
	})
	var send func()
	send = func() {
		if !f.stopped {
			from.Send(to, packetSize, id)
			w.After(f.gap, send)
		}
	}
	w.After(stormLength-w.upTo(stormLength/2), send)
}

// steady ends the loss, the movement and the misconduct, and nothing else.
func (p *play) steady() error {
	w := p.net
	w.Radio = Radio{Delay: time.Millisecond}
	for _, n := range w.Nodes {
		n.Drops, n.Rate = 0, 0
	}
	if w.chance(0.5) {
		p.spoilPath(pick(w, p.flows...))
	}
	p.traceLinks()
	for slices.ContainsFunc(w.Nodes, func(n *Node) bool { return n.Router == nil }) {
		if err := w.Run(time.Second); err != nil {
			return err
		}
	}

	owed := slices.DeleteFunc(slices.Clone(p.flows), func(f *flow) bool { return !p.hasPath(f) })
	p.coverage.Flows += len(owed)
	for _, n := range w.Nodes {
		for _, h := range n.hearers {
			if !h.BroadcastOnly && !h.node.carriesTo(n) {
				p.coverage.OneWay++
			}
		}
	}
	for since := w.now; len(owed) > 0; {
		if f := owed[0]; w.now >= since+deliveryBound {
			return fmt.Errorf("at %v: %w: %v to %v, whose last packet to arrive was sent at %v", w.now, ErrBlackHole, f.from.Addr, f.to, f.last)
		}
		if err := w.Run(time.Second); err != nil {
			return err
		}
		owed = slices.DeleteFunc(owed, func(f *flow) bool { return f.last >= max(f.first, since)+proofLength })
	}
	for _, f := range p.flows {
		f.stopped = true
	}
	return nil
}

// spoilPath breaks a link that a flow is using, in one direction or both.
func (p *play) spoilPath(f *flow) {
	w := p.net
	var path []int
	for n := f.from; n != nil && len(path) <= p.Nodes; n = w.node(n.NextHop(f.to)) {
		path = append(path, n.Index)
	}
	if len(path) < 2 {
		return
	}
	hop := w.Rand.IntN(len(path) - 1)
	switch a, b := path[hop], path[hop+1]; w.Rand.IntN(4) {
	case 0:
		w.Cut(a, b)
	case 1:
		w.Mute(a, b)
	case 2:
		w.Mute(b, a)
	default:
		w.Reach(a, b, Link{BroadcastOnly: true})
	}
}

// hasPath reports whether two-way links lead to a flow's destination, or to a
// node that serves it. A flooder may be banned, so none may be on the way, and
// every node must take part in routing to that kind of address.
func (p *play) hasPath(f *flow) bool {
	if f.from.serves(f.to) || f.from.leaves(f.to) {
		return false
	}
	distances := p.net.distances(f.from, func(n *Node) bool { return !p.floods[n.Index] && (n.serves(f.to) || n.relays(f.to)) })
	return slices.ContainsFunc(p.net.Nodes, func(n *Node) bool {
		return distances[n.Index] > 0 && distances[n.Index] <= f.from.config.Params.NetDiameter && n.serves(f.to)
	})
}

func (n *Node) serves(dst netip.Addr) bool {
	x := &n.config.Reach
	if attached[0].Contains(dst) {
		return slices.ContainsFunc(x.Announce, func(p netip.Prefix) bool { return p.Contains(dst) })
	}
	return dst == n.Addr || x.Gateway && !Prefix.Contains(dst)
}

func (n *Node) relays(dst netip.Addr) bool {
	x := &n.config.Reach
	if attached[0].Contains(dst) {
		return len(x.Accept) > 0
	}
	return Prefix.Contains(dst) || x.UseGateway
}
