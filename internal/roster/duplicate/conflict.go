package duplicate

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/recent"
	"aodvd/internal/roster/identity"
)

// The most conflicts, and the most holders of one address, that are kept. A node has fewer interfaces than that.
const maxConflicts, maxHolders = 64, 8

// reviewTime is how long a holder has to claim its address again. It is shorter
// than a census, so that one which begins with Recheck ends with the result.
const reviewTime = 2500 * time.Millisecond

// Conflict is an address and its holders.
type Conflict struct {
	Addr    netip.Addr
	Holders []identity.Node
}

// conflict gathers the proven holders of a fixed address. It is news once there are two.
type conflict struct {
	addr    netip.Addr
	holders []holding
	// reviewing says that a check is under way, after which the silent holders are dropped.
	reviewing bool
}

type holding struct {
	identity.Node
	heard time.Duration
}

func (c *conflict) export() Conflict {
	out := Conflict{Addr: c.addr}
	for _, h := range c.holders {
		out.Holders = append(out.Holders, h.Node)
	}
	return out
}

// Conflicts lists the fixed addresses that several nodes have.
func (d *Detector) Conflicts() (list []Conflict) {
	for _, c := range d.conflicts {
		if len(c.holders) > 1 {
			list = append(list, c.export())
		}
	}
	return list
}

// Recheck asks whether the known conflicts still hold.
func (d *Detector) Recheck(now time.Duration) {
	for _, c := range d.conflicts {
		if !c.reviewing {
			d.challenge(now, c.addr)
		}
	}
}

func (d *Detector) conflictOf(addr netip.Addr) *conflict {
	if i := slices.IndexFunc(d.conflicts, func(c *conflict) bool { return c.addr == addr }); i >= 0 {
		return d.conflicts[i]
	}
	return nil
}

// witness records proven holders. Automatic ones are left out, since they settle it themselves.
func (d *Detector) witness(now time.Duration, addr netip.Addr, holders ...identity.Node) {
	c := d.conflictOf(addr)
	if c == nil {
		if len(d.conflicts) == maxConflicts {
			d.makeRoom()
		}
		c = &conflict{addr: addr}
		d.conflicts = append(d.conflicts, c)
		d.startReview(now, c)
	}
	before := len(c.holders)
	for _, node := range holders {
		if !node.Automatic && !c.refresh(now, node.ID) && len(c.holders) < maxHolders {
			c.holders = append(c.holders, holding{node, now})
		}
	}
	if len(c.holders) > max(before, 1) {
		d.events = append(d.events, Event{Found, c.export()})
	}
}

// makeRoom forgets the oldest conflict of the node that is first to claim the most addresses, but never one about our own.
func (d *Detector) makeRoom() {
	others := slices.DeleteFunc(slices.Clone(d.conflicts), func(c *conflict) bool { return d.isOwn(c.addr) })
	loser := others[recent.Greediest(others, func(c *conflict) (first identity.ID) {
		if len(c.holders) > 0 {
			first = c.holders[0].ID
		}
		return first
	})]
	d.conflicts = slices.DeleteFunc(d.conflicts, func(c *conflict) bool { return c == loser })
	d.refused++
}

// refresh notes that a holder still claims the address, and reports whether it is a known one.
func (c *conflict) refresh(now time.Duration, id identity.ID) bool {
	i := slices.IndexFunc(c.holders, func(h holding) bool { return h.ID == id })
	if i >= 0 {
		c.holders[i].heard = now
	}
	return i >= 0
}

// review follows a check of an address that is in conflict. Every holder answers one that opens an exchange.
func (d *Detector) review(now time.Duration, heard *check) {
	if c := d.conflictOf(heard.addr); c != nil {
		if c.refresh(now, heard.holder.ID); heard.echo == 0 {
			d.startReview(now, c)
		}
	}
}

func (d *Detector) startReview(began time.Duration, c *conflict) {
	c.reviewing = c.reviewing || d.agenda.At(began+reviewTime, func(time.Duration) {
		c.reviewing = false
		d.keepHolders(c.addr, func(h holding) bool { return h.heard >= began })
	})
}

// keepHolders drops the others, and the conflict if fewer than two remain.
func (d *Detector) keepHolders(addr netip.Addr, keep func(holding) bool) {
	c := d.conflictOf(addr)
	if c == nil {
		return
	}
	before := len(c.holders)
	if c.holders = slices.DeleteFunc(c.holders, func(h holding) bool { return !keep(h) }); len(c.holders) > 1 {
		return
	}
	d.conflicts = slices.DeleteFunc(d.conflicts, func(other *conflict) bool { return other == c })
	if before > 1 {
		d.events = append(d.events, Event{Ended, c.export()})
	}
}
