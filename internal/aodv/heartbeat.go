package aodv

import (
	"time"

	"aodvd/internal/aodv/link"
)

// heartbeatLease is how long one request stands. The asker's routine probes renew it.
const heartbeatLease = 2 * link.MaxConfirmPause

// heartbeats are hellos that a neighbour has asked for, to show it that its
// data arrives. One broadcast does the work of a probe and its answer, and does
// it for all our neighbours at once. They stop when the data does, so the
// neighbour notices a link that carries only broadcasts as well.
type heartbeats struct {
	e      *Engine
	askers sideTable[*neighbor, heartbeat]
}

type heartbeat struct {
	interval, asked time.Duration
}

func newHeartbeats(e *Engine) heartbeats {
	return heartbeats{e, newSideTable[heartbeat](e.neighbors.onForget, "heartbeats")}
}

// ask takes the interval in a neighbour's probe. A probe without one ends its heartbeats.
func (h *heartbeats) ask(from *neighbor, interval time.Duration) {
	if interval == 0 || !h.e.params.Probes || !h.e.params.Hellos {
		delete(h.askers, from)
		return
	}
	interval = max(interval, link.MinHeartbeat)
	h.askers[from] = heartbeat{interval, h.e.now}
	h.e.traffic.reportBy(max(h.e.now, h.e.hellos.spoke[from.iface]+interval))
}

// sendDue follows a traffic report, and returns when the next is wanted.
func (h *heartbeats) sendDue() time.Duration {
	e, next := h.e, Never
	for iface := range e.self.ifaces {
		interval := Never
		for n, b := range h.askers {
			arriving := e.now < max(n.Data.Received, n.Data.Presumed)+2*b.interval
			if e.now >= b.asked+heartbeatLease {
				delete(h.askers, n)
			} else if n.iface == iface && arriving {
				interval = min(interval, b.interval)
			}
		}
		if interval == Never || !e.self.isUp(iface) {
			continue
		}
		// Reports come only so often, and a heartbeat is better early than late.
		if e.hellos.spoke[iface]+interval < e.now+minReportPause {
			e.hellos.send(iface, false)
		}
		// Neighbours that data woke together must not stay in step.
		next = min(next, e.hellos.spoke[iface]+interval-e.jitter(interval/8))
	}
	return next
}
