package daemon

import (
	"testing"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/host/radio"
)

func TestWeakRequestsAreCounted(t *testing.T) {
	f := &feedback{config: settings(t, "link.min_signal=-70")}
	weak, strong := mac{1}, mac{2}
	f.gate.Survey(0, []radio.Station{{MAC: weak, Average: -80}, {MAC: strong, Average: -60}}, -70)
	admits := func(from mac, kind wire.Type) bool {
		return f.admits(0, &aodv.Datagram{Station: from, Payload: []byte{byte(kind)}})
	}
	if admits(weak, wire.TypeRREQ) || !admits(weak, wire.TypeRERR) || !admits(strong, wire.TypeRREQ) || f.weak != 1 {
		t.Errorf("%d were kept out, want only the weak station's request", f.weak)
	}
}
