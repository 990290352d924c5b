package doctor

import (
	"cmp"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"
)

// baseChain is a chain that packets enter from a hook.
type baseChain struct {
	table *Table
	name  string
}

func (b baseChain) chain() Chain { return b.table.Chains[b.name] }

// site is a rule or a policy, and the base chain that leads to it.
type site struct {
	baseChain
	place string
}

func (s site) String() string {
	return fmt.Sprintf("in table %s %s, %s", s.table.Family, s.table.Name, s.place)
}

// tracer follows probes through all tables, in the kernel's order.
type tracer struct {
	host   Host
	chains []baseChain
}

func newTracer(f Facts) tracer {
	t := tracer{host: f.Host}
	for i := range f.Firewall.Tables {
		table := &f.Firewall.Tables[i]
		for name, chain := range table.Chains {
			if chain.Base {
				t.chains = append(t.chains, baseChain{table, name})
			}
		}
	}
	slices.SortFunc(t.chains, func(a, b baseChain) int {
		return cmp.Or(cmp.Compare(a.chain().Priority, b.chain().Priority),
			cmp.Compare(a.table.Family, b.table.Family), cmp.Compare(a.table.Name, b.table.Name), cmp.Compare(a.name, b.name))
	})
	return t
}

// trail is what happened to a probe.
type trail struct {
	// probe is the one that was followed.
	probe probe
	drops []drop
	// routed is how it is marked when its route is chosen, and leaving at the end.
	routed, leaving outcomes
}

// drop is a base chain that may not let a probe pass.
type drop struct {
	site
	certainty answer
	// arriving is how the probe was marked on entering the chain.
	arriving outcomes
}

// follow goes on past a chain that drops, so that one run names every such chain.
func (t tracer) follow(p probe) trail {
	going := outcomes{{}}
	if p.role == reply {
		// A reply inherits from the connection that its request made, if it made one.
		request := t.follow(p.reversed(opening)).leaving
		if request.all(func(s marks) bool { return s.untracked }) {
			p.role = strayReply
		}
		going = nil
		for _, s := range request {
			going = going.with(marks{connection: s.connection})
		}
	}
	result := trail{probe: p}
	for _, hook := range p.hooks() {
		for _, b := range t.chains {
			if !b.meets(p, hook) {
				continue
			}
			certainty, place, passes := b.follow(p, t.host, going, "")
			if certainty != no {
				result.drops = append(result.drops, drop{site{b, place}, certainty, going})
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

func (b baseChain) meets(p probe, hook uint32) bool {
	chain := b.chain()
	switch {
	case chain.Hook != hook, p.arp && b.table.Family == "inet":
		return false
	case hook == hookIngress:
		return slices.Contains(chain.Devices, p.in.Name)
	case hook == hookEgress:
		return slices.Contains(chain.Devices, p.out.Name)
	}
	return true
}
