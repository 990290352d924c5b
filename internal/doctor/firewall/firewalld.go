package firewall

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"aodvd/internal/text/shellquote"

	"golang.org/x/sys/unix"
)

// zoneChain names the chain in which firewalld sorts packets into zones, if the table is firewalld's.
func zoneChain(t *Table) (string, bool) {
	for _, name := range []string{"filter_INPUT_ZONES", "filter_INPUT_POLICIES", "INPUT_ZONES", "INPUT_POLICIES"} {
		if len(t.Chains[name].Rules) > 0 {
			return name, true
		}
	}
	return "", false
}

var zoneTarget = regexp.MustCompile(`^(?:filter_)?IN_(.+)`)

// zone finds an interface's zone. One that is bound to none falls to the default
// zone, whose ports then apply to it, but not its forwarding nor any policy.
func (o opener) zone(zones string, l *Interface) (name string, bound bool) {
	nobody := netip.AddrFrom4([4]byte{255, 255, 255, 255})
	p := Probe{In: l, Src: nobody, Dst: nobody}
	w := walk{view: view{Probe: p, hook: unix.NF_INET_LOCAL_IN}, base: o.drop.BaseChain}
	for _, rule := range o.drop.table.Chains[zones].Rules {
		applies, verdict := w.rule(rule, &marks{}, "")
		if m := zoneTarget.FindStringSubmatch(verdict.Chain); applies == yes && m != nil && !strings.HasPrefix(m[1], "policy_") {
			w.In = &Interface{Name: "?"}
			anyInterface, _ := w.rule(rule, &marks{}, "")
			return m[1], anyInterface != yes
		}
	}
	return "public", false
}

// permanently joins changes to firewalld's stored settings, and a reload.
func permanently(changes ...string) string {
	return "firewall-cmd --permanent " + strings.Join(changes, " && firewall-cmd --permanent ") + " && firewall-cmd --reload"
}

func (o opener) firewalld(zones string) Remedy {
	p := o.probe
	switch {
	case p.In == nil || p.Out == nil && !o.way.Control:
		return Remedy{Fix: "Take the rule out of firewalld. `firewall-cmd --list-all-policies` and `firewall-cmd --query-panic` may show it."}
	case p.Out == nil:
		zone, _ := o.zone(zones, p.In)
		return Remedy{fmt.Sprintf("Open the port in the zone %s.", zone), permanently(shellquote.Format("--zone=%s ", zone) + o.service().firewalld)}
	case o.way.Role == StrayReply:
		return o.firewalldUntracked()
	}
	var changes []string
	zoneOf := func(l *Interface) string {
		zone, bound := o.zone(zones, l)
		if !bound {
			changes = append(changes, shellquote.Format("--zone=%s --add-interface=%s", zone, l.Name))
		}
		return zone
	}
	from := zoneOf(p.In)
	to := from
	if p.Out.Name != p.In.Name {
		to = zoneOf(p.Out)
	}
	// Both directions between two interfaces of one zone then have the same remedy.
	slices.Sort(changes)
	if from == to {
		return Remedy{
			fmt.Sprintf("Forward between all interfaces of the zone %s. An interface must be added to the zone for that, even to the default one.", from),
			permanently(append(changes, shellquote.Format("--zone=%s --add-forward", from))...),
		}
	}
	policy := policyName(p.In.Name, p.Out.Name)
	for _, change := range []string{"--add-ingress-zone=" + from, "--add-egress-zone=" + to, "--set-target=ACCEPT"} {
		changes = append(changes, shellquote.Format("--policy=%s %s", policy, change))
	}
	return Remedy{
		fmt.Sprintf("Add a policy that forwards from the zone %s to the zone %s.", from, to),
		shellquote.Format("firewall-cmd --permanent --new-policy=%s; ", policy) + permanently(changes...),
	}
}

var notInPolicyName = regexp.MustCompile(`[^\w-]`)

// policyName keeps to the 18 characters that firewalld allows. The ends of long
// interface names differ more than their beginnings.
func policyName(from, to string) string {
	tail := func(name string) string { return name[max(0, len(name)-7):] }
	return notInPolicyName.ReplaceAllString(tail(from)+"-to-"+tail(to), "_")
}

// firewalldUntracked keeps relayed packets out of conntrack, since firewalld drops
// what is invalid before it looks at any zone or policy.
func (o opener) firewalldUntracked() Remedy {
	const rule = "--direct --add-rule ipv4 raw PREROUTING %s -i %s -d %s "
	var changes []string
	for _, network := range o.way.Announced {
		if network.Overlaps(o.way.To) {
			changes = append(changes, shellquote.Format(rule+"-j ACCEPT", "0", o.probe.In.Name, network.String()))
		}
	}
	changes = append(changes, shellquote.Format(rule+"-m addrtype --dst-type UNICAST -j CT --notrack", "1", o.probe.In.Name, o.way.To.String()))
	return Remedy{"Keep relayed packets out of connection tracking. firewalld needs the package iptables for that.", permanently(changes...)}
}
