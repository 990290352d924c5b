// Package router puts a whole node together: the engine, with authentication,
// the guard, the watchdog and faults around it. It is as pure as they are, and
// is driven like the engine, by the daemon and by the simulator alike.
package router

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/faultinject"
	"aodvd/internal/guard"
	"aodvd/internal/roster/identity"
	"aodvd/internal/router/auth"
	"aodvd/internal/router/watchdog"
)

// Settings are all that can change while the node runs.
type Settings struct {
	Params   aodv.Params
	Guard    guard.Config
	Watchdog watchdog.Config
	Fault    faultinject.Config
	Extend   Extend
	// Keys turn authentication on.
	Keys [][]byte
	// AcceptUnsigned lets nodes without the key take part all the same.
	AcceptUnsigned bool
}

// Config is everything a router starts from.
type Config struct {
	Settings
	Interfaces []aodv.Interface
	Prefixes   []netip.Prefix
	External   aodv.External
	Saved      aodv.SavedState
	// Self and Version are what the node says of itself. One without an ID says nothing, and asks nothing.
	Self    identity.Node
	Version string
	// Stale lists the routes that the last run left in the kernel, and that are to
	// be replaced or removed. There must be none while Saved has the node wait.
	Stale []netip.Prefix
	// Seed decides all that need not be secret, and Entropy the rest.
	Seed    uint64
	Entropy [32]byte
}

// Router is one node. Its engine is out of reach, so that every message passes
// the guard and authentication on its way in, and is signed on its way out.
type Router struct {
	Guard guard.Guard

	engine *aodv.Engine
	auth   *auth.Authenticator
	watch  watch
	faults faults
	hooks  *hookHost
	stale  staleRoutes
	roster roster

	now      time.Duration
	ifaces   []aodv.Interface
	aliases  []netip.Addr
	prefixes []netip.Prefix
	blocked  uint64
	// helloLifetime is the lifetime that a hello of ours carries.
	helloLifetime time.Duration

	// own holds the actions of the pieces around the engine.
	own      []aodv.Action
	actions  []aodv.Action
	signed   []byte
	accepted []aodv.Datagram
}

// New starts a router.
func New(now time.Duration, c Config) *Router {
	r := &Router{
		auth: auth.New(now, c.Entropy), now: now, stale: newStaleRoutes(now, c),
		ifaces: slices.Clone(c.Interfaces), prefixes: slices.Clone(c.Prefixes),
	}
	r.hooks = newHookHost(r, c.Seed)
	r.engine = aodv.New(now, aodv.Config{
		Params: c.Params, Interfaces: c.Interfaces, Prefixes: c.Prefixes, External: c.External, Seed: c.Seed, Saved: c.Saved,
		Policies: aodv.Policies{Guard: &r.Guard, Conduct: &r.faults, Rater: &r.watch, Judge: r.hooks},
	})
	r.startWatchdog(now, c)
	r.startFaults(now, c)
	r.startRoster(c)
	r.configure(c.Settings)
	return r
}

// Reconfigure changes the settings. Routes, bans and marks stay.
func (r *Router) Reconfigure(now time.Duration, s Settings) {
	r.now = now
	r.engine.SetParams(now, s.Params)
	r.reconfigureWatchdog(now, s)
	r.reconfigureFaults(now, s)
	r.configure(s)
}

func (r *Router) configure(s Settings) {
	r.Guard.Configure(s.Guard, s.Params)
	r.hooks.configure(s.Extend, string(s.Guard.Policy))
	r.auth.SetKeys(s.Keys)
	r.auth.AcceptUnsigned(s.AcceptUnsigned)
	r.roster.configure(r.now, s.Params)
	r.engine.SetOverhead(r.auth.Overhead())
	r.helloLifetime = time.Duration(s.Params.AllowedHelloLoss) * s.Params.HelloInterval
}

// SetInterface changes an interface's address, MTU or state.
func (r *Router) SetInterface(now time.Duration, index int, i aodv.Interface) {
	r.ifaces[index] = i
	r.engine.SetInterface(now, index, i)
	r.roster.followInterfaces(now)
}

// SetAliases lists the node's further addresses within the mesh.
func (r *Router) SetAliases(now time.Duration, aliases []netip.Addr) {
	r.aliases = slices.Clone(aliases)
	r.engine.SetAliases(now, aliases)
}

// SetPrefixes changes the mesh's addresses.
func (r *Router) SetPrefixes(now time.Duration, prefixes []netip.Prefix) {
	r.prefixes = slices.Clone(prefixes)
	r.engine.SetPrefixes(now, prefixes)
}

// Receive handles a control message. It reports whether the message can be
// taken as its sender's own word, which it must be to tell a link address.
func (r *Router) Receive(now time.Duration, d aodv.Datagram) bool {
	r.now = now
	switch {
	case r.isOwn(d.From) || !r.ifaces[d.Iface].Up:
		return false
	case r.Guard.Blocks(now, d.From):
		r.blocked++
		return false
	case !r.auth.Enabled():
		r.deliver(now, d)
		return true
	}
	// Nothing unproven reaches the guard, so a forgery gets nobody banned.
	result := r.auth.Check(now, r.ifaces[d.Iface].Addr, d, r.accepted[:0])
	if result.Answer != nil {
		r.emit(aodv.Action{Op: aodv.Send, Iface: d.Iface, Via: d.From, TTL: 1, Data: result.Answer})
	}
	r.accepted = result.Accepted
	for _, d := range r.accepted {
		r.deliver(now, d)
	}
	return result.Fresh
}

// deliver hands on a message that has passed the checks.
func (r *Router) deliver(now time.Duration, d aodv.Datagram) {
	if !r.roster.receive(now, d) {
		r.engine.Receive(now, d)
	}
}

// Deadline is when Tick is next due.
func (r *Router) Deadline() time.Duration {
	return min(r.engine.Deadline(), r.watchdogDeadline(), r.faultDeadline(), r.hooks.deadline(), r.roster.deadline(), r.stale.deadline())
}

// Tick does what has fallen due.
func (r *Router) Tick(now time.Duration) {
	r.now = now
	r.tickWatchdog(now)
	r.tickFaults(now)
	r.stale.expire(now, r.emit)
	r.roster.tick(now)
	r.engine.Tick(now)
	r.hooks.tick(now)
}

// Actions hands over what the node wants done, in order, with messages signed.
// The slice and the payloads in it are valid until the next input.
func (r *Router) Actions() []aodv.Action {
	r.now = max(r.now, r.engine.Now())
	for _, ban := range r.Guard.News() {
		a := aodv.Action{Op: aodv.Notify, Event: aodv.Banned, Via: ban.Addr, Iface: -1, Detail: string(ban.Reason)}
		if ban.Until != aodv.Never {
			a.Took = ban.Until - r.now
		}
		r.emit(a)
	}
	actions := r.conceal(r.engine.Actions())
	r.observe(r.now, actions)
	r.stale.replaced(actions)
	r.roster.observe(r.now, actions)
	if len(r.own) > 0 {
		r.actions = append(append(r.actions[:0], r.own...), actions...)
		actions, r.own = r.actions, r.own[:0]
	}
	r.signed = r.signed[:0]
	for i := 0; i < len(actions) && r.auth.Enabled(); i++ {
		if a := &actions[i]; a.Op == aodv.Send {
			start := len(r.signed)
			r.signed = r.auth.Sign(r.signed, r.now, r.ifaces[a.Iface].Addr, a)
			a.Data = r.signed[start:]
		}
	}
	return actions
}

// Block shuts a neighbour out at the operator's word, for a time or, given 0,
// until it is pardoned. The routes through it end.
func (r *Router) Block(now time.Duration, addr netip.Addr, length time.Duration) error {
	r.now = now
	if r.isOwn(addr) {
		return fmt.Errorf("%v is this node's own address", addr)
	}
	if err := r.Guard.Block(now, addr, length); err != nil {
		return err
	}
	for i := range r.ifaces {
		r.LinkLost(now, i, addr, aodv.ByPolicy)
	}
	return nil
}

func (r *Router) emit(a aodv.Action) { r.own = append(r.own, a) }

func (r *Router) isOwn(addr netip.Addr) bool {
	return slices.ContainsFunc(r.ifaces, func(i aodv.Interface) bool { return i.Addr == addr }) || slices.Contains(r.aliases, addr)
}
