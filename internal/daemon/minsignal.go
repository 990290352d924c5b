package daemon

import (
	"fmt"
	"net"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/config"
	"aodvd/internal/host/radio"
)

// oneSignal is the driver that is known to give every station the whole radio's signal.
const oneSignal = "brcmfmac"

// checkMinSignal refuses link.min_signal where it would shut out all neighbours together, or none.
func checkMinSignal(cfg *config.Config, driverOf func(iface string) string) error {
	for _, name := range cfg.Interfaces {
		if cfg.Link.MinSignal != 0 && driverOf(name) == oneSignal {
			return fmt.Errorf("link.min_signal cannot work on %s: its driver, %s, gives one signal for all neighbours; set it to off", name, oneSignal)
		}
	}
	return nil
}

// admits keeps out the requests and hellos of a neighbour in the grey zone,
// where broadcasts arrive and data does not.
func (f *feedback) admits(now time.Duration, m *aodv.Datagram) bool {
	threshold := f.config.Link.MinSignal
	if threshold == 0 || len(m.Payload) == 0 {
		return true
	}
	if kind := wire.Type(m.Payload[0]); kind != wire.TypeRREQ && (kind != wire.TypeRREP || !m.Broadcast) {
		return true
	}
	if f.reader != nil && f.gate.Due(now) {
		// This waits for the driver, or a weak station's first request would pass before its signal is known.
		f.gateBy(now, f.reader.Signals())
	}
	if f.gate.Weak(m.Station) {
		f.weak++
		return false
	}
	return true
}

// gateBy notes which stations are too weak. A driver that turns out to have one signal for all shuts out none.
func (f *feedback) gateBy(now time.Duration, reading radio.Reading) {
	threshold := f.config.Link.MinSignal
	if threshold == 0 || !f.gate.Due(now) {
		return
	}
	if reading.Totals {
		f.log.Error("link.min_signal is ignored, since the driver gives one signal for all neighbours", "interface", f.ifc.Name, "driver", f.driver)
		f.gate.Retire()
		return
	}
	for _, weak := range f.gate.Survey(now, reading.Stations, threshold) {
		f.log.Info("ignoring a station whose signal is too weak", "interface", f.ifc.Name,
			"station", net.HardwareAddr(weak.MAC[:]).String(), "dbm", weak.Average)
	}
}
