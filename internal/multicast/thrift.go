package multicast

import (
	"net/netip"
	"slices"
	"time"
)

// A broadcast is not acknowledged, but a neighbour that passes a flood on shows that it has it.
// So these echoes decide how often a node sends: not at all in a crowd, and several times on the edge.
const (
	// A node stays quiet once it has heard a flood from crowd neighbours, as they have covered its range.
	crowd = 3
	// While it has heard fewer than echoes, it sends up to maxSends times. An origin
	// that has heard none goes on up to maxLoneSends, since the whole mesh lacks the packet.
	echoes       = 2
	maxSends     = 3
	maxLoneSends = 6

	// A node that hears fewer than remoteCopies of the average flood says so in its own. For
	// remoteTime its neighbours then send even in a crowd, unless they have heard its echo.
	remoteCopies = 2.5
	remoteTime   = 10 * time.Second
	copiesWeight = 1.0 / 8

	maxRemotes = 4
	maxHeard   = 16
)

// hearing lists the first neighbours that were heard to send a flood.
type hearing struct{ from []netip.Addr }

func (h *hearing) add(neighbor netip.Addr) {
	if len(h.from) < maxHeard && !slices.Contains(h.from, neighbor) {
		h.from = append(h.from, neighbor)
	}
}

// thrift decides how often a flood is sent.
type thrift struct {
	// shortfall is how far the average flood's copies fall short of a crowd's.
	shortfall float64
	remotes   members
}

func (t *thrift) remote() bool { return crowd-t.shortfall < remoteCopies }

func (t *thrift) heard(now time.Duration, neighbor netip.Addr, remote bool) {
	t.remotes.expire(now)
	t.remotes.set(neighbor, remote, now+remoteTime, maxRemotes)
}

// sendsAgain judges a flood that has been sent so many times. A node that bridges interfaces may be the only way between them.
func (t *thrift) sendsAgain(now time.Duration, heard *hearing, sends int, bridges bool) (again bool) {
	t.remotes.expire(now)
	copies := len(heard.from)
	awaited := slices.ContainsFunc(t.remotes, func(m member) bool { return !slices.Contains(heard.from, m.addr) })
	switch {
	case sends == 0:
		again = copies < crowd || awaited || bridges
	case copies == 0:
		again = sends < maxLoneSends
	default:
		again = sends < maxSends && copies < echoes
	}
	if !again {
		t.shortfall += copiesWeight * (float64(max(crowd-copies, 0)) - t.shortfall)
	}
	return again
}
