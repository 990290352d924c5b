package firewall

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// BaseChain is a chain that packets enter from a hook.
type BaseChain struct {
	table *Table
	name  string
}

func (b BaseChain) chain() Chain { return b.table.Chains[b.name] }

// Site is a rule or a policy, and the base chain that leads to it.
type Site struct {
	BaseChain
	place string
}

func (s Site) String() string {
	return fmt.Sprintf("in table %s %s, %s", s.table.Family, s.table.Name, s.place)
}

// Router asks the kernel which interface leads to an address, for a packet with a
// mark. It returns nil if none does.
type Router func(dst netip.Addr, mark uint32) *Interface

// Tracer follows probes through all tables, in the kernel's order.
type Tracer struct {
	router Router
	chains []BaseChain
}

// NewTracer prepares a ruleset. Without a router, rules that look at the routes stay undecided.
func NewTracer(rules Ruleset, router Router) Tracer {
	t := Tracer{router: router}
	for i := range rules.Tables {
		table := &rules.Tables[i]
		for name, chain := range table.Chains {
			if chain.Base {
				t.chains = append(t.chains, BaseChain{table, name})
			}
		}
	}
	slices.SortFunc(t.chains, func(a, b BaseChain) int {
		return cmp.Or(cmp.Compare(a.chain().Priority, b.chain().Priority),
			cmp.Compare(a.table.Family, b.table.Family), cmp.Compare(a.table.Name, b.table.Name), cmp.Compare(a.name, b.name))
	})
	return t
}

// Chains lists the base chains by their priority.
func (t Tracer) Chains() []BaseChain { return t.chains }

// Trail is what happened to a probe.
type Trail struct {
	// Probe is the one that was followed.
	Probe Probe
	Drops []Drop
	// routed is how it is marked when its route is chosen, and leaving at the end.
	routed, leaving outcomes
}

// Drop is a base chain that may not let a probe pass.
type Drop struct {
	Site
	// Certain is false if the rules depend on what cannot be known here.
	Certain bool
	// arriving is how the probe was marked on entering the chain.
	arriving outcomes
}

// Follow goes on past a chain that drops, so that one run names every such chain.
func (t Tracer) Follow(p Probe) Trail {
	going := outcomes{{}}
	if p.Role == Reply {
		// A reply inherits from the connection that its request made, if it made one.
		request := t.Follow(p.reversed(Opening)).leaving
		if request.all(func(s marks) bool { return s.untracked }) {
			p.Role = StrayReply
		}
		going = nil
		for _, s := range request {
			going = going.with(marks{connection: s.connection})
		}
	}
	result := Trail{Probe: p}
	for _, hook := range p.hooks() {
		for _, b := range t.chains {
			if !b.meets(p, hook) {
				continue
			}
			certainty, place, passes := b.follow(p, t.router, going, "")
			if certainty != no {
				result.Drops = append(result.Drops, Drop{Site{b, place}, certainty == yes, going})
			}
			if certainty != yes {
				going = passes
			}
		}
		if hook == unix.NF_INET_PRE_ROUTING || hook == unix.NF_INET_LOCAL_OUT {
			result.routed = going
		}
	}
	result.leaving = going
	return result
}

func (b BaseChain) meets(p Probe, hook uint32) bool {
	chain := b.chain()
	switch {
	case chain.Hook != hook, p.ARP && b.table.Family == "inet":
		return false
	case hook == hookIngress:
		return slices.Contains(chain.Devices, p.In.Name)
	case hook == hookEgress:
		return slices.Contains(chain.Devices, p.Out.Name)
	}
	return true
}

// Marks lists the marks that the probe may have when its route is chosen. It
// leaves out those that cannot be known, and the cases in which NAT redirects it.
func (t Trail) Marks() (all []uint32) {
	for _, s := range t.routed {
		if !s.packet.unknown && s.translation != Redirected {
			all = append(all, s.packet.value)
		}
	}
	return all
}

// Untracked reports whether the probe is sure to bypass connection tracking.
func (t Trail) Untracked() bool { return t.leaving.all(func(s marks) bool { return s.untracked }) }

// Redirected reports whether NAT is sure to send the probe elsewhere.
func (t Trail) Redirected() bool {
	return t.leaving.all(func(s marks) bool { return s.translation == Redirected })
}

// Translation is the most that NAT may do to the probe, and where.
func (t Trail) Translation() (worst Translation, at Site) {
	for _, s := range t.leaving {
		if s.translation > worst {
			worst, at = s.translation, s.translatedAt
		}
	}
	return worst, at
}
