package medium_test

import (
	"fmt"
	"math"
	"testing"

	"aodvd/testbed/lab"
)

// steady is two linked nodes whose route outlasts any run of losses, so that only the link loses packets.
func steady() *lab.Plan {
	p := row(0, 0)
	p.Links = [][2]int{{0, 1}}
	p.Radio.Driver = lab.DriverSilent
	for i := range p.Nodes {
		p.Nodes[i].Settings = []string{"profile=rfc3561", "protocol.allowed_hello_loss=20", "protocol.active_route_timeout=30s"}
	}
	return p
}

// Half of the tries from 0 to 1 are lost, and none of those from 1 to 0. How soon a route is
// found is left to chance, so only the seeded media run this. testbed/netns tests its own losses.
func TestLinkQuality(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"sim", "lockstep"} {
		for _, tries := range []int{1, 3} {
			t.Run(fmt.Sprint(name, "/", tries), func(t *testing.T) {
				t.Parallel()
				p := steady()
				p.Qualities, p.Radio.Tries = []lab.Quality{{From: 0, To: 1, Delivery: 0.5}}, tries
				p.Duration = 60 * second
				addFlow(p, 1, 0, 590)
				addFlow(p, 0, 1, 1500)
				o := run(t, name, p)
				for flow, want := range []float64{1, 1 - math.Pow(0.5, float64(tries))} {
					sent, arrived := float64(o.Air[p.Flows[flow].From].Data.Packets), 0.0
					for _, packet := range o.Packets[flow] {
						if packet.Arrived != lab.Lost {
							arrived++
						}
					}
					// Five standard deviations, and collisions, which one try does not mend.
					if slack := 5*math.Sqrt(want*(1-want)*sent) + sent/10; sent < 300 || math.Abs(arrived-want*sent) > slack {
						t.Errorf("%v of the %v packets that flow %d transmitted arrived, want a share of %v", arrived, sent, flow, want)
					}
				}
			})
		}
	}
}

func TestALinkLosesLongPackets(t *testing.T) {
	t.Parallel()
	for _, name := range withAodvd {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := steady()
			p.Qualities = []lab.Quality{{From: 0, To: 1, Delivery: 1, MaxSize: 1400}}
			addFlow(p, 0, 1, 20).Size = 1400 - lab.HeaderSize
			addFlow(p, 0, 1, 10).Size = 1401 - lab.HeaderSize
			o := run(t, name, p)
			o.Is("received", 20)
			if losses := o.Losses(p); len(losses) != 10 || losses[0].Flow != 1 {
				t.Errorf("the wrong packets were lost: %v", losses)
			}
		})
	}
}

// An acknowledgment from far away comes late, and must still count.
func TestALongRangeLosesNothing(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"ns2", "lockstep", "sim"} {
		for _, metres := range []float64{580, 700, 20_000} {
			p := row(0, metres, 2*metres)
			p.Range = 1.01 * metres
			addFlow(p, 0, 2, 20)
			o := run(t, name, p)
			o.Is("received", 20)
			o.Is("route_length", 2)
		}
	}
}

// Node 1 climbs at 50 m/s from 150 m away, and so leaves the range of 250 m after 4 s. By then 70 packets have been sent.
func TestANodeClimbsOutOfRange(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"lockstep", "sim", "netns"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := row(0, 150)
			p.Nodes[1].Track = append(p.Nodes[1].Track, lab.Waypoint{At: 8 * second, X: 150, Y: 100, Z: 400})
			addFlow(p, 0, 1, 100)
			o := run(t, name, p)
			o.Within("received", 66, 78)
			o.Within("reachable_delivery_ratio", 0.9, 1)
		})
	}
}
