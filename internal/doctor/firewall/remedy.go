package firewall

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"aodvd/internal/text/shellquote"

	"golang.org/x/sys/unix"
)

var everywhere = netip.MustParsePrefix("0.0.0.0/0")

// Remedy is a fix, and the command that carries it out, if one can.
type Remedy struct{ Fix, Command string }

// Traffic is what a remedy must let through.
type Traffic struct {
	// From and To cover all its sources and destinations.
	From, To netip.Prefix
	Role     Role
	// Control says that it is the daemon's own: its messages, or its tunnel's packets.
	Control bool
	// Announced are the networks that are attached to this node.
	Announced []netip.Prefix
}

// opener works out how to let some traffic through one base chain.
type opener struct {
	router Router
	way    Traffic
	// probe is one that the chain drops.
	probe Probe
	drop  Drop
}

// Open says how to let traffic through the chain that drops one of its probes.
func (t Tracer) Open(way Traffic, lost Probe, by Drop) Remedy {
	return opener{t.router, way, lost, by}.remedy()
}

// Exempt says how to keep traffic from the rule that translates one of its probes.
func Exempt(way Traffic, translated Probe, at Site) Remedy {
	return opener{way: way, probe: translated, drop: Drop{Site: at}}.atTop()
}

// remedy gives the fix in the terms of the program that owns the table, which
// would undo any other.
func (o opener) remedy() Remedy {
	table, p := o.drop.table, o.probe
	if zones, ok := zoneChain(table); ok {
		return o.firewalld(zones)
	}
	ufw := func(chain string) bool {
		// A ufw that is disabled leaves its chains behind, empty.
		return len(table.Chains["ufw-before-input"].Rules) > 0 && o.helps(chain)
	}
	port := ""
	if o.way.Control {
		port = o.service().ufw
	}
	const inUFW = "Allow them in ufw."
	switch {
	case p.In != nil && p.Out != nil && ufw("ufw-user-forward"):
		return Remedy{inUFW, shellquote.Format("ufw route prepend allow in on %s out on %s", p.In.Name, p.Out.Name)}
	case p.In != nil && o.way.Control && ufw("ufw-user-input"):
		return Remedy{inUFW, shellquote.Format("ufw prepend allow in on %s", p.In.Name) + port}
	case p.In == nil && ufw("ufw-user-output"):
		return Remedy{inUFW, shellquote.Format("ufw prepend allow out on %s", p.Out.Name) + port}
	case table.iptables() != "" && o.helps("DOCKER-USER"):
		return Remedy{"Docker turns forwarding off for others. Accept them in the chain that Docker leaves to you, at every boot.", o.iptablesRule("DOCKER-USER")}
	}
	return o.atTop()
}

// helps tries out an accept rule at the top of a chain.
func (o opener) helps(chain string) bool {
	drops, _, _ := o.drop.follow(o.probe, o.router, o.drop.arriving, chain)
	return drops == no
}

func (o opener) atTop() Remedy {
	table, base := o.drop.table, o.drop.name
	r := Remedy{Fix: fmt.Sprintf("Accept them at the top of that table's chain %s, and save the rule for the next boot.", base)}
	if table.iptables() != "" {
		r.Command = o.iptablesRule(base)
		return r
	}
	words := []string{"insert rule", table.Family, table.Name, base}
	for _, c := range o.conditions() {
		words = append(words, c.nft)
	}
	r.Command = shellquote.Format("nft %s", strings.Join(append(words, "accept"), " "))
	return r
}

func (o opener) iptablesRule(chain string) string {
	words := []string{o.drop.table.iptables()}
	if name := o.drop.table.Name; name != "filter" {
		words = append(words, "-t", name)
	}
	words = append(words, "-I", chain)
	for _, c := range o.conditions() {
		words = append(words, c.iptables...)
	}
	words = append(words, "-j", "ACCEPT")
	return shellquote.Format(strings.TrimSpace(strings.Repeat("%s ", len(words))), words...)
}

// condition is one part of a rule, in both languages.
type condition struct {
	nft      string
	iptables []string
}

// conditions describe the passage as narrowly as the chain's hook allows.
func (o opener) conditions() (all []condition) {
	add := func(nft string, iptables ...string) { all = append(all, condition{nft, iptables}) }
	chain := o.drop.chain()
	v := view{o.probe, chain.Hook, chain.Priority}
	leaving := v.hook == unix.NF_INET_POST_ROUTING || v.hook == hookEgress
	if v.In != nil && !leaving {
		add(`iifname "`+v.In.Name+`"`, "-i", v.In.Name)
	}
	if v.Out != nil && v.routed() {
		add(`oifname "`+v.Out.Name+`"`, "-o", v.Out.Name)
	}
	switch {
	case o.probe.ARP && (v.hook == hookIngress || v.hook == hookEgress):
		add("meta protocol arp")
	case o.way.Control:
		all = append(all, o.service().condition)
	case o.probe.ARP || v.In == nil && !leaving:
	case leaving && o.way.From != everywhere:
		add("ip saddr "+o.way.From.String(), "-s", o.way.From.String())
	case !v.routed() && !v.stillMasqueraded():
		if o.way.To != everywhere {
			add("ip daddr "+o.way.To.String(), "-d", o.way.To.String())
		}
		// What is meant for this node itself stays under the chain's rules.
		if v.Out != nil && v.hook != hookIngress {
			add("fib daddr type unicast", "-m", "addrtype", "--dst-type", "UNICAST")
		}
	}
	tracked := !v.before(conntrackPriority) && v.hook != hookEgress && o.drop.arriving.all(func(s marks) bool { return !s.untracked })
	if o.way.Role == Reply && v.Role == Reply && tracked {
		add("ct state established,related", "-m", "conntrack", "--ctstate", "ESTABLISHED,RELATED")
	}
	return all
}

// service names the daemon's own traffic, in each firewall's words.
type service struct {
	condition
	ufw, firewalld string
}

func (o opener) service() service {
	if o.probe.Protocol == unix.IPPROTO_IPV6 {
		return service{condition{"ip protocol 41", []string{"-p", "41"}}, " from 0.0.0.0/0 proto ipv6", "--add-protocol=41"}
	}
	port := fmt.Sprint(o.probe.DstPort)
	return service{condition{"udp dport " + port, []string{"-p", "udp", "--dport", port}}, " to any port " + port + " proto udp", "--add-port=" + port + "/udp"}
}

// iptables names the program that owns the table, or is "" if that is nft.
func (t Table) iptables() string {
	switch {
	case t.Family == legacy:
		return "iptables-legacy"
	case t.Family == "ip" && slices.ContainsFunc(hookNames[:], func(name string) bool { return t.Chains[name].Base }) &&
		slices.Contains([]string{"filter", "raw", "mangle", "nat", "security"}, t.Name):
		return "iptables-nft"
	}
	return ""
}
