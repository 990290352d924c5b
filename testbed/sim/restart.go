package sim

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/router"
)

// Outage is a way for a daemon to end and start again.
type Outage uint8

// The outages.
const (
	// Stopped is SIGTERM: the daemon says goodbye and saves everything.
	Stopped Outage = iota
	// Killed is SIGKILL: the kernel forwards on, and the journal survives.
	Killed
	// Rebooted is a power cut: only a bound on the node's own number survives.
	Rebooted
	// Wiped is a power cut that tears the saved state too.
	Wiped
	// Careless keeps the node's own number and starts at once, which is a
	// known-unsafe reading of section 6.13. It shows that the loop check can fail.
	Careless
)

// ownReserve stands for the block of own numbers that the daemon reserves on disk.
const ownReserve = 1 << 16

// Restart ends the daemon now, and starts it again after the given time.
func (n *Node) Restart(how Outage, downtime time.Duration) {
	if n.Router == nil {
		return
	}
	past := aodv.SavedState{Own: n.journal.past.Own}
	wait := n.config.Params.DeletePeriod
	switch how {
	case Stopped:
		n.Do((*router.Router).Stop)
		past = n.Router.SavedState()
	case Killed:
		past = n.journal.past
	case Rebooted:
		past.Own, past.Wait = past.Own+ownReserve, max(wait-downtime, 0)
	case Wiped:
		past = aodv.SavedState{Wait: wait}
	case Careless:
	}
	if how != Stopped && how != Killed {
		n.powered, n.kernel = false, kernel{}
		clear(n.numbers)
	}
	if n.Router.Stats().WaitUntil > 0 {
		past.Wait = wait
	}
	n.Router = nil
	n.net.After(downtime, func() { n.start(past) })
}

// journal is built from the engine's Remember actions alone, as the daemon's is.
type journal struct {
	past  aodv.SavedState
	index map[netip.Prefix]int
}

func newJournal(past aodv.SavedState) journal {
	j := journal{past: aodv.SavedState{Own: past.Own, Numbers: slices.Clone(past.Numbers)}, index: map[netip.Prefix]int{}}
	for i, number := range past.Numbers {
		j.index[netip.PrefixFrom(number.Dest, 32-int(number.HostBits))] = i
	}
	return j
}

func (j *journal) record(a aodv.Action) {
	number := aodv.Number{Dest: a.Dest, HostBits: a.HostBits, Floor: a.Seq, Hops: a.Hops}
	if a.Op == aodv.RememberOwn {
		j.past.Own = a.Seq
	} else if i, ok := j.index[a.Prefix()]; ok {
		j.past.Numbers[i] = number
	} else {
		j.index[a.Prefix()] = len(j.past.Numbers)
		j.past.Numbers = append(j.past.Numbers, number)
	}
}
