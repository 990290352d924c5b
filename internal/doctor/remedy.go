package doctor

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// opener works out how to let a passage through one base chain.
type opener struct {
	duties
	way passage
	// probe is one that the chain drops.
	probe probe
	drop  drop
}

// forAll is the opener for every packet of the same interfaces, and not only for replies.
func (o opener) forAll() opener {
	if o.way.first().role == reply {
		o.way.probes = []probe{o.probe}
		o.way.probes[0].role = opening
	}
	return o
}

// remedy gives the fix in the terms of the program that owns the table, which
// would undo any other.
func (o opener) remedy() remedy {
	table, p := o.drop.table, o.probe
	if zones, ok := zoneChain(table); ok {
		return o.firewalld(zones)
	}
	ufw := func(chain string) bool {
		// A ufw that is disabled leaves its chains behind, empty.
		return len(table.Chains["ufw-before-input"].Rules) > 0 && o.helps(chain)
	}
	port := ""
	if o.way.kind == control {
		port = " to any port 654 proto udp"
	}
	const inUFW = "Allow them in ufw."
	switch {
	case p.in != nil && p.out != nil && ufw("ufw-user-forward"):
		return remedy{inUFW, shell("ufw route prepend allow in on %s out on %s", p.in.Name, p.out.Name)}
	case p.in != nil && o.way.kind == control && ufw("ufw-user-input"):
		return remedy{inUFW, shell("ufw prepend allow in on %s", p.in.Name) + port}
	case p.in == nil && ufw("ufw-user-output"):
		return remedy{inUFW, shell("ufw prepend allow out on %s", p.out.Name) + port}
	case table.iptables() != "" && o.helps("DOCKER-USER"):
		return remedy{"Docker turns forwarding off for others. Accept them in the chain that Docker leaves to you, at every boot.", o.iptablesRule("DOCKER-USER")}
	}
	return o.atTop()
}

// helps tries out an accept rule at the top of a chain.
func (o opener) helps(chain string) bool {
	drops, _, _ := o.drop.follow(o.probe, o.Host, o.drop.arriving, chain)
	return drops == no
}

func (o opener) atTop() remedy {
	table, base := o.drop.table, o.drop.name
	r := remedy{fix: fmt.Sprintf("Accept them at the top of that table's chain %s, and save the rule for the next boot.", base)}
	if table.iptables() != "" {
		r.command = o.iptablesRule(base)
		return r
	}
	words := []string{"insert rule", table.Family, table.Name, base}
	for _, c := range o.conditions() {
		words = append(words, c.nft)
	}
	r.command = shell("nft %s", strings.Join(append(words, "accept"), " "))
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
	return shell(strings.TrimSpace(strings.Repeat("%s ", len(words))), words...)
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
	if v.in != nil && !leaving {
		add(`iifname "`+v.in.Name+`"`, "-i", v.in.Name)
	}
	if v.out != nil && v.routed() {
		add(`oifname "`+v.out.Name+`"`, "-o", v.out.Name)
	}
	switch {
	case o.way.kind == arp && (v.hook == hookIngress || v.hook == hookEgress):
		add("meta protocol arp")
	case o.way.kind == control:
		add("udp dport 654", "-p", "udp", "--dport", "654")
	case o.way.kind == arp || v.in == nil && !leaving:
	case leaving && o.way.from != everywhere:
		add("ip saddr "+o.way.from.String(), "-s", o.way.from.String())
	case !v.routed() && !v.stillMasqueraded():
		if o.way.to != everywhere {
			add("ip daddr "+o.way.to.String(), "-d", o.way.to.String())
		}
		// What is meant for this node itself stays under the chain's rules.
		if v.out != nil && v.hook != hookIngress {
			add("fib daddr type unicast", "-m", "addrtype", "--dst-type", "UNICAST")
		}
	}
	tracked := !v.before(conntrackPriority) && v.hook != hookEgress && o.drop.arriving.all(func(s marks) bool { return !s.untracked })
	if o.way.first().role == reply && v.role == reply && tracked {
		add("ct state established,related", "-m", "conntrack", "--ctstate", "ESTABLISHED,RELATED")
	}
	return all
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
