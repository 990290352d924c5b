package duplicate

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/roster/flood"
	"aodvd/internal/roster/identity"
)

// Tags show a duplicate only once both holders have spoken. So when meshes
// merge, one node with an automatic address takes a census, which shows them all.
//
// A merge is told by the epoch, a number that each census gives to all who hear
// it, and that RREQs carry. A node of another epoch was not counted with us.

const (
	// An audit starts between auditDelay and auditDelay+auditJitter after its cause,
	// unless another node's census comes first.
	auditDelay, auditJitter = 1500 * time.Millisecond, 3 * time.Second
	// Censuses within overlap of each other count as one, and the highest epoch wins.
	overlap = 4 * time.Second
	// The pause after a census doubles with each, up to lastAuditPause, until calm has passed without one.
	lastAuditPause, calm = 64 * time.Second, 5 * time.Minute
)

type audit struct {
	epoch uint32
	due   time.Duration
	// heard is when the last census began. pause is 0 before the first.
	heard, pause time.Duration
}

func (d *Detector) wantAudit(now time.Duration) {
	if a := &d.audit; d.self.Automatic && a.due == flood.Never {
		a.due = max(now+auditDelay, a.heard+a.pause) + flood.Jitter(d.random, auditJitter)
	}
}

func (d *Detector) compareEpoch(now time.Duration, epoch uint32) {
	if a := &d.audit; epoch != 0 && epoch != a.epoch && (a.pause == 0 || now-a.heard > overlap) {
		d.wantAudit(now)
	}
}

// AuditDue reports, once, that the node should take a census.
func (d *Detector) AuditDue(now time.Duration) bool {
	due := d.audit.due <= now
	if due {
		d.audit.due = flood.Never
	}
	return due
}

// CensusHeard takes the epoch of a census that counts this node, its own too.
func (d *Detector) CensusHeard(now time.Duration, epoch uint32) {
	a := &d.audit
	a.due = flood.Never
	switch since := now - a.heard; {
	case a.pause != 0 && since <= overlap:
		a.epoch = max(a.epoch, epoch)
	case a.pause == 0 || since > calm:
		a.epoch, a.heard, a.pause = epoch, now, overlap
	default:
		a.epoch, a.heard, a.pause = epoch, now, min(2*a.pause, lastAuditPause)
	}
}

// Counted takes the result of our own census: the holders of each address.
func (d *Detector) Counted(now time.Duration, holders map[netip.Addr][]identity.Node) {
	for _, addr := range slices.SortedFunc(maps.Keys(holders), netip.Addr.Compare) {
		nodes := holders[addr]
		if d.sightingOf(addr).key = keyOf(nodes[0].ID); len(nodes) == 1 {
			continue
		}
		// The holders learn of it by the challenge. If it is lost, only another census tells.
		d.challenge(now, addr)
		d.witness(now, addr, nodes...)
		if slices.ContainsFunc(nodes, func(n identity.Node) bool { return n.Automatic }) {
			d.wantAudit(now)
		}
	}
}
