package sim

import (
	"fmt"
	"math"
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/router"
)

const (
	packetSize = 500
	// firstAbsent is the index of the first address that no scenario gives to a node.
	firstAbsent = 1000
	// maxBusy is for how many nodes a storm has traffic, so that a large network stays affordable.
	maxBusy = 12
)

// storm is the phase in which everything goes wrong at once.
func (p *play) storm() error {
	w := p.net
	w.Radio = Radio{
		Delay:       time.Millisecond,
		Spread:      pick(w, 0, 5*time.Millisecond, 40*time.Millisecond, 400*time.Millisecond),
		Loss:        pick(w, 0, 0.02, 0.1, 0.3),
		Duplication: pick(w, 0, 0, 0.1),
	}
	p.loss = w.Radio.Loss
	if p.Trace != nil {
		_, _ = fmt.Fprintf(p.Trace, "the storm's radio has %+v\n", w.Radio)
	}
	p.planLinks()
	// Few destinations make routes cross, which is where loops come from.
	targets := w.Nodes[:1+w.Rand.IntN(p.Nodes)]
	for range 2 + w.Rand.IntN(2*min(p.Nodes, maxBusy)) {
		from, to := pick(w, w.Nodes...), pick(w, targets...)
		gap, count := pick(w, 50*time.Millisecond, 300*time.Millisecond, 2*time.Second), 1+w.Rand.IntN(20)
		p.sometime(func() { sendBurst(from, to.Addr, gap, count) })
	}
	p.planFlows(targets)
	p.planMisconduct(targets)
	if p.Beyond {
		p.planBeyond()
	}
	if p.Strain {
		p.planStrain()
	}
	p.planOutages()
	if err := w.Run(stormLength); err != nil {
		return err
	}
	for _, n := range w.Nodes {
		if own := n.journal.own; p.base > own && own.After(p.base) || p.base>>31 == 0 && own>>31 == 1 {
			p.coverage.Wraps++
		}
		if n.Router != nil && n.Router.Stats().Rested > 0 {
			p.coverage.Rests++
		}
	}
	return nil
}

// sometime leaves the storm's last three seconds for what f sets off.
func (p *play) sometime(f func()) { p.net.After(p.net.upTo(stormLength-3*time.Second), f) }

func (p *play) planLinks() {
	w, size := p.net, p.Nodes
	if w.chance(0.4) {
		side := 200 * float64(2+size/4)
		if size >= largeNetwork {
			side = 150 * math.Sqrt(float64(size))
		}
		w.wander(side, 250, pick(w, 10.0, 50, 150), stormLength)
		return
	}
	// A large tree is bushier, so that it stays within NET_DIAMETER when links are lost.
	for i := 1; i < size; i++ {
		w.Join(i, max(0, i-1-w.Rand.IntN(max(2, size/4))))
	}
	for range int(p.Density * float64(size)) {
		w.Join(w.Rand.IntN(size), w.Rand.IntN(size))
	}
	for range w.Rand.IntN(4 * size) {
		p.sometime(func() { changeLink(w) })
	}
}

func changeLink(w *Network) {
	n := pick(w, w.Nodes...)
	a, b := n.Index, w.Rand.IntN(len(w.Nodes))
	if len(n.hearers) > 0 && w.chance(0.5) {
		b = pick(w, n.hearers...).node.Index
	}
	switch w.Rand.IntN(8) {
	case 0, 1, 2:
		w.Join(a, b)
	case 3, 4:
		w.Cut(a, b)
	case 5:
		w.Mute(a, b)
	case 6:
		w.Reach(a, b, Link{})
	default:
		w.Reach(a, b, Link{BroadcastOnly: true})
	}
}

func (p *play) planMisconduct(targets []*Node) {
	w := p.net
	fewer := min(1, maxBusy/float64(p.Nodes))
	for i, n := range w.Nodes {
		if p.drops[i] = w.chance(fewer * p.Droppers); p.drops[i] {
			// It takes a longer flow than the others to catch one.
			n.Drops = pick(w, 0.6, 1)
			from, to := pick(w, w.Nodes...), pick(w, targets...)
			p.sometime(func() { sendBurst(from, to.Addr, 50*time.Millisecond, 150) })
		}
		if p.floods[i] = w.chance(fewer * p.Flooders); p.floods[i] {
			p.sometime(func() { floodFrom(n, 60) })
		}
	}
}

// planBeyond sends to addresses beyond the mesh, while uplinks and LANs come and go.
func (p *play) planBeyond() {
	w := p.net
	for range 3 * min(p.Nodes, maxBusy) {
		from, to := pick(w, w.Nodes...), pick(w, distant...)
		p.sometime(func() { sendBurst(from, to, pick(w, 50*time.Millisecond, time.Second), 1+w.Rand.IntN(20)) })
	}
	for range w.Rand.IntN(p.Nodes) {
		n := pick(w, w.Nodes...)
		p.sometime(func() {
			x, drawn := n.config.Reach, drawExternal(w)
			x.Gateway, x.Announce = drawn.Gateway, drawn.Announce
			n.SetReach(x)
		})
	}
}

// planStrain adds ordinary use that can make an honest node look like a flooder
// or a dropper. It happens all at once, since that is when it does.
func (p *play) planStrain() {
	w := p.net
	p.sometime(func() {
		relay := pick(w, w.Nodes...)
		near := func() *Node {
			if len(relay.hearers) == 0 {
				return relay
			}
			return pick(w, relay.hearers...).node
		}
		if w.chance(0.5) {
			count := pick(w, 12, 12, 30)
			if w.chance(0.02) {
				count = 245
			}
			p.sweep(near(), count)
		}
		if w.chance(0.5) {
			relay.Rate = 1_000_000
			to := near().Addr
			if p.Beyond && w.chance(0.5) {
				to = pick(w, distant...)
			}
			p.transfer(near(), to, pick(w, 30, 60, 150))
		}
		for range w.Rand.IntN(3) {
			p.coverage.Stalls++
			n, length := pick(w, relay, near()), pick(w, 400*time.Millisecond, 2*time.Second, 3*time.Second)
			w.After(w.upTo(3*time.Second), func() { n.Stall(length) })
		}
	})
}

// sweep sends one datagram to each of many absent addresses, as fping does.
func (p *play) sweep(from *Node, count int) {
	p.coverage.Sweeps++
	for range count {
		to := Addr(firstAbsent + p.swept)
		p.net.After(time.Duration(p.swept)*10*time.Millisecond, func() { from.Send(to, 84, 0) })
		p.swept++
	}
}

// transfer keeps a window of full packets under way for some seconds, as TCP does.
func (p *play) transfer(from *Node, to netip.Addr, window int) {
	const size, length, returnTrip = 1500, 3 * time.Second, 20 * time.Millisecond
	w := p.net
	p.coverage.Transfers++
	end := min(w.now+length, stormLength)
	var id, sent, arrived uint64
	send := func() {
		if sent++; w.now < end {
			from.Send(to, size, sent<<32|id)
		}
	}
	id = p.expect(func(packet *Packet) {
		// Slow start sends two packets for each that arrives. A duplicate earns none.
		if number := packet.ID >> 32; number > arrived {
			if arrived = number; number < uint64(window) {
				w.After(returnTrip, send)
			}
			w.After(returnTrip, send)
		}
	})
	for range 10 {
		send()
	}
}

func (p *play) planOutages() {
	w, outages := p.net, p.Outages
	if outages == nil {
		outages = []Outage{Stopped, Stopped, Killed, Killed, Killed, Killed, Rebooted, Rebooted, Wiped, Wiped, Reflashed}
	}
	for range pick(w, 0, 1, 2, 6) {
		n, how := pick(w, w.Nodes...), pick(w, outages...)
		// A number lost half the circle from 0 leaves no order among old and new.
		if (how == Wiped || how == Reflashed) && p.base == 1<<31-4 {
			how = Rebooted
		}
		if p.coverage.Restarts++; how == Reflashed {
			p.coverage.Reflashes++
		}
		p.sometime(func() { n.Restart(how, w.upTo(pick(w, 50*time.Millisecond, 3*time.Second))) })
	}
}

func sendBurst(from *Node, to netip.Addr, gap time.Duration, count int) {
	var send func()
	send = func() {
		if count--; count >= 0 && from.net.now < stormLength {
			from.Send(to, packetSize, 0)
			from.net.After(gap, send)
		}
	}
	send()
}

func floodFrom(n *Node, count int) {
	n.Do(func(r *router.Router, now time.Duration) {
		r.Inject(now, wire.RREQ{Dest: Addr(firstAbsent - 1), UnknownSeq: true})
	})
	if count > 1 {
		n.net.After(10*time.Millisecond, func() { floodFrom(n, count-1) })
	}
}
