package daemon

import (
	"net"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/linkmon"
)

// This file asks a wifi driver about its stations: their lost frames, and their signals.

const (
	// A station is read less often, within these bounds, while its counters stand still.
	minStationPause = 40 * time.Millisecond
	maxStationPause = 320 * time.Millisecond
)

// readStations reads the stations that are due, and sets the timer for the next.
func (d *daemon) readStations(now time.Duration, index int, s *feedbackSource) {
	if s.dropIdle(now); s.radio == nil || len(s.links) == 0 {
		return
	}
	next := aodv.Never
	for addr, l := range s.links {
		if now >= l.due {
			l.pause = min(max(2*l.pause, minStationPause), maxStationPause)
			if d.readStation(now, index, addr, l) {
				l.pause = minStationPause
			}
			l.due = now + l.pause
		}
		next = min(next, l.due)
	}
	s.timer.Reset(next - now)
}

// readStation reports whether the station's counters moved.
func (d *daemon) readStation(now time.Duration, index int, addr netip.Addr, l *judgedLink) bool {
	s := d.feedback.sources[index]
	address, ok := d.stationOf(index, addr)
	if !ok {
		return false
	}
	station, err := s.radio.Station(address)
	if err != nil {
		// Some drivers list no stations at all, so this says nothing of the link.
		return false
	}
	verdict, moved := l.Read(station.Counters, d.config.Link.Failures)
	d.passVerdict(now, index, addr, verdict)
	// Many drivers fill the counters with nothing useful. Probes go on until
	// this one has shown a dead link.
	if verdict == linkmon.Lost && !s.proven {
		s.proven = true
		d.log.Info("the driver reports lost frames, so links need no routine probes", "interface", d.ifaceName(index))
		d.describe(index)
	}
	return moved
}

// admits keeps out the requests and hellos of a neighbour in the grey zone,
// where broadcasts arrive and data does not.
func (d *daemon) admits(now time.Duration, m *aodv.Datagram) bool {
	threshold := d.config.Link.MinSignal
	if threshold == 0 || len(m.Payload) == 0 {
		return true
	}
	if kind := wire.Type(m.Payload[0]); kind != wire.TypeRREQ && (kind != wire.TypeRREP || !m.Broadcast) {
		return true
	}
	d.syncFeedback()
	s := d.feedback.sources[m.Iface]
	if s.radio != nil && s.gate.Due(now) {
		stations, err := s.radio.Stations()
		if err != nil {
			d.log.Debug("cannot read the neighbours' signals", "error", err)
		}
		for _, weak := range s.gate.Survey(now, stations, threshold) {
			d.log.Info("ignoring a station whose signal is too weak", "interface", d.ifaceName(m.Iface),
				"station", net.HardwareAddr(weak.MAC[:]).String(), "dbm", weak.Signal)
		}
	}
	if s.gate.Weak(m.Station) {
		d.feedback.weak++
		return false
	}
	return true
}
