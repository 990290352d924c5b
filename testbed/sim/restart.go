package sim

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/router"
	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/lab"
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
	// Reflashed is a new image: the node starts as if for the first time. That is
	// safe only after DELETE_PERIOD off the air, so it stays off at least that long.
	Reflashed
)

// Restart ends the daemon now, and starts it again after the given time.
func (n *Node) Restart(how Outage, downtime time.Duration) {
	if n.Router == nil {
		return
	}
	if n.stall != nil && how == Stopped {
		n.resume()
	}
	past := aodv.SavedState{Own: n.journal.own}
	n.note([...]string{"is stopped", "is killed", "is rebooted", "is wiped", "restarts carelessly", "is reflashed"}[how])
	wait := n.config.Params.DeletePeriod
	switch how {
	case Stopped:
		n.Do((*router.Router).Stop)
		past = n.Router.SavedState()
	case Killed:
		past = n.journal.read()
	case Rebooted:
		past = virtual.Rebooted(past.Own, &n.config.Params, downtime)
	case Wiped:
		past = aodv.SavedState{Wait: wait}
	case Reflashed:
		past, downtime = aodv.SavedState{}, max(downtime, wait)
	case Careless:
	}
	if how != Stopped && how != Killed {
		n.powered, n.kernel, n.busyUntil = false, kernel{}, 0
		n.powerCuts++
		clear(n.numbers)
	}
	if n.Router.Stats().WaitUntil > 0 && how != Reflashed {
		past.Wait = wait
	}
	n.endHeld(netip.Addr{}, lab.CauseOff)
	n.Router, n.stall = nil, nil
	n.net.After(downtime, func() { n.start(past) })
}

// takeOver readies the kernel for a new daemon, and lists the routes that it keeps, if it may keep any.
func (k *kernel) takeOver(keep bool) (stale []netip.Prefix) {
	old := *k
	if *k = (kernel{networks: map[netip.Prefix]netip.Addr{}}); !keep {
		return nil
	}
	k.routes = old.routes
	maps.Copy(k.networks, old.networks)
	for host, via := range k.routes {
		if via > 0 {
			stale = append(stale, netip.PrefixFrom(Addr(host-1), 32))
		}
	}
	return slices.AppendSeq(stale, maps.Keys(k.networks))
}

// refuse answers a message for a daemon that is not running with ICMP port
// unreachable. The sender's meter counts that, and so it waits for the daemon.
func (n *Node) refuse(f *Frame) {
	const size = 76
	n.net.transmit(Frame{From: n, To: f.From.Addr, Data: &Packet{Src: n.Addr, Dst: f.From.Addr, Size: size, refusal: true}})
}

// journal is built from the engine's Remember actions alone, as the daemon's is.
// It appends, and drops the outdated records once they may be half of it.
type journal struct {
	own       wire.Seq
	records   []record
	compacted int
}

// record is an aodv.Number in less room.
type record struct {
	dest           [4]byte
	floor          wire.Seq
	hostBits, hops uint8
}

func newJournal(past aodv.SavedState) journal {
	j := journal{own: past.Own}
	for _, n := range past.Numbers {
		j.records = append(j.records, record{n.Dest.As4(), n.Floor, n.HostBits, n.Hops})
	}
	return j
}

func (j *journal) record(a *aodv.Action) {
	const slack = 256
	if a.Op == aodv.RememberOwn {
		j.own = a.Seq
		return
	}
	if j.records = append(j.records, record{a.Dest.As4(), a.Seq, a.HostBits, a.Hops}); len(j.records) > 2*j.compacted+slack {
		j.compact()
	}
}

// compact keeps each destination's last record, in the place of its first.
func (j *journal) compact() {
	kept, index := j.records[:0], make(map[uint64]int, j.compacted)
	for _, r := range j.records {
		key := uint64(binary.BigEndian.Uint32(r.dest[:]))<<8 | uint64(r.hostBits)
		if i, ok := index[key]; ok {
			kept[i] = r
		} else {
			index[key], kept = len(kept), append(kept, r)
		}
	}
	j.records, j.compacted = kept, len(kept)
}

func (j *journal) read() aodv.SavedState {
	j.compact()
	past := aodv.SavedState{Own: j.own}
	for _, r := range j.records {
		past.Numbers = append(past.Numbers, aodv.Number{Dest: netip.AddrFrom4(r.dest), HostBits: r.hostBits, Floor: r.floor, Hops: r.hops})
	}
	return past
}
