package faultinject

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	// floodPause is the least time between two batches, so that a fast flood
	// does not spin.
	floodPause = 2 * time.Millisecond
	// floodBatch bounds one batch, so that a node that has fallen behind still
	// does its other work.
	floodBatch = 512
	// floodBacklog is how far behind a flood may fall and still catch up.
	floodBacklog = time.Second

	maxFalseHops = 8
	addressTries = 32
	tinyPrefix   = 29
)

// flood sends request n at n/rate, whenever it is woken.
type flood struct {
	honest
	rate  float64
	done  int64
	pause time.Duration
}

func (f *flood) due(age time.Duration) int64 { return int64(math.Floor(age.Seconds()*f.rate)) + 1 }

func (f *flood) requests(age time.Duration) int {
	if age < f.next(age) {
		return 0
	}
	f.done = max(f.done, f.due(age-floodBacklog)-1)
	// Rounding must not leave a deadline with nothing to do.
	n := min(max(f.due(age)-f.done, 1), floodBatch)
	f.done, f.pause = f.done+n, age+floodPause
	return int(n)
}

func (f *flood) next(time.Duration) time.Duration {
	return max(f.pause, time.Duration(math.Ceil(float64(f.done)/f.rate*float64(time.Second))))
}

// Network is the node's view of the mesh, for a flood.
type Network interface {
	Prefixes() []netip.Prefix
	// Owns reports whether a is an address of this node or of its broadcasts.
	Owns(a netip.Addr) bool
	// Knows reports whether a is in the route table.
	Knows(a netip.Addr) bool
	// Inject sends a request as Engine.Inject does, and reports whether it left.
	Inject(q wire.RREQ) bool
}

func (in *Injector) sendRequest(net Network) {
	q := wire.RREQ{UnknownSeq: true, Dest: in.madeUp(net, netip.Addr{})}
	if in.fault.Spoof {
		// A number that did not rise would end the flood at the first hop, as stale.
		in.falseSeq++
		q.Originator, q.OriginatorSeq = in.madeUp(net, q.Dest), in.falseSeq
		q.Hops = uint8(1 + in.rand.IntN(maxFalseHops))
	}
	if q.Dest.IsValid() && q.Originator.IsValid() == in.fault.Spoof && net.Inject(q) {
		in.add(Counts{RequestsSent: 1})
	}
}

// madeUp draws an address, or zero if it finds none. It keeps to the upper half
// of all but tiny prefixes, as meshes are numbered from the bottom. It settles
// for a known address only in the end: another flood can make them all known.
func (in *Injector) madeUp(net Network, not netip.Addr) (a netip.Addr) {
	prefixes := net.Prefixes()
	for try := 0; try < addressTries && len(prefixes) > 0; try++ {
		p := prefixes[in.rand.IntN(len(prefixes))]
		hosts := ^uint32(0) >> p.Bits()
		host := in.rand.Uint32() & hosts
		if p.Bits() < tinyPrefix {
			host |= hosts &^ (hosts >> 1)
		}
		b := p.Masked().Addr().As4()
		binary.BigEndian.PutUint32(b[:], binary.BigEndian.Uint32(b[:])|host)
		if drawn := netip.AddrFrom4(b); host != 0 && host != hosts && drawn != not && !net.Owns(drawn) {
			if a = drawn; !net.Knows(a) {
				break
			}
		}
	}
	return a
}
