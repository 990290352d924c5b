package router

import (
	"net/netip"
	"reflect"
	"slices"
	"time"

	"aodvd/extend"
	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/faultinject"
	"aodvd/internal/hooks"
)

// faults is the engine's aodv.Conduct.
type faults struct {
	*faultinject.Injector
	config  faultinject.Config
	options hooks.Options
	// known holds the nodes that a flood must not make up, until stale.
	known map[netip.Addr]bool
	stale time.Duration
}

func (r *Router) startFaults(now time.Duration, c Config) {
	// A fault that begins at once may look around before the hooks are configured.
	r.hooks.config.Motion = c.Extend.Motion
	r.faults = faults{config: c.Fault, options: c.Extend.Options, stale: now}
	r.faults.Injector = faultinject.New(now, c.Fault, c.Seed, faultHost{r.hooks})
	r.reportFaults()
}

func (r *Router) reconfigureFaults(now time.Duration, s Settings) {
	old, mode := r.faults.config, string(s.Fault.Fault.Mode)
	if !reflect.DeepEqual(r.faults.options[mode], s.Extend.Options[mode]) {
		// A registered fault begins anew with its new options.
		old.Fault = faultinject.Fault{}
	}
	r.faults.config, r.faults.options = s.Fault, s.Extend.Options
	r.faults.Configure(now, old, s.Fault)
	r.reportFaults()
}

func (r *Router) faultDeadline() time.Duration { return r.faults.Deadline() }

func (r *Router) tickFaults(now time.Duration) {
	r.faults.Tick(now)
	r.reportFaults()
}

func (r *Router) reportFaults() { r.own = append(r.own, r.faults.Events()...) }

// conceal takes out the route errors that would give a black hole away.
func (r *Router) conceal(actions []aodv.Action) []aodv.Action {
	if !r.faults.Effect().Silent {
		return actions
	}
	return slices.DeleteFunc(actions, func(a aodv.Action) bool {
		return a.Op == aodv.Send && wire.Type(a.Data[0]) == wire.TypeRERR
	})
}

// CheckFault says why SetFault would refuse f, if it would.
func (r *Router) CheckFault(f faultinject.Fault) error { return r.faults.Check(f) }

// SetFault replaces the present fault. A refused one changes nothing.
func (r *Router) SetFault(now time.Duration, f faultinject.Fault) error {
	r.now = now
	defer r.reportFaults()
	return r.faults.Set(now, f)
}

// ClearFault ends the present fault, if there is one.
func (r *Router) ClearFault(now time.Duration) {
	r.now = now
	r.faults.Clear()
	r.reportFaults()
}

// Fault describes the present fault, or the last.
func (r *Router) Fault() faultinject.Report { return r.faults.Report() }

// FaultEffect is what the kernel is to do to forwarded data. Any input may change it.
func (r *Router) FaultEffect() faultinject.Effect { return r.faults.Effect() }

// CreditFault counts what the kernel did under the effect of the given run.
func (r *Router) CreditFault(run int, c faultinject.Counts) { r.faults.Credit(run, c) }

// SetBattery takes the battery's level in percent.
func (r *Router) SetBattery(percent float64) { r.hooks.battery = percent }

// WantsBattery reports whether the level matters to the present fault, or may to a hook.
func (r *Router) WantsBattery() bool { return r.faults.WantsBattery() || r.hooks.inUse() }

// Forwards decides, in the simulator, what the kernel's rules decide in the
// daemon. Call it once for each packet that the node is to pass on.
func (r *Router) Forwards(now time.Duration, src, dst netip.Addr) bool {
	return r.isOwn(src) || r.isOwn(dst) || r.faults.Forwards(now, src, dst)
}

// faultHost is the faultinject.Host.
type faultHost struct{ *hookHost }

func (n faultHost) Inheriting() bool { return n.r.stale.deadline() != aodv.Never }

func (n faultHost) Registered(mode faultinject.Mode, a extend.Attacker) extend.Fault {
	return hooks.New[extend.Fault](hooks.Fault, string(mode), a, n.r.faults.options)
}

// maxForgedErrors is how many destinations go into one forged error, which then fits any frame.
const maxForgedErrors = 64

func (n faultHost) InjectErrors(dests []netip.Addr) (sent int) {
	for chunk := range slices.Chunk(dests, maxForgedErrors) {
		m := wire.Message{Type: wire.TypeRERR}
		for _, dest := range chunk {
			route, _ := n.r.Lookup(dest)
			m.RERR.Unreachable = append(m.RERR.Unreachable, wire.Unreachable{Dest: dest, Seq: route.Seq + 1})
		}
		for i := range n.r.ifaces {
			if n.r.ifaces[i].Up {
				n.r.emit(aodv.Action{Op: aodv.Send, Iface: i, TTL: 1, Data: m.Append(nil)})
				sent++
			}
		}
	}
	return sent
}

func (n faultHost) Prefixes() []netip.Prefix { return n.r.prefixes }

func (n faultHost) Owns(a netip.Addr) bool {
	return slices.ContainsFunc(n.r.ifaces, func(i aodv.Interface) bool { return i.Addr == a || i.Broadcast == a })
}

func (n faultHost) Knows(a netip.Addr) bool {
	r, f := n.r, &n.r.faults
	if r.now >= f.stale {
		f.known, f.stale = map[netip.Addr]bool{}, r.now+time.Second
		for _, route := range r.Routes(r.now) {
			f.known[route.Dest] = true
		}
	}
	return f.known[a]
}

func (n faultHost) Inject(q wire.RREQ) bool {
	before := n.r.engine.Stats().Sent[aodv.KindRREQ]
	n.r.Inject(n.r.now, q)
	return n.r.engine.Stats().Sent[aodv.KindRREQ] != before
}
