package radio

import (
	"testing"
	"time"
)

func TestSignalGate(t *testing.T) {
	var gate SignalGate
	mac := [6]byte{2}
	for i, step := range []struct {
		signal       int
		weak, fallen bool
	}{
		{-80, false, false}, {-81, true, true}, {-79, true, false}, {-76, true, false},
		{-75, false, false}, {-80, false, false}, {-90, true, true}, {0, false, false},
	} {
		now := time.Duration(i) * surveyEvery
		if !gate.Due(now) {
			t.Fatalf("step %d: no survey is due", i)
		}
		fallen := gate.Survey(now, []Station{{MAC: mac, Average: step.signal}}, -80)
		if gate.Weak(mac) != step.weak || (len(fallen) > 0) != step.fallen || gate.Weak([6]byte{4}) || gate.Due(now+surveyEvery-1) {
			t.Errorf("step %d: weak is %v and fallen %v, want %+v", i, gate.Weak(mac), fallen, step)
		}
	}
}
