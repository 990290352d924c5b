package router

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/link"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/faultinject"
	"aodvd/internal/guard"
	"aodvd/internal/router/auth"
	"aodvd/internal/router/watchdog"
)

// View is the part of a Router from which no action follows.
type View interface {
	Deadline() time.Duration
	WantsTraffic(now time.Duration) bool
	Resting() bool
	ReadingDue(iface int) time.Duration
	Belief(iface int) link.Belief
	Load(now time.Duration, iface int) float64
	Surveying(now time.Duration) bool
	SavedState() aodv.SavedState
	Stats() aodv.Stats

	Lookup(dest netip.Addr) (aodv.Route, bool)
	Routes(now time.Duration) []aodv.Route
	Neighbor(iface int, addr netip.Addr) (aodv.Neighbor, bool)
	Neighbors(now time.Duration) []aodv.Neighbor

	AuthStats() auth.Stats
	ScanMessage(now time.Duration, self netip.Addr) []byte
	GuardStats() guard.Stats
	Blacklist(now time.Duration) []guard.Entry

	// What the watchdog is told takes effect at its deadline.
	Watchdog() *watchdog.Watchdog
	HearingTests() []HearingTest

	RosterNews() RosterNews
	RosterStatus() RosterStatus
	AddressTaken(addr netip.Addr) bool

	Fault() faultinject.Report
	FaultEffect() faultinject.Effect
	CheckFault(f faultinject.Fault) error
	CreditFault(run int, c faultinject.Counts)
	WantsBattery() bool
	Forwards(now time.Duration, src, dst netip.Addr) bool
}

// WantsTraffic reports whether Traffic must come before the next Tick.
func (r *Router) WantsTraffic(now time.Duration) bool {
	return r.engine.WantsTraffic(now) || now >= r.stale.deadline()
}

// Resting reports whether the kernel need not count packets at present.
func (r *Router) Resting() bool { return r.engine.Resting() }

// ReadingDue is when an interface's driver should next be read.
func (r *Router) ReadingDue(iface int) time.Duration { return r.engine.ReadingDue(iface) }

// Belief is what an interface's counters are taken to be worth.
func (r *Router) Belief(iface int) link.Belief { return r.engine.Belief(iface) }

// Load is the share of time that an interface's channel is busy.
func (r *Router) Load(now time.Duration, iface int) float64 { return r.engine.Load(now, iface) }

// Surveying reports whether a survey has hellos to come.
func (r *Router) Surveying(time.Duration) bool { return r.engine.Surveying() }

// SavedState is what a later run needs in order to carry on from here.
func (r *Router) SavedState() aodv.SavedState { return r.engine.SavedState() }

// Lookup returns the entry that covers dest.
func (r *Router) Lookup(dest netip.Addr) (aodv.Route, bool) { return r.engine.Lookup(dest) }

// AppendEntries appends the entries for nodes, as a check for loops needs them.
func (r *Router) AppendEntries(list []aodv.Entry) []aodv.Entry { return r.engine.AppendEntries(list) }

// Routes copies the route table.
func (r *Router) Routes(now time.Duration) []aodv.Route { return r.engine.Routes(now) }

// Neighbor returns what is known about one link.
func (r *Router) Neighbor(iface int, addr netip.Addr) (aodv.Neighbor, bool) {
	return r.engine.Neighbor(iface, addr)
}

// Neighbors returns what is known about every link.
func (r *Router) Neighbors(now time.Duration) []aodv.Neighbor { return r.engine.Neighbors(now) }

// Stats returns the engine's counters, with what never reached it among the drops.
func (r *Router) Stats() aodv.Stats {
	s := r.engine.Stats()
	s.Dropped[aodv.DropPolicy] += r.blocked
	for _, refused := range r.auth.Stats().Refused {
		s.Dropped[aodv.DropAuth] += refused
	}
	return s
}

// AuthStats returns the counters of authentication.
func (r *Router) AuthStats() auth.Stats { return r.auth.Stats() }

// GuardStats returns the guard's counters.
func (r *Router) GuardStats() guard.Stats { return r.Guard.Stats() }

// Blacklist lists the nodes that are banned or blocked.
func (r *Router) Blacklist(now time.Duration) []guard.Entry { return r.Guard.Blacklist(now) }

// ScanMessage makes a hello from self that asks to be acknowledged, as Scan
// does, for a caller that sends it by other means. It is signed if there is a key.
func (r *Router) ScanMessage(now time.Duration, self netip.Addr) []byte {
	hello := wire.Message{Type: wire.TypeRREP, RREP: wire.RREP{
		AckRequired: true, Dest: self, DestSeq: wire.Seq(r.engine.Stats().Seq), Originator: self, Lifetime: r.helloLifetime,
	}}
	message := hello.Append(nil)
	if !r.auth.Enabled() {
		return message
	}
	return r.auth.Sign(nil, now, self, &aodv.Action{Op: aodv.Send, TTL: 1, Data: message})
}
