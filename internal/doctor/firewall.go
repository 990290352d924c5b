package doctor

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// passage is a kind of traffic that a mesh needs.
type passage struct {
	check, what string
	probes      []probe
}

func (n *notes) firewall(f Facts, links []Link) {
	n.iface = ""
	for _, err := range f.Firewall.Unread {
		n.add(Warning, "firewall", "not checked: %v", err).fix("Run doctor again, as root.")
	}
	for i := range links {
		n.iface = links[i].Name
		for _, way := range passages(f.prefixes(), &links[i], links) {
			for _, t := range f.Firewall.Tables {
				for _, base := range slices.Sorted(maps.Keys(t.Chains)) {
					n.chain(t, base, way)
				}
			}
		}
	}
}

func passages(mesh []netip.Prefix, l *Link, links []Link) []passage {
	own := l.Address(mesh)
	peer := peerOf(l, mesh, netip.Addr{})
	message := func(in, out *Link, src, dst netip.Addr) []probe {
		p := probe{in: in, out: out, src: src, dst: dst, protocol: unix.IPPROTO_UDP, srcPort: aodvPort, dstPort: aodvPort}
		toAll := p
		toAll.dst, toAll.broadcast = broadcastOf(own), true
		return []probe{p, toAll}
	}
	ways := []passage{
		{"firewall_port", "AODV messages (UDP port 654) that come in on " + l.Name, message(l, nil, peer, own.Addr())},
		{"firewall_port", "AODV messages (UDP port 654) that go out on " + l.Name, message(nil, l, own.Addr(), peer)},
	}
	for i := range links {
		out := &links[i]
		way := passage{check: "firewall_forward", what: fmt.Sprintf("packets forwarded from %s to %s", l.Name, out.Name)}
		for _, protocol := range []uint8{unix.IPPROTO_ICMP, unix.IPPROTO_TCP, unix.IPPROTO_UDP} {
			way.probes = append(way.probes, probe{in: l, out: out, src: peer, dst: peerOf(out, mesh, peer), protocol: protocol, srcPort: 50000, dstPort: 50001})
		}
		ways = append(ways, way)
	}
	return ways
}

// peerOf picks the address of another node: a real one, if one has answered.
func peerOf(l *Link, mesh []netip.Prefix, besides netip.Addr) netip.Addr {
	own := l.Address(mesh)
	subnet := own.Masked()
	if at := slices.IndexFunc(mesh, func(p netip.Prefix) bool { return p.Contains(own.Addr()) }); at >= 0 && own.IsSingleIP() {
		subnet = mesh[at].Masked()
	}
	candidates := l.answering()
	slices.SortFunc(candidates, netip.Addr.Compare)
	first := subnet.Addr().Next()
	for _, addr := range append(candidates, first, first.Next(), first.Next().Next()) {
		if addr != own.Addr() && addr != besides {
			return addr
		}
	}
	return first
}

func (n *notes) chain(t Table, base string, way passage) {
	chain, sample := t.Chains[base], way.probes[0]
	if !chain.Base || !slices.Contains(sample.hooks(), chain.Hook) {
		return
	}
	worst, least, where := no, yes, ""
	for _, p := range way.probes {
		p.hook = chain.Hook
		f := t.fate(base, p)
		if f.drops() > worst {
			worst, where = f.drops(), f.drop
		}
		least = min(least, f.drops())
	}
	severity, verb := Error, "drops"
	switch {
	case worst == no:
		return
	case worst == maybe:
		severity, verb = Warning, "may drop"
	case least != yes && way.check == "firewall_forward":
		// Which data may pass is the operator's choice, but AODV needs all its messages.
		severity, verb = Warning, "drops some"
	}
	sample.hook = chain.Hook
	t.remedy(n.add(severity, way.check, "in table %s %s, %s %s %s", t.Family, t.Name, where, verb, way.what), base, sample)
}

// remedy gives the fix in the terms of the program that owns the table, which
// would undo any other.
func (t Table) remedy(f *Finding, base string, p probe) {
	_, ufw := t.Chains["ufw-before-input"]
	_, docker := t.Chains["DOCKER-USER"]
	forward := p.in != nil && p.out != nil
	switch {
	case t.Name == "firewalld" && forward:
		f.fix("Allow forwarding within the interface's zone. Add --zone if it is not the default one.").run("firewall-cmd --permanent --add-forward && firewall-cmd --reload")
	case t.Name == "firewalld":
		f.fix("Open the port in the interface's zone. Add --zone if it is not the default one.").run("firewall-cmd --permanent --add-port=654/udp && firewall-cmd --reload")
	case ufw && forward:
		f.fix("Allow it in ufw.").run("ufw route allow in on %s out on %s", p.in.Name, p.out.Name)
	case ufw && p.in != nil:
		f.fix("Allow it in ufw.").run("ufw allow in on %s to any port 654 proto udp", p.in.Name)
	case ufw:
		f.fix("Allow it in ufw.").run("ufw allow out on %s to any port 654 proto udp", p.out.Name)
	case docker && p.hook == unix.NF_INET_FORWARD && t.iptables() != "":
		f.fix("Docker turns forwarding off for others. Accept it in the chain that Docker leaves to you, at every boot.").
			run("%s -I DOCKER-USER -i %s -o %s -j ACCEPT", t.iptables(), p.in.Name, p.out.Name)
	default:
		f.fix("Accept them at the top of that table's chain %s, and save the rule for the next boot.", base)
		t.insertRule(f, base, p)
	}
}

// iptables names the program that owns the table, or is "" if that is nft.
func (t Table) iptables() string {
	switch {
	case t.Family == legacy:
		return "iptables-legacy"
	case t.Family == "ip" && slices.ContainsFunc(hookNames[:], func(name string) bool { return t.Chains[name].Base }) &&
		slices.Contains([]string{"filter", "raw", "mangle", "nat", "security"}, t.Name):
		return "iptables"
	}
	return ""
}

func (t Table) insertRule(f *Finding, base string, p probe) {
	var nft, iptables []string
	if p.in != nil && p.hook != unix.NF_INET_POST_ROUTING {
		nft, iptables = append(nft, "iifname", `"`+p.in.Name+`"`), append(iptables, "-i", p.in.Name)
	}
	if p.out != nil && p.hook != unix.NF_INET_PRE_ROUTING {
		nft, iptables = append(nft, "oifname", `"`+p.out.Name+`"`), append(iptables, "-o", p.out.Name)
	}
	if p.dstPort == aodvPort {
		nft, iptables = append(nft, "udp dport 654"), append(iptables, "-p", "udp", "--dport", "654")
	}
	if t.iptables() == "" {
		f.run("nft %s", fmt.Sprintf("insert rule %s %s %s %s accept", t.Family, t.Name, base, strings.Join(nft, " ")))
		return
	}
	words := slices.Concat([]string{t.iptables(), "-t", t.Name, "-I", base}, iptables, []string{"-j", "ACCEPT"})
	f.run(strings.TrimSpace(strings.Repeat("%s ", len(words))), words...)
}
