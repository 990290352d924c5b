package doctor

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

const (
	// recently is how long a node that has fallen silent stays worth a mention.
	recently = 5 * time.Minute
	// maxListed keeps a flood of made-up senders to one short line.
	maxListed = 8
)

var allOnes = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// broadcastOf is a subnet's broadcast address, or all ones if it has none.
func broadcastOf(p netip.Prefix) netip.Addr {
	if !p.IsValid() || p.Bits() >= 31 {
		return allOnes
	}
	addr := p.Addr().As4()
	binary.BigEndian.PutUint32(addr[:], binary.BigEndian.Uint32(addr[:])|^uint32(0)>>p.Bits())
	return netip.AddrFrom4(addr)
}

func (l Link) answering() (addrs []netip.Addr) {
	for _, s := range l.Senders {
		if s.Answered {
			addrs = append(addrs, s.Addr)
		}
	}
	return addrs
}

// standing is what a sender's messages say about it.
type standing int

const (
	working standing = iota
	twin
	foreign
	otherBroadcast
	allOnesOnly
	unsigned
	wrongKey
	keyed
	deaf
)

func (f Facts) standing(own netip.Prefix, s Sender) standing {
	switch d := f.Daemon; {
	case f.isOwn(s.Addr):
		return twin
	case !contains(d.Prefixes, s.Addr):
		return foreign
	case s.Broadcast.IsValid() && s.Broadcast != broadcastOf(own):
		return otherBroadcast
	case d.Keyed && !s.Signed && !d.Team.AcceptsUnsigned:
		return unsigned
	case !d.Keyed && s.Signed && !s.Answered:
		return keyed
	case s.Answered:
		return working
	case s.AnsweredAllOnes:
		return allOnesOnly
	case d.Keyed && s.Addr == d.Stranger:
		return wrongKey
	}
	return deaf
}

const (
	prefixFix = "Give every node an address in one subnet, with the same length after the slash, and the same `prefix` setting."
	keyFix    = "Give every node the same file as auth.key_file, or none at all, and run `aodvctl reload`."
	oneWayFix = "Run doctor there: its firewall or its key may shut this node out. Otherwise move the nodes closer, or even out their transmit power."
)

func (n *notes) neighbors(f Facts, links []Link) {
	d := f.Daemon
	heard, anyWorks := map[netip.Addr]bool{}, false
	for _, l := range links {
		if !l.Surveyed {
			continue
		}
		n.iface = l.Name
		own := l.Address(d.Prefixes)
		by := map[standing][]netip.Addr{}
		for _, s := range l.Senders {
			kind := f.standing(own, s)
			by[kind], heard[s.Addr] = append(by[kind], s.Addr), true
		}
		anyWorks = anyWorks || len(by[working]) > 0
		n.senders(d, own, by)
		n.table(d, l, by[working])
	}
	n.iface = ""
	if d.Foreigner.IsValid() && !heard[d.Foreigner] && !contains(d.Prefixes, d.Foreigner) && d.ForeignerAge < recently {
		n.add(errorIf(!anyWorks), "prefix", "%v, outside the mesh %v, was heard %v ago", d.Foreigner, d.Prefixes, d.ForeignerAge.Round(time.Second)).fix(prefixFix)
	}
	if d.Keyed && d.Stranger.IsValid() && !heard[d.Stranger] {
		n.add(errorIf(!anyWorks), "key", "%v has sent messages with another key or none, and does not answer", d.Stranger).fix(keyFix)
	}
}

// senders reports on those heard during the survey.
func (n *notes) senders(d *Daemon, own netip.Prefix, by map[standing][]netip.Addr) {
	for _, row := range []struct {
		standing
		severity         Severity
		check, what, fix string
	}{
		{twin, Error, "address", "another node uses this node's address", "Give every node an address of its own."},
		{foreign, Error, "prefix", fmt.Sprintf("in range, but outside the mesh %v", d.Prefixes), prefixFix},
		{otherBroadcast, Error, "prefix", fmt.Sprintf("broadcasting to another subnet than %v, so not heard here", own.Masked()), prefixFix},
		{allOnesOnly, errorIf(len(by[working]) == 0), "prefix", fmt.Sprintf("answering broadcasts to %v but none to %v, so in another subnet or barely in range", allOnes, broadcastOf(own)), prefixFix},
		{unsigned, Error, "key", "without a key, while this node has one", keyFix},
		{wrongKey, Error, "key", "using another key", keyFix},
		{keyed, Error, "key", "using a key, while this node has none", keyFix},
		{deaf, errorIf(len(by[working]) == 0), "one_way", "heard, but not answering", oneWayFix},
		{working, Info, "neighbors", "in range and answering", ""},
	} {
		if addrs := by[row.standing]; len(addrs) > 0 {
			n.add(row.severity, row.check, "%s: %s", row.what, list(addrs)).fix("%s", row.fix)
		}
	}
}

// table reports on what only the daemon remembers.
func (n *notes) table(d *Daemon, l Link, works []netip.Addr) {
	var oneWay, silent []netip.Addr
	for _, neighbor := range d.Neighbors {
		heard := slices.ContainsFunc(l.Senders, func(s Sender) bool { return s.Addr == neighbor.Addr })
		switch {
		case neighbor.Interface != l.Name:
		case neighbor.OneWay && (!heard || slices.Contains(works, neighbor.Addr)):
			oneWay = append(oneWay, neighbor.Addr)
		case !heard && neighbor.Age < recently:
			silent = append(silent, neighbor.Addr)
		}
	}
	if len(oneWay) > 0 {
		n.add(errorIf(len(works) == 0), "one_way", "heard, but not acknowledging our replies: %s", list(oneWay)).fix(oneWayFix)
	}
	if len(silent) > 0 {
		n.add(Warning, "one_way", "heard lately, but now gone or not hearing this node: %s", list(silent)).fix(oneWayFix)
	}
	if len(l.Senders) == 0 {
		anyAnswer := slices.ContainsFunc(d.Neighbors, func(o Neighbor) bool { return o.Interface != l.Name && !o.OneWay && o.Age < surveyTime })
		n.add(errorIf(!anyAnswer), "neighbors", "nobody answers on %s", l.Name).
			fix("Start aodvd on a node in range. One with another prefix or key stays silent: run doctor there, and then here again.")
	}
}

func list(addrs []netip.Addr) string {
	slices.SortFunc(addrs, netip.Addr.Compare)
	text := addrs[0].String()
	for _, addr := range addrs[1:min(len(addrs), maxListed)] {
		text += ", " + addr.String()
	}
	if len(addrs) > maxListed {
		text += fmt.Sprintf(" and %d more", len(addrs)-maxListed)
	}
	return text
}
