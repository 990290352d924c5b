package daemon

import (
	"testing"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/linkmon"
)

func TestWeakRequestsAreCounted(t *testing.T) {
	d := &daemon{config: settings(t, "link.min_signal=-70"), ifaces: []*iface{{}}}
	source := &feedbackSource{opened: feedbackSetup{mode: d.config.Link.Feedback}}
	d.feedback.sources = append(d.feedback.sources, source)
	weak, strong := mac{1}, mac{2}
	source.gate.Survey(0, []linkmon.Station{{MAC: weak, Signal: -80}, {MAC: strong, Signal: -60}}, -70)
	admits := func(from mac, kind wire.Type) bool {
		return d.admits(0, &aodv.Datagram{Station: from, Payload: []byte{byte(kind)}})
	}
	if admits(weak, wire.TypeRREQ) || !admits(weak, wire.TypeRERR) || !admits(strong, wire.TypeRREQ) || d.feedback.weak != 1 {
		t.Errorf("%d were kept out, want only the weak station's request", d.feedback.weak)
	}
}
