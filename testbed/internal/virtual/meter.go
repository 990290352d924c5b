package virtual

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv"
)

// Meter counts a node's data packets for its router, as the kernel's rules do.
type Meter struct{ flows []aodv.Flow }

// Count takes one packet. from is the neighbour that handed it over, or zero.
func (m *Meter) Count(now time.Duration, src, dst, from netip.Addr, size int) {
	i := 0
	for i < len(m.flows) && (m.flows[i].Dst != dst || m.flows[i].Src != src || m.flows[i].From != from) {
		i++
	}
	if i == len(m.flows) {
		m.flows = append(m.flows, aodv.Flow{Src: src, Dst: dst, From: from})
	}
	f := &m.flows[i]
	f.Packets++
	f.Bytes += uint64(size)
	f.Last = now
}

// Read returns what has been counted since the last call. It is valid until the next Count.
func (m *Meter) Read() []aodv.Flow {
	flows := m.flows
	m.flows = m.flows[:0]
	return flows
}
