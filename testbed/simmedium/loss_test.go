package simmedium

import (
	"maps"
	"testing"
	"time"

	"aodvd/testbed/lab"
)

func linked(nodes int, settings ...string) *lab.Plan {
	p := line(nodes, settings...)
	for i := 1; i < nodes; i++ {
		p.Links = append(p.Links, [2]int{i - 1, i})
	}
	return p
}

// patient are the settings of a node that gives up no link, so that only the radio loses packets.
var patient = []string{"profile=rfc3561", "protocol.hellos=false", "link.feedback=off", "protocol.rrep_ack=false"}

func TestQualityHoldsForOneDirection(t *testing.T) {
	for tries, want := range map[int]float64{0: 0.7, 1: 0.7, 2: 0.91, 7: 1} {
		p := linked(2, patient...)
		p.Flows = []lab.Flow{cbr(0, 1, 0, p.Duration, 5*time.Millisecond), cbr(1, 0, 0, p.Duration, 5*time.Millisecond)}
		p.Qualities, p.Radio.Tries = []lab.Quality{{From: 0, To: 1, Delivery: 0.7}}, tries
		trace, _ := play(t, p)
		var lost [2]float64
		for _, d := range trace.Losses(p) {
			if lost[d.Flow]++; d.Cause != lab.CauseLink || d.Node != 0 {
				t.Fatalf("%d tries: %+v", tries, d)
			}
		}
		if got := 1 - lost[0]/4000; got < want-0.025 || got > want+0.025 || lost[1] > 0 {
			t.Errorf("%d tries: %.3f arrived, want %v, and %v were lost the other way", tries, got, want, lost[1])
		}
	}
}

func TestLinkLosesLongPacketsAlone(t *testing.T) {
	for maxSize, want := range map[int]float64{963: 0, 964: 200} {
		p := linked(2)
		p.Qualities = []lab.Quality{{From: 0, To: 1, Delivery: 1, MaxSize: maxSize}}
		_, m := play(t, p)
		exactly(t, m, map[string]float64{"received": want, "routes_formed": 1})
	}
}

// A packet leaves every 100 ms, and takes 8.2 ms for each hop of 0 - 1 - 2.
func TestOutages(t *testing.T) {
	const s = time.Second
	for name, c := range map[string]struct {
		outages     []lab.Outage
		least, most float64
	}{
		"for ever":         {[]lab.Outage{{Start: 5 * s, Stop: lab.Forever}}, 50, 50},
		"never on":         {[]lab.Outage{{Stop: lab.Forever}}, 0, 0},
		"touching outages": {[]lab.Outage{{Start: 20 * s, Stop: 50 * s}, {Start: 5 * s, Stop: 20 * s}}, 150, 230},
		// The source keeps packets for up to 8 s while it searches, and may ask again 4 s too late.
		"a late first start": {[]lab.Outage{{Stop: 30 * s}}, 260, 380},
		// It has lost its table, and so stays out until DELETE_PERIOD after the cut.
		"a short power cut": {[]lab.Outage{{Start: 5 * s, Stop: 6 * s}}, 410, 530},
	} {
		t.Run(name, func(t *testing.T) {
			p := line(3)
			p.Duration, p.Flows[0] = 60*s, cbr(0, 2, 0, 60*s, 100*time.Millisecond)
			p.Nodes[1].Outages = c.outages
			trace, m := play(t, p)
			within(t, m, "received", c.least, c.most)
			exactly(t, m, map[string]float64{"lost_unknown": 0, "lost_link": 0})
			for _, packet := range trace.Packets[0] {
				if packet.Arrived != lab.Lost && p.Nodes[1].Off(packet.Arrived-9*time.Millisecond) {
					t.Errorf("a packet crossed the relay while it was off: %+v", packet)
				}
			}
		})
	}
}

func TestFaultKeepsItsTimesAcrossAnOutage(t *testing.T) {
	for _, c := range []struct{ at, dropped time.Duration }{{10 * time.Second, 2 * time.Second}, {4 * time.Second, time.Second}, {time.Second, 0}} {
		p := line(3)
		p.Flows[0] = cbr(0, 2, 5050*time.Millisecond, p.Duration, 100*time.Millisecond)
		p.Nodes[1].Outages = []lab.Outage{{Stop: 5 * time.Second}}
		setFault(&p.Nodes[1], "drop", c.at, "fault.for=2s")
		trace, m := play(t, p)
		exactly(t, m, map[string]float64{"lost_fault": float64(c.dropped / (100 * time.Millisecond))})
		for _, d := range trace.Losses(p) {
			if sent := trace.Packets[0][d.Number].Sent; sent < c.at || sent > c.at+2*time.Second {
				t.Errorf("a fault at %v dropped a packet of %v", c.at, sent)
			}
		}
	}
}

func TestCausesOfLoss(t *testing.T) {
	type where struct {
		node  int
		cause lab.Cause
	}
	for name, c := range map[string]struct {
		spoil func(*lab.Plan)
		want  map[where]int
	}{
		"a dropper": {
			func(p *lab.Plan) { setFault(&p.Nodes[1], "drop", 4950*time.Millisecond) },
			map[where]int{{1, lab.CauseFault}: 150},
		},
		"no path": {
			func(p *lab.Plan) { p.Links, p.Linger = [][2]int{{0, 1}}, time.Minute },
			map[where]int{{0, lab.CauseNoRoute}: 200},
		},
		"the run ends during a search": {
			func(p *lab.Plan) {
				p.Links, p.Flows[0] = [][2]int{{0, 1}}, cbr(0, 2, 19*time.Second, p.Duration, 100*time.Millisecond)
			},
			map[where]int{{0, lab.CausePending}: 10},
		},
		"the source goes off while it searches": {
			func(p *lab.Plan) {
				p.Links, p.Nodes[0].Outages = [][2]int{{0, 1}}, []lab.Outage{{Start: time.Second, Stop: lab.Forever}}
			},
			map[where]int{{0, lab.CauseOff}: 200},
		},
		"the destination goes off unnoticed": {
			func(p *lab.Plan) {
				p.Nodes[1].Settings, p.Nodes[2].Settings = patient, patient
				p.Nodes[2].Outages = []lab.Outage{{Start: 18 * time.Second, Stop: lab.Forever}}
				p.Flows[0] = cbr(1, 2, 0, p.Duration, 100*time.Millisecond)
			},
			map[where]int{{1, lab.CauseOff}: 20},
		},
		"the run ends": {
			func(p *lab.Plan) { p.Duration, p.Linger = 19910*time.Millisecond, 0 },
			map[where]int{{1, lab.CausePending}: 1},
		},
	} {
		p := line(3)
		c.spoil(p)
		trace, _ := play(t, p)
		got := map[where]int{}
		for _, d := range trace.Losses(p) {
			got[where{d.Node, d.Cause}]++
		}
		if !maps.Equal(got, c.want) {
			t.Errorf("%s: lost %v, want %v", name, got, c.want)
		}
	}
}

// Only a driver that hands frames back lets the relay send a lost packet again.
func TestSilentDriverTellsNothing(t *testing.T) {
	lost := map[lab.Driver]float64{}
	for _, driver := range []lab.Driver{lab.DriverFrames, lab.DriverSilent} {
		p := linked(3)
		p.Qualities, p.Radio.Driver = []lab.Quality{{From: 1, To: 2, Delivery: 0.9}}, driver
		_, m := play(t, p)
		lost[driver] = *m.LostLink
	}
	if lost[lab.DriverFrames] > 2 || lost[lab.DriverSilent] < 10 {
		t.Errorf("packets lost on the link: %v", lost)
	}
}
