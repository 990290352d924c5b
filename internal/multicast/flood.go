package multicast

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/recent"
	"aodvd/internal/roster/flood"
)

const (
	jitter      = 50 * time.Millisecond
	repeatPause = 2 * jitter

	// maxFloods is above what the allowances admit while a copy can be under way.
	maxFloods  = 2048
	maxSenders = 256
)

// allowance is a rate in bytes. Each frame counts frameCost more, for its headers and the pause before it.
type allowance struct{ perSecond, burst int }

const frameCost = 128

// An origin gets a small share, so that a chatty one leaves the airtime budget to the
// others. A neighbour relays for many, but could also make origins up.
var (
	originAllowance   = allowance{perSecond: 4_000, burst: 48_000}
	neighborAllowance = allowance{perSecond: 32_000, burst: 192_000}
)

// accounts holds until when each sender's floods have used its allowance.
type accounts struct {
	allowance
	paidUntil recent.Map[netip.Addr, time.Duration]
}

func newAccounts(a allowance) accounts {
	return accounts{a, recent.Map[netip.Addr, time.Duration]{Keep: maxSenders}}
}

// quote gives until when a sender would have paid after one more flood, and whether it may.
func (a *accounts) quote(now time.Duration, sender netip.Addr, bytes int) (until time.Duration, ok bool) {
	worth := func(bytes int) time.Duration { return time.Duration(bytes) * time.Second / time.Duration(a.perSecond) }
	paid, _ := a.paidUntil.Get(sender)
	until = max(paid, now) + worth(bytes+frameCost)
	return until, until-now <= worth(a.burst)
}

// floods spreads messages to every node.
type floods struct {
	r      *Relay
	known  recent.Map[messageID, *hearing]
	thrift thrift
	// Queries have accounts of their own, so that an origin's sparse packets cannot end its streams.
	origins, queriers, neighbors accounts
}

func newFloods(r *Relay) floods {
	return floods{
		r: r, known: recent.Map[messageID, *hearing]{Keep: maxFloods},
		origins: newAccounts(originAllowance), queriers: newAccounts(originAllowance), neighbors: newAccounts(neighborAllowance),
	}
}

func (f *floods) thrifty() bool { return f.r.settings.Strategy != Classic }

// start floods a message of our own.
func (f *floods) start(now time.Duration, m *message) {
	if f.admit(now, f.r.self, m) {
		f.broadcast(now, f.keep(m), f.remember(m), 0)
	}
}

// receive passes a flood on, and reports whether it is new here and within the allowances.
func (f *floods) receive(now time.Duration, from netip.Addr, m *message) bool {
	f.thrift.heard(now, from, m.remote)
	if heard, known := f.known.Get(m.messageID); known {
		heard.add(from)
		return false
	}
	if f.r.isOwn(m.source()) || !f.admit(now, from, m) {
		return false
	}
	heard := f.remember(m)
	heard.add(from)
	if m.hops > 1 {
		onward := f.keep(m)
		onward.hops = min(m.hops, maxHops) - 1
		f.later(now+flood.Jitter(f.r.random, jitter), onward, heard, 0)
	}
	return true
}

// admit charges a flood to its origin and to the neighbour that brought it, or to neither.
// So what a chatty origin sends in excess does not shut out the neighbour.
func (f *floods) admit(now time.Duration, from netip.Addr, m *message) bool {
	origins := &f.origins
	if m.kind == kindQuery {
		origins = &f.queriers
	}
	originPaid, originMay := origins.quote(now, m.source(), len(m.packet))
	neighborPaid, neighborMay := f.neighbors.quote(now, from, len(m.packet))
	if f.thrifty() && (!originMay || !neighborMay) {
		f.r.counters.Dropped[DropAllowance]++
		return false
	}
	origins.paidUntil.Put(m.source(), originPaid)
	f.neighbors.paidUntil.Put(from, neighborPaid)
	return true
}

func (f *floods) remember(m *message) *hearing {
	heard := new(hearing)
	f.known.Put(m.messageID, heard)
	return heard
}

func (f *floods) keep(m *message) *message {
	kept := *m
	kept.packet = slices.Clone(m.packet)
	return &kept
}

func (f *floods) later(at time.Duration, m *message, heard *hearing, sends int) {
	if !f.r.agenda.At(at, func(now time.Duration) { f.broadcast(now, m, heard, sends) }) {
		f.r.counters.Dropped[DropFull]++
	}
}

// broadcast sends a flood that it has sent so many times before, unless the neighbours have made that needless.
func (f *floods) broadcast(now time.Duration, m *message, heard *hearing, sends int) {
	r := f.r
	if f.thrifty() && !f.thrift.sendsAgain(now, heard, sends, len(r.ifaces) > 1) {
		return
	}
	m.remote = f.thrift.remote()
	for i := range r.ifaces {
		switch {
		case !r.ifaces[i].Up:
		case f.thrifty() && !r.router.Spend(now, i, headerSize+len(m.packet)+r.auth.Overhead()):
			r.counters.Dropped[DropAirtime]++
		default:
			r.send(now, i, netip.Addr{}, m)
		}
	}
	if f.thrifty() {
		f.later(now+repeatPause+flood.Jitter(r.random, jitter), m, heard, sends+1)
	}
}
