package guard

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
)

// MaxEntries bounds the guard's bans, and again the operator's entries.
const MaxEntries = 1024

// Reason is why a node is on the blacklist.
type Reason string

// The reasons.
const (
	// OwnRequests means that it originated more requests than a node may.
	OwnRequests Reason = "own_requests"
	// RelayedRequests means that it passed on more than an honest relay would.
	RelayedRequests Reason = "relayed_requests"
	// AllRequests means that it sent more requests, of whatever origin, than the policy allows.
	AllRequests Reason = "all_requests"
	// Manual means that the operator listed it.
	Manual Reason = "manual"
)

// Entry is one line of the blacklist.
type Entry struct {
	Addr netip.Addr
	// Station is the banned link address, if the ban goes by one. Addr is then
	// only what that station last called itself.
	Station [6]byte
	Reason  Reason
	// Until is aodv.Never for a manual entry without an end.
	Until time.Duration
	// Strikes counts its bans in a row.
	Strikes int
	// cause is the neighbour whose request led to a ban.
	cause subject
}

// blacklist keeps a ban after its end, so that a repeat can be longer.
type blacklist struct {
	bans, manual map[subject]Entry
}

func (b *blacklist) holds(now time.Duration, s subject) bool {
	return len(b.bans) > 0 && now < b.bans[s].Until
}

func (b *blacklist) strike(now time.Duration, s subject, e Entry, c Config) Entry {
	old, known := b.bans[s]
	if !known && len(b.bans) >= MaxEntries {
		b.makeRoom(now)
	}
	// A node that behaves for as long as the longest ban starts afresh.
	if known && now < old.Until+c.MaxBan {
		e.Strikes = old.Strikes
	}
	length := c.Ban
	for i := 0; i < e.Strikes && length < c.MaxBan; i++ {
		length *= 2
	}
	e.Strikes++
	e.Until = now + min(length, c.MaxBan)
	if b.bans == nil {
		b.bans = map[subject]Entry{}
	}
	b.bans[s] = e
	return e
}

// makeRoom drops the bans that are over. If there are none, the neighbour that
// caused the most gives up the one that ends first. So a neighbour that has
// made-up originators banned cannot keep a real flooder off the list.
func (b *blacklist) makeRoom(now time.Duration) {
	if maps.DeleteFunc(b.bans, func(_ subject, e Entry) bool { return e.Until <= now }); len(b.bans) < MaxEntries {
		return
	}
	caused := make(map[subject]int, len(b.bans))
	for _, e := range b.bans {
		caused[e.cause]++
	}
	var loser subject
	for s, e := range b.bans {
		if l := b.bans[loser]; cmp.Or(cmp.Compare(caused[l.cause], caused[e.cause]), cmp.Compare(e.Until, l.Until), cmp.Compare(s, loser)) < 0 {
			loser = s
		}
	}
	delete(b.bans, loser)
}

// Block lists a neighbour at the operator's word, for a time or, given 0, until
// it is removed. Unlike a ban, that shuts out all its messages.
func (g *Guard) Block(now time.Duration, addr netip.Addr, length time.Duration) error {
	b, s := &g.blacklist, addressed(byOperator, addr)
	maps.DeleteFunc(b.manual, func(key subject, e Entry) bool { return e.Until <= now || key == s })
	if len(b.manual) >= MaxEntries {
		return fmt.Errorf("the blacklist already has %d manual entries; remove one", MaxEntries)
	}
	e := Entry{Addr: addr, Reason: Manual, Until: aodv.Never, Strikes: 1}
	if length > 0 {
		e.Until = now + length
	}
	if b.manual == nil {
		b.manual = map[subject]Entry{}
	}
	b.manual[s] = e
	g.news = append(g.news, e)
	return nil
}

// Blocks reports whether the operator has listed a neighbour.
func (g *Guard) Blocks(now time.Duration, addr netip.Addr) bool {
	manual := g.blacklist.manual
	return len(manual) > 0 && addr.Is4() && now < manual[addressed(byOperator, addr)].Until
}

// Pardon removes an address's entries and its record, and reports whether one was in force.
func (g *Guard) Pardon(now time.Duration, addr netip.Addr) bool {
	found := false
	for _, entries := range []map[subject]Entry{g.blacklist.bans, g.blacklist.manual} {
		maps.DeleteFunc(entries, func(_ subject, e Entry) bool {
			found = found || e.Addr == addr && now < e.Until
			return e.Addr == addr
		})
	}
	return found
}

// Blacklist lists the entries in force, by address.
func (g *Guard) Blacklist(now time.Duration) []Entry {
	list := slices.AppendSeq(slices.Collect(maps.Values(g.blacklist.bans)), maps.Values(g.blacklist.manual))
	list = slices.DeleteFunc(list, func(e Entry) bool { return e.Until <= now })
	slices.SortFunc(list, func(a, b Entry) int { return cmp.Or(a.Addr.Compare(b.Addr), cmp.Compare(a.Until, b.Until)) })
	return list
}
