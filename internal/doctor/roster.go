package doctor

import (
	"net/netip"
	"strings"
)

// Cell is how a radio stands that the daemon keeps in a cell.
type Cell struct {
	Interface string
	// Obstacle is why it is not there, and Fix what to do.
	Obstacle, Fix string
	// Rivals counts the other cells of its name in range.
	Rivals int
}

// Duplicate is a fixed address, and the nodes that have it.
type Duplicate struct {
	Addr    netip.Addr
	Holders []string
}

func (n *notes) roster(c Cell, duplicates []Duplicate) {
	n.iface = c.Interface
	if c.Obstacle != "" {
		n.add(Error, "join", "%s", c.Obstacle).fix("To join the cell, %s.", c.Fix)
	} else if c.Rivals > 0 {
		n.add(Warning, "join", "the cell has split: %d more of its name are in range", c.Rivals).
			fix("The radios move together by themselves. If this lasts, stop the other nodes, and start them one after another.")
	}
	n.iface = ""
	for _, d := range duplicates {
		n.add(Error, "duplicate", "%s have the same address, %v, so each loses packets", strings.Join(d.Holders, " and "), d.Addr).
			fix("Give one of them another address, or set address to auto.")
	}
}
