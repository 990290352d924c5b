package doctor

import (
	"net/netip"
	"slices"

	"aodvd/internal/doctor/firewall"

	"golang.org/x/sys/unix"
)

// carriage follows every kind of traffic that the node is set up for through the
// firewall, the routes and IPsec.
func (n *notes) carriage(f Facts, links []Link) {
	n.iface = ""
	for _, err := range f.Firewall.Unread {
		n.add(Warning, "firewall", "not checked: %v", err).fix("Run doctor again, as root.")
	}
	d, t := duties{f, links}, firewall.NewTracer(f.Firewall, f.Host.router())
	n.host(d)
	for _, way := range d.passages() {
		n.iface = way.iface()
		var trails []firewall.Trail
		for _, p := range way.probes {
			trails = append(trails, t.Follow(p))
		}
		for _, b := range t.Chains() {
			n.chain(d, t, way, b, trails)
		}
		n.catch(d, t, way, trails)
		n.translation(d, way, trails)
		n.route(d, way, trails)
		n.ipsec(d, way)
	}
}

func (w passage) iface() string {
	if p := w.first(); p.In != nil {
		return p.In.Name
	}
	return w.first().Out.Name
}

func (w passage) check() string {
	switch {
	case w.kind == control:
		return "firewall_port"
	case w.kind == arp:
		return "firewall_arp"
	case w.kind == own:
		return "firewall_own"
	case w.first().Role == firewall.StrayReply:
		return "firewall_invalid"
	}
	return "firewall_forward"
}

// stoppedBy says whether the loss of some probes ends the passage. Which data
// may pass is the operator's choice, but a relay that passes only pings is none.
func (w passage) stoppedBy(lost []firewall.Probe) bool {
	has := func(protocol uint8) bool {
		return slices.ContainsFunc(lost, func(p firewall.Probe) bool { return p.Protocol == protocol })
	}
	if w.kind == control || w.kind == arp {
		return len(lost) > 0
	}
	if w.kind == own {
		return len(lost) == len(w.probes)
	}
	return has(unix.IPPROTO_TCP) && (has(unix.IPPROTO_UDP) || w.first().Role == firewall.StrayReply)
}

// chain reports on one base chain. An accept in one does not undo a drop in another.
func (n *notes) chain(d duties, tracer firewall.Tracer, way passage, b firewall.BaseChain, trails []firewall.Trail) {
	var worst *firewall.Drop
	var victim firewall.Probe
	var lost []firewall.Probe
	for _, t := range trails {
		at := slices.IndexFunc(t.Drops, func(d firewall.Drop) bool { return d.BaseChain == b })
		if at < 0 {
			continue
		}
		drop := &t.Drops[at]
		if drop.Certain {
			lost = append(lost, t.Probe)
		}
		if worst == nil || drop.Certain && !worst.Certain {
			worst, victim = drop, t.Probe
		}
	}
	severity, verb := Warning, "may drop"
	switch {
	case worst == nil:
		return
	case way.stoppedBy(lost):
		severity, verb = Error, "drops"
	case len(lost) > 0:
		verb = "drops some"
	}
	// A rule for all packets between two interfaces is one for the replies too.
	wider := d.traffic(way)
	if wider.Role == firewall.Reply {
		wider.Role = firewall.Opening
	}
	if !n.advises(severity, remedyOf(tracer.Open(wider, victim, *worst))) {
		n.advise(severity, way.check(), remedyOf(tracer.Open(d.traffic(way), victim, *worst)), "%v %s %s", worst.Site, verb, way.what)
	}
}

func (d duties) traffic(way passage) firewall.Traffic {
	return firewall.Traffic{From: way.from, To: way.to, Role: way.first().Role, Control: way.kind == control, Announced: d.reach().Announced}
}

func remedyOf(r firewall.Remedy) remedy { return remedy{r.Fix, r.Command} }

// inRules is the interface as the firewall sees it, or nil for none.
func (l *Link) inRules() *firewall.Interface {
	if l == nil {
		return nil
	}
	return &firewall.Interface{Name: l.Name, Index: l.Index}
}

// router answers the rules that look at the routes.
func (h Host) router() firewall.Router {
	if h.Ask == nil {
		return nil
	}
	return func(dst netip.Addr, mark uint32) *firewall.Interface {
		route, err := h.Ask(Question{Dst: dst, Mark: mark})
		if err != nil || route.Type != unix.RTN_UNICAST {
			return nil
		}
		return h.link(route.Exit).inRules()
	}
}

// catch reports on a daemon without BPF, whose routeless packets the rules see
// leaving by another interface than the packets that follow them.
func (n *notes) catch(d duties, t firewall.Tracer, way passage, trails []firewall.Trail) {
	out := way.first().Out
	if d.Daemon == nil || !d.Daemon.CatchesAboveFirewall || len(t.Chains()) == 0 || way.kind == control || way.kind == arp || out == nil || !d.serves(out.Name) {
		return
	}
	bpf := remedy{fix: "Give aodvd CAP_BPF and the system call bpf, as the packaged unit does, and restart it. Its log says what it lacks."}
	const lacks = "aodvd cannot use BPF, so the firewall does not see a packet that waits for a route as leaving by %s"
	n.advise(Warning, "catch", bpf, lacks, out.Name)
	for _, routed := range trails {
		p := routed.Probe
		p.Out = &firewall.Interface{Name: "?", Index: -1}
		for _, lost := range t.Follow(p).Drops {
			if lost.Certain && !slices.ContainsFunc(routed.Drops, func(d firewall.Drop) bool { return d.BaseChain == lost.BaseChain }) {
				n.advise(Error, "catch", bpf, lacks+"; %v drops it", out.Name, lost.Site)
			}
		}
	}
}

// translation reports NAT where the mesh needs addresses left alone, and the lack of it on a gateway.
func (n *notes) translation(d duties, way passage, trails []firewall.Trail) {
	if way.first().Role != firewall.Opening || way.kind == arp {
		return
	}
	if way.kind == crossing && way.to == everywhere && d.reach().Masquerade &&
		slices.ContainsFunc(trails, func(t firewall.Trail) bool { return t.Untracked() }) {
		n.add(Error, "nat", "a notrack rule keeps %s from being masqueraded", way.what).
			fix("Have that rule match only packets for the mesh. `nft list ruleset` or `iptables -t raw -S` shows it.")
	}
	var worst firewall.Translation
	var at firewall.Site
	var victim firewall.Probe
	var lost []firewall.Probe
	for _, t := range trails {
		if translation, site := t.Translation(); translation > worst {
			worst, at, victim = translation, site, t.Probe
		}
		if t.Redirected() {
			lost = append(lost, t.Probe)
		}
	}
	if worst == firewall.Untranslated {
		return
	}
	exempt := remedyOf(firewall.Exempt(d.traffic(way), victim, at))
	switch {
	case worst == firewall.Redirected && (way.kind != own || way.to != everywhere):
		// What is bound for the outside may be meant for a proxy.
		n.advise(errorIf(way.stoppedBy(lost) && way.to != everywhere), "nat", exempt, "%v redirects %s", at, way.what)
	case worst == firewall.SourceChanged && way.kind == control, worst != firewall.Redirected && way.kind == relayed:
		n.advise(Warning, "nat", exempt, "%v changes the source of %s, so that others cannot tell who sent them", at, way.what)
	}
}
