package lockstep

import (
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv/link"
	"aodvd/internal/config"
	"aodvd/testbed/lab"
)

// Three frames go to station 1, of which one fails. One goes to station 2, and one to everyone.
func TestCounters(t *testing.T) {
	t.Parallel()
	perStation := []link.Station{{Addr: lab.Addr(1), Sent: 3, Failed: 1}, {Addr: lab.Addr(2), Sent: 1}}
	for kind, want := range map[lab.Driver][]link.Station{
		"":                 perStation,
		lab.DriverCounters: perStation,
		lab.DriverTotals:   {{Addr: lab.Addr(0), Sent: 3, Failed: 1}},
		lab.DriverSilent:   nil,
	} {
		d := newDriver(kind, &config.Config{})
		for _, f := range []struct{ to, end int }{{1, eventAcked}, {1, eventFailed}, {1, eventAcked}, {2, eventAcked}, {nobody, eventTurn}} {
			d.take(&record{kind: eventTransmitted, peer: f.to})
			d.take(&record{kind: f.end, peer: f.to})
		}
		if !slices.Equal(d.stations, want) {
			t.Errorf("the driver %q gives %v, want %v", kind, d.stations, want)
		}
	}
}

// Relay 1 loses power under a flow from 0 to 4. Under rfc3561 only the driver can tell before hellos do.
//
//	0 - 1 - 4
//	 \     /
//	  2 - 3
func TestWhatEachDriverTellsOfABreak(t *testing.T) {
	t.Parallel()
	const hellos = 20 // Two are missed no sooner than 1 s after the break, or 20 packets.
	for keys, lost := range map[string][2]float64{
		"radio.driver: frames":           {0, 1},
		"settings.link.feedback: frames": {0, 1},
		"radio.driver: counters":         {2, 8},
		"radio.driver: default":          {2, 8},
		"radio.driver: totals":           {2, 10},
		"radio.driver: silent":           {hellos, 4 * hellos},
		"settings.link.feedback: off":    {hellos, 4 * hellos},
	} {
		p := newPlan(t, "links: [[0, 1], [1, 4], [0, 2], [2, 3], [3, 4]], duration: 12s, traffic.rate: 20, settings.profile: rfc3561, "+keys, 1)
		// The detour comes late, so that the flow begins on the short way.
		p.Nodes[2].Outages = []lab.Outage{{Stop: 2 * time.Second}}
		p.Nodes[1].Outages = []lab.Outage{{Start: 5020 * time.Millisecond, Stop: lab.Forever}}
		m := lab.Measure(p, runPlan(t, p))
		within(t, "packets lost with "+keys, float64(m.Sent-m.Received), lost[0], lost[1])
	}
}
