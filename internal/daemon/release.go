package daemon

import (
	"log/slog"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
)

const (
	// A next hop's link address is looked up once for a whole queue of packets.
	stationKept = 50 * time.Millisecond
	// Packets wait for ARP as long as they would in the kernel, which is asked this often.
	arpPause, arpPatience = 10 * time.Millisecond, 3 * time.Second
)

// release sends the packets that have waited for a route out of one interface.
// They leave below the kernel's routing, so it finds their link address itself.
type release struct {
	loop *eventLoop
	log  *slog.Logger
	// lookUp returns a neighbour's link address, or else starts ARP.
	lookUp func(neighbor netip.Addr) (mac, bool)
	send   func(to mac, packet []byte) error

	last struct {
		neighbor netip.Addr
		station  mac
		until    time.Duration
	}
	// unresolved holds the packets that wait for ARP, up to the size of the engine's
	// queue. That is rare, as a route comes with a message from its next hop.
	unresolved map[netip.Addr][][]byte
	bytes      int
}

func (r *release) packet(via netip.Addr, data []byte) {
	if len(r.unresolved[via]) == 0 {
		if station, known := r.station(via); known {
			r.transmit(station, data)
			return
		}
	}
	if r.bytes+len(data) > aodv.MaxQueuedBytes {
		r.log.Warn("lost a packet", "error", "too many wait for ARP", "next_hop", via)
		return
	}
	if r.unresolved == nil {
		r.unresolved = map[netip.Addr][][]byte{}
	}
	r.unresolved[via], r.bytes = append(r.unresolved[via], data), r.bytes+len(data)
	if len(r.unresolved[via]) == 1 {
		r.awaitARP(via, r.loop.now()+arpPatience)
	}
}

func (r *release) awaitARP(via netip.Addr, until time.Duration) {
	r.loop.after(arpPause, func(now time.Duration) {
		station, known := r.station(via)
		if !known && now < until {
			r.awaitARP(via, until)
			return
		}
		if !known {
			r.log.Warn("lost a packet", "error", "no answer to ARP", "next_hop", via)
		}
		for _, data := range r.unresolved[via] {
			if r.bytes -= len(data); known {
				r.transmit(station, data)
			}
		}
		delete(r.unresolved, via)
	})
}

func (r *release) station(neighbor netip.Addr) (mac, bool) {
	if now := r.loop.now(); neighbor != r.last.neighbor || now >= r.last.until {
		station, known := r.lookUp(neighbor)
		if !known {
			return mac{}, false
		}
		r.last.neighbor, r.last.station, r.last.until = neighbor, station, now+stationKept
	}
	return r.last.station, true
}

func (r *release) transmit(to mac, data []byte) {
	if err := r.send(to, data); err != nil {
		r.log.Warn("lost a packet", "error", err)
	}
}
