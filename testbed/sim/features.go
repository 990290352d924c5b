package sim

import (
	"net/netip"
	"sync"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
	"aodvd/internal/guard"
	"aodvd/internal/router/watchdog"
)

const (
	// largeOdds is the share of mixed scenarios that have 30 to 100 nodes. One costs as much as a hundred others.
	largeOdds = 0.002
	// allOdds is the share that have every feature on.
	allOdds = 0.04
)

// features are what the nodes of a mixed scenario have turned on. The zero value has none.
type features struct {
	guard guard.Config
	keys  [][]byte
	// watching is the share of nodes that have the watchdog on.
	watching float64
	modes    []aodv.MultipathMode
	sampling bool
}

var defaultGuard = sync.OnceValue(func() guard.Config {
	c, err := config.FromPairs(nil)
	if err != nil {
		panic(err)
	}
	return c.Guard
})

// drawFeatures mostly draws a few features, which keeps a failure easy to read, and now and then all.
func (p *play) drawFeatures() (f features) {
	w := p.net
	odds := pick(w, 0.05, 0.1, 0.2, 0.3)
	if w.chance(allOdds) {
		odds = 1
	}
	if w.chance(largeOdds) && p.Nodes == 0 {
		p.Nodes = largeNetwork + w.Rand.IntN(71)
	}
	p.Density, p.Beyond, p.Strain = pick(w, 0, 0.3, 0.5, 1), p.Beyond || w.chance(odds), p.Strain || w.chance(odds)
	f.guard = defaultGuard()
	if w.chance(odds) {
		p.Flooders = 0.1
	}
	if w.chance(0.1) {
		// These ban honest nodes too, so their bans must be over before flows are judged.
		f.guard.Policy = pick(w, guard.Off, guard.ACRR, guard.Fixed, guard.MRREQF, guard.AIF)
		f.guard.Ban, f.guard.MaxBan = 2*time.Second, 8*time.Second
	}
	if w.chance(odds * odds) {
		f.keys = [][]byte{[]byte("a key that all nodes share")}
	}
	if w.chance(odds) {
		f.watching, p.Droppers = pick(w, 0.3, 1, 1), pick(w, 0, 0.1)
	}
	if w.chance(odds) {
		source, router := aodv.MultipathSource, aodv.MultipathRouter
		f.modes = pick(w, []aodv.MultipathMode{source}, []aodv.MultipathMode{router}, []aodv.MultipathMode{aodv.MultipathOff, source, router, router})
	}
	f.sampling = w.chance(odds)
	return f
}

func (f *features) apply(w *Network, c *NodeConfig) {
	c.Guard, c.Keys = f.guard, f.keys
	if w.chance(f.watching) {
		c.Watchdog = watchdog.Defaults()
		c.Watchdog.Enabled = true
	}
	if f.modes != nil {
		c.Params.Multipath, c.Params.LocalRepair, c.Params.Refresh = pick(w, f.modes...), w.chance(0.2), w.chance(0.8)
	}
	if f.sampling {
		// The threshold is so low that the scenarios' flows reach it.
		c.Params.RestAbove = pick(w, 1, 10)
	}
}

// The networks of a scenario, which overlap, and an address in each.
var (
	attached = []netip.Prefix{
		netip.MustParsePrefix("192.168.0.0/16"), netip.MustParsePrefix("192.168.1.0/24"),
		netip.MustParsePrefix("192.168.0.0/24"), netip.MustParsePrefix("192.168.1.9/32"),
	}
	distant = []netip.Addr{
		netip.MustParseAddr("192.168.7.7"), netip.MustParseAddr("192.168.1.1"), netip.MustParseAddr("192.168.0.1"),
		netip.MustParseAddr("192.168.1.9"), netip.MustParseAddr("198.51.100.1"), netip.MustParseAddr("203.0.113.1"),
	}
)

func drawExternal(w *Network) aodv.External {
	x := aodv.External{UseGateway: w.chance(0.9), Gateway: w.chance(0.25)}
	if w.chance(0.9) {
		x.Accept = attached[:1]
	}
	if w.chance(0.4) {
		x.Announce = []netip.Prefix{pick(w, attached...)}
	}
	return x
}
