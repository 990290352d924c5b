package doctor

import (
	"net/netip"
	"strings"
)

// Team is what the daemon knows of its settings, and what a census has shown of the other nodes.
type Team struct {
	// Notice says that the settings in force are not those of the files, and NoticeFix what to do.
	Notice, NoticeFix string
	AcceptsUnsigned   bool
	// Open names the other nodes that accept unsigned messages, and Missing the known ones that did not answer.
	Open, Missing string
	Namesakes     []Namesakes
	// Disagreements has a sentence for each setting that must agree and does not.
	Disagreements []string
	PoorLinks     []PoorLink
	// Unmeasured counts the links that carry data, but whose loss is not known.
	Unmeasured int
}

// Namesakes are nodes with one name.
type Namesakes struct {
	Name  string
	Addrs []netip.Addr
}

// PoorLink is a link that loses much.
type PoorLink struct {
	From, To string
	// LossOut and LossBack are shares of hellos.
	LossOut, LossBack float64
	InUse             bool
}

// Findings are those of the team alone. Judge includes them.
func (t Team) Findings() []Finding {
	var n notes
	if t.Notice != "" {
		n.add(Warning, "settings", "%s", t.Notice).fix("%s", t.NoticeFix)
	}
	const openFix = "Once `aodvctl nodes` shows the same key on every node, turn auth.accept_unsigned off on each, and run `aodvctl reload` there."
	if t.AcceptsUnsigned {
		n.add(Warning, "key", "auth.accept_unsigned is on, so the key keeps nobody out").fix(openFix)
	} else if t.Open != "" {
		n.add(Warning, "key", "auth.accept_unsigned is on, so the key keeps nobody out, on %s", t.Open).fix(openFix)
	}
	for _, same := range t.Namesakes {
		n.add(Warning, "name", "several nodes are called %s, so %[1]s.local leads to any of them: %s", same.Name, list(same.Addrs)).
			fix("Give each its own host name, or set name, and restart aodvd there.")
	}
	for _, sentence := range t.Disagreements {
		n.add(Warning, "agreement", "%s", sentence).fix("Give every node the same, unless a change is under way.")
	}
	n.poorLinks(t)
	if t.Missing != "" {
		n.add(Info, "missing", "known, but not answering: %s", t.Missing).fix("`aodvctl nodes` says when each was last seen, and `aodvctl nodes forget` takes one off the list.")
	}
	return n.findings
}

func (n *notes) poorLinks(t Team) {
	var idle []string
	named := 0
	for _, l := range t.PoorLinks {
		if !l.InUse {
			idle = append(idle, l.From+" to "+l.To)
		} else if named++; named <= maxListed {
			n.add(Warning, "link", "the link from %s to %s carries data, and loses %.0f%% that way and %.0f%% back", l.From, l.To, 100*l.LossOut, 100*l.LossBack).
				fix("Move the two closer, or put a relay between them. `aodvctl trace NODE` shows each link of a path.")
		}
	}
	if len(idle) > 0 {
		n.add(Info, "link", "%s that no data takes at present: %s", count(len(idle), "poor link"), strings.Join(idle[:min(len(idle), maxListed)], ", "))
	}
	if t.Unmeasured > 0 {
		n.add(Info, "link", "the loss of %s in use is not known", count(t.Unmeasured, "link")).fix("If packets get lost, run `aodvctl trace NODE`.")
	}
}
