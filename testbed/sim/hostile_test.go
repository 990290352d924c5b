package sim

import (
	"math"
	"net/netip"
	"os"
	"regexp"
	"testing"
	"time"

	"aodvd/extend"
	"aodvd/internal/aodv/wire"
)

// hostile is every kind of hook at once, and does whatever chance tells it.
type hostile struct {
	node     extend.Node
	attacker extend.Attacker
}

func init() {
	extend.RegisterGuard("hostile-guard", struct{}{}, func(n extend.Node, _ struct{}) extend.Guard { return hostile{node: n} })
	extend.RegisterReplyCheck("hostile-check", struct{}{}, func(n extend.Node, _ struct{}) extend.ReplyCheck { return hostile{node: n} })
	extend.RegisterLinkCost("hostile-cost", struct{}{}, func(n extend.Node, _ struct{}) extend.LinkCost { return hostile{node: n} })
	extend.RegisterFault("hostile-fault", struct{}{}, func(a extend.Attacker, _ struct{}) extend.Fault { return hostile{a, a} })
}

func oneOf[T any](h hostile, choices ...T) T { return choices[h.node.Rand().IntN(len(choices))] }

func (h hostile) anybody() netip.Addr {
	real := Addr(h.node.Rand().IntN(9))
	return oneOf(h, real, real, real, real, Addr(500), netip.Addr{}, netip.IPv6Loopback(), netip.IPv4Unspecified())
}

// meddle looks at everything in the middle of the engine's work, and now and then accuses somebody.
func (h hostile) meddle() {
	h.node.Neighbors()
	h.node.Routes()
	h.node.Route(h.anybody())
	if h.node.Rand().IntN(20) == 0 {
		h.node.Accuse(h.anybody(), "spite", oneOf(h, -time.Second, 0, time.Second, extend.Never))
	}
}

func (h hostile) Judge(extend.Request) extend.Verdict {
	h.meddle()
	return extend.Verdict(max(h.node.Rand().IntN(30)-24, 0))
}

func (h hostile) Accept(extend.Reply) bool {
	h.meddle()
	return oneOf(h, true, true, false)
}

func (h hostile) Cost(link extend.Neighbor) float64 {
	h.meddle()
	return oneOf(h, link.Cost, -5, 0, 0.3, 2, 7, 1e30, math.Inf(-1), math.NaN())
}

func (h hostile) Treat(r extend.Request) extend.Treatment {
	h.meddle()
	h.attacker.SendError(r.Originator)
	return extend.Treatment{
		Action: oneOf(h, extend.Help, extend.Ignore, extend.Rush, extend.Forge, extend.Forge, -1),
		Hops:   oneOf(h, -1, 0, 1, 2, 3, 1000), Lead: oneOf[uint32](h, 0, 0, 1, 2, 1000, math.MaxUint32),
	}
}

func (h hostile) Tick(age time.Duration) time.Duration {
	h.attacker.SendRequest(h.anybody(), oneOf(h, h.anybody(), h.attacker.MadeUp()), oneOf(h, -1, 1, 1000))
	h.attacker.SendError(h.anybody())
	return oneOf(h, -time.Hour, age, age+time.Second, age+2*time.Second)
}

func (h hostile) Data(time.Duration) (extend.Effect, bool) {
	return extend.Effect{DropPercent: oneOf(h, -1, 0, 0, 1000, math.NaN()), Rate: oneOf(h, 0, 0, math.NaN(), math.Inf(1)), Silent: oneOf(h, true, false)}, true
}

// madeUpLoop is a loop towards an originator that a fault has made up. No node has that address, so no route can end there.
var madeUpLoop = regexp.MustCompile(ErrLoop.Error() + ` to 10\.77\.(12[89]|1[3-9]\d|2\d\d)\.`)

// Hostile hooks may keep a network from working, so only the storm is played.
// After each of its events the simulator checks for loops, and the order that rules them out.
func TestNoHookMakesALoop(t *testing.T) {
	t.Parallel()
	s := settingsOf(t, "guard.policy=hostile-guard", "guard.ban=1s", "extend.reply_check=hostile-check", "extend.link_cost=hostile-cost", "fault.allow=true", "fault.mode=hostile-fault")
	var forged, rushed uint64
	delivered := 0
	for seed := range *scenarios / 10 {
		if *replay != 0 && seed != *replay {
			continue
		}
		p := &play{Scenario: Scenario{Seed: seed, Mixed: true, Nodes: 3 + int(seed%7), Tune: func(w *Network, c *NodeConfig) {
			// A forger that is asked for no number counts from 0. Half way round from there, numbers have no order.
			c.Seq = wire.Seq(int16(c.Seq))
			if w.chance(0.4) {
				c.Guard = s.Guard
			}
			if w.chance(0.5) {
				c.Extend = s.Extend
			}
			if w.chance(0.3) {
				c.Fault = s.Fault
			}
		}}, net: New(seed)}
		p.net.OnDeliver = p.delivered
		if *replay != 0 {
			p.net.Trace = os.Stdout
		}
		p.populate()
		for _, n := range p.net.Nodes {
			// Hostile hooks accuse honest nodes.
			n.OnEvent = nil
		}
		if err := p.storm(); err != nil && !madeUpLoop.MatchString(err.Error()) {
			t.Errorf("seed %d: %v", seed, err)
		}
		for _, n := range p.net.Nodes {
			if n.Router != nil {
				forged, rushed = forged+n.Router.Fault().Total.RepliesForged, rushed+n.Router.Fault().Total.RequestsRushed
			}
		}
		delivered += p.coverage.Delivered
	}
	if t.Logf("%d replies forged, %d requests rushed, %d packets delivered", forged, rushed, delivered); min(forged, rushed) == 0 || delivered == 0 {
		t.Error("the hooks were not exercised")
	}
}
