package daemon

import (
	"strings"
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

func TestMinSignalIsRefusedWhereTheDriverHasOneSignalForAll(t *testing.T) {
	for _, c := range []struct {
		driver, threshold string
		refused           bool
	}{{"brcmfmac", "-70", true}, {"brcmfmac", "off", false}, {"ath9k", "-70", false}} {
		err := checkMinSignal(settings(t, "interfaces=wlan0", "link.min_signal="+c.threshold), func(string) string { return c.driver })
		if (err != nil) != c.refused || c.refused && !strings.Contains(err.Error(), "one signal for all") {
			t.Errorf("%+v gave %v", c, err)
		}
	}
}

func TestLinkTypeDeclaresARadioBehindAnEthernetPort(t *testing.T) {
	for kind, want := range map[string]bool{"auto": false, "radio": true, "wire": false} {
		f := &feedback{config: settings(t, "link.type="+kind)}
		if got := f.describe(aodv.Interface{}).Radio; got != want {
			t.Errorf("link.type=%s makes it a radio: %v", kind, got)
		}
	}
}
