package lockstep

import (
	"fmt"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/faultinject"
	"aodvd/internal/router"
	"aodvd/testbed/lab"
)

// tunnel joins the ends of a wormhole, which to their routers are neighbours. It
// takes no time and no airtime. What enters it waits for the end of the turn,
// since a router must not get an input while it is handling another.
type tunnel []func()

func (t *tunnel) drain() {
	for i := 0; i < len(*t); i++ {
		(*t)[i]()
	}
	*t = (*t)[:0]
}

// refuseWormhole keeps flows off the ends, since ns-3 sends a node's own packets without asking us.
func refuseWormhole(p *lab.Plan) error {
	for i, f := range p.Flows {
		if p.Nodes[f.From].Fault == lab.Wormhole || p.Nodes[f.To].Fault == lab.Wormhole {
			return fmt.Errorf("flow %d begins or ends at a wormhole: set faults.spare_endpoints, or name other nodes", i)
		}
	}
	return nil
}

func (n *node) inWormhole() bool {
	return n.run.plan.Nodes[n.index].Fault == lab.Wormhole && n.router != nil && n.router.Fault().State == faultinject.Active
}

// takesMessage reports whether a message has gone by the tunnel alone. A broadcast goes by the radio too.
func (t *tunnel) takesMessage(n *node, a *aodv.Action) (taken bool) {
	if !n.inWormhole() {
		return false
	}
	d := aodv.Datagram{From: lab.Addr(n.index), TTL: a.TTL, Broadcast: !a.Via.IsValid(), Station: station(n.index), Payload: slices.Clone(a.Data)}
	for _, end := range n.run.nodes {
		if end == n || !end.inWormhole() || !d.Broadcast && a.Via != lab.Addr(end.index) {
			continue
		}
		taken = !d.Broadcast
		*t = append(*t, func() {
			if end.router != nil {
				end.router.Do(func(r *router.Router, now time.Duration) { r.Receive(now, d) })
			}
		})
	}
	return taken
}

// takesPacket reports whether a packet has gone by the tunnel. The far end does not judge it again.
func (t *tunnel) takesPacket(n *node, p packet, via int) bool {
	end := n.run.nodes[via]
	if !n.inWormhole() || !end.inWormhole() {
		return false
	}
	p = slices.Clone(p)
	*t = append(*t, func() {
		if end.router == nil {
			n.blame(p, lab.CauseOff)
			return
		}
		if id := n.run.traffic.identify(p); n.run.traffic.exists(id) {
			n.run.recorder.Fate(id).Node = via
		}
		end.count(p, lab.Addr(n.index))
		if next, ok := end.routes[p.dst()]; ok {
			n.run.pipe.order(record{kind: orderRelease, node: via, peer: next, bytes: p})
		} else {
			end.offer(p, lab.CauseNoRoute, (*router.Router).Routeless)
		}
	})
	return true
}
