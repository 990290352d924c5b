package doctor

import (
	"slices"

	"golang.org/x/sys/unix"
)

// carriage follows every kind of traffic that the node is set up for through the
// firewall, the routes and IPsec.
func (n *notes) carriage(f Facts, links []Link) {
	n.iface = ""
	for _, err := range f.Firewall.Unread {
		n.add(Warning, "firewall", "not checked: %v", err).fix("Run doctor again, as root.")
	}
	d, t := duties{f, links}, newTracer(f)
	n.host(d)
	for _, way := range d.passages() {
		n.iface = way.iface()
		var trails []trail
		for _, p := range way.probes {
			trails = append(trails, t.follow(p))
		}
		for _, b := range t.chains {
			n.chain(d, way, b, trails)
		}
		n.catch(d, t, way, trails)
		n.translation(d, way, trails)
		n.route(d, way, trails)
		n.ipsec(d, way)
	}
}

func (w passage) iface() string {
	if p := w.first(); p.in != nil {
		return p.in.Name
	}
	return w.first().out.Name
}

func (w passage) check() string {
	switch {
	case w.kind == control:
		return "firewall_port"
	case w.kind == arp:
		return "firewall_arp"
	case w.kind == own:
		return "firewall_own"
	case w.first().role == strayReply:
		return "firewall_invalid"
	}
	return "firewall_forward"
}

// stoppedBy says whether the loss of some probes ends the passage. Which data
// may pass is the operator's choice, but a relay that passes only pings is none.
func (w passage) stoppedBy(lost []probe) bool {
	has := func(protocol uint8) bool {
		return slices.ContainsFunc(lost, func(p probe) bool { return p.protocol == protocol })
	}
	if w.kind == control || w.kind == arp {
		return len(lost) > 0
	}
	if w.kind == own {
		return len(lost) == len(w.probes)
	}
	return has(unix.IPPROTO_TCP) && (has(unix.IPPROTO_UDP) || w.first().role == strayReply)
}

// chain reports on one base chain. An accept in one does not undo a drop in another.
func (n *notes) chain(d duties, way passage, b baseChain, trails []trail) {
	var worst drop
	var victim probe
	var lost []probe
	for _, t := range trails {
		at := slices.IndexFunc(t.drops, func(d drop) bool { return d.baseChain == b })
		if at < 0 {
			continue
		}
		if t.drops[at].certainty == yes {
			lost = append(lost, t.probe)
		}
		if t.drops[at].certainty > worst.certainty {
			worst, victim = t.drops[at], t.probe
		}
	}
	severity, verb := Warning, "may drop"
	switch {
	case worst.certainty == no:
		return
	case way.stoppedBy(lost):
		severity, verb = Error, "drops"
	case len(lost) > 0:
		verb = "drops some"
	}
	o := opener{duties: d, way: way, probe: victim, drop: worst}
	// A rule for all packets between two interfaces is one for the replies too.
	if wider := o.forAll(); n.advises(severity, wider.remedy()) {
		return
	}
	n.advise(severity, way.check(), o.remedy(), "%v %s %s", worst.site, verb, way.what)
}

// catch reports on a daemon without BPF, whose routeless packets the rules see
// leaving by another interface than the packets that follow them.
func (n *notes) catch(d duties, t tracer, way passage, trails []trail) {
	out := way.first().out
	if d.Daemon == nil || !d.Daemon.CatchesAboveFirewall || len(t.chains) == 0 || way.kind == control || way.kind == arp || out == nil || !d.serves(out.Name) {
		return
	}
	bpf := remedy{fix: "Give aodvd CAP_BPF and the system call bpf, as the packaged unit does, and restart it. Its log says what it lacks."}
	const lacks = "aodvd cannot use BPF, so the firewall does not see a packet that waits for a route as leaving by %s"
	n.advise(Warning, "catch", bpf, lacks, out.Name)
	for _, routed := range trails {
		p := routed.probe
		p.out = &Link{Name: "?", Index: -1}
		for _, lost := range t.follow(p).drops {
			if lost.certainty == yes && !slices.ContainsFunc(routed.drops, func(d drop) bool { return d.baseChain == lost.baseChain }) {
				n.advise(Error, "catch", bpf, lacks+"; %v drops it", out.Name, lost.site)
			}
		}
	}
}

// translation reports NAT where the mesh needs addresses left alone, and the lack of it on a gateway.
func (n *notes) translation(d duties, way passage, trails []trail) {
	if way.first().role != opening || way.kind == arp {
		return
	}
	if way.kind == crossing && way.to == everywhere && d.reach().Masquerade &&
		slices.ContainsFunc(trails, func(t trail) bool { return t.leaving.all(func(s marks) bool { return s.untracked }) }) {
		n.add(Error, "nat", "a notrack rule keeps %s from being masqueraded", way.what).
			fix("Have that rule match only packets for the mesh. `nft list ruleset` or `iptables -t raw -S` shows it.")
	}
	var worst marks
	var victim probe
	var lost []probe
	for _, t := range trails {
		for _, s := range t.leaving {
			if s.translation > worst.translation {
				worst, victim = s, t.probe
			}
		}
		if t.leaving.all(func(s marks) bool { return s.translation == redirected }) {
			lost = append(lost, t.probe)
		}
	}
	o := opener{duties: d, way: way, probe: victim, drop: drop{site: worst.translatedAt}}
	switch {
	case worst.translation == redirected && (way.kind != own || way.to != everywhere):
		// What is bound for the outside may be meant for a proxy.
		n.advise(errorIf(way.stoppedBy(lost) && way.to != everywhere), "nat", o.atTop(), "%v redirects %s", worst.translatedAt, way.what)
	case worst.translation == sourceChanged && way.kind == control, worst.translation != untranslated && worst.translation != redirected && way.kind == relayed:
		n.advise(Warning, "nat", o.atTop(), "%v changes the source of %s, so that others cannot tell who sent them", worst.translatedAt, way.what)
	}
}
