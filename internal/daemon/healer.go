package daemon

import (
	"log/slog"
	"time"
)

// part is a piece of the kernel's state that the daemon keeps right.
type part int

const (
	partEvents part = iota
	partInterfaces
	partCatcher
	partSysctls
	partTable
	partRoutes
	partBorder
	partMulticast
	partIPv6
	parts
)

func (p part) String() string {
	return [...]string{"subscriptions", "interfaces", "catch device", "sysctls", "nftables table", "routes", "uplink and networks", "multicast", "IPv6 tunnel"}[p]
}

const (
	// A part is repaired repairBurst times at once, and then once every
	// repairPause, so that a program which undoes each repair gets no tight loop.
	repairBurst = 10
	repairPause = time.Second
	// The wait after a failed repair doubles between these.
	firstRetry, lastRetry = 50 * time.Millisecond, 10 * time.Second
)

// healer decides when each part is put right: at once if it can be, more slowly
// if someone keeps undoing the work, and again after a failure.
type healer struct {
	loop *eventLoop
	log  *slog.Logger
	// restore puts a part right, and reports whether that changed anything.
	restore func(part) (changed bool, err error)
	paces   [parts]pace
}

// pace spaces the repairs of one part.
type pace struct {
	// paidUntil runs ahead of the clock by a repairPause for each recent repair.
	paidUntil time.Duration
	retry     time.Duration
	// timer runs while a look is put off.
	timer *time.Timer
}

func (p *pace) wait(now time.Duration) time.Duration {
	return p.paidUntil - now - (repairBurst-1)*repairPause
}

func (p *pace) spend(now time.Duration) { p.paidUntil = max(p.paidUntil, now) + repairPause }

func (p *pace) cancel() {
	if p.timer != nil {
		p.timer.Stop()
		p.timer = nil
	}
}

// suspect looks at parts that someone may have damaged, as soon as their pace allows.
func (h *healer) suspect(suspects ...part) {
	for _, p := range suspects {
		pace := &h.paces[p]
		if wait := pace.wait(h.loop.now()); wait > 0 {
			h.putOff(p, wait)
		} else if h.mend(p) {
			h.log.Warn("repaired what was changed from outside", "what", p.String())
			if pace.spend(h.loop.now()); pace.wait(h.loop.now()) > 0 {
				h.log.Warn("another program keeps undoing our work, so repairs slow down", "what", p.String())
			}
		}
	}
}

// renew makes parts follow a change that needs it, which is no fight.
func (h *healer) renew(stale ...part) {
	for _, p := range stale {
		h.mend(p)
	}
}

// putOff suspects a part once wait has passed, unless a look is already planned.
func (h *healer) putOff(p part, wait time.Duration) {
	pace := &h.paces[p]
	if pace.timer != nil {
		return
	}
	pace.timer = h.loop.after(wait, func(time.Duration) {
		if pace.timer != nil {
			pace.timer = nil
			h.suspect(p)
		}
	})
}

// keepsFailing reports whether the last two tries at a part have failed.
func (h *healer) keepsFailing(p part) bool { return h.paces[p].retry > firstRetry }

// isHopeless reports whether every try at a part has failed for three seconds.
func (h *healer) isHopeless(p part) bool { return h.paces[p].retry > 2*time.Second }

// mend puts a part right, or has it tried again. It reports whether it changed anything.
func (h *healer) mend(p part) (changed bool) {
	pace := &h.paces[p]
	pace.cancel()
	changed, err := h.restore(p)
	switch {
	case err == nil:
		pace.retry = 0
		return changed
	case pace.retry == 0:
		// A first failure is most often a race with a change that we will hear of.
		h.log.Debug("cannot repair yet", "what", p.String(), "error", err)
	default:
		h.log.Error("cannot repair", "what", p.String(), "error", err)
	}
	pace.retry = min(max(2*pace.retry, firstRetry), lastRetry)
	h.putOff(p, pace.retry)
	return false
}

func (h *healer) close() error {
	for p := range parts {
		h.paces[p].cancel()
	}
	return nil
}
