package medium_test

import (
	"encoding/binary"
	"os"
	"slices"
	"testing"
	"time"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

var (
	everywhere = []string{"netns", "ns3", "sim", "lockstep", "ns2"}
	withAodvd  = []string{"netns", "ns3", "sim", "lockstep"}
	withTCP    = []string{"netns", "ns3", "lockstep"}
	inRealTime = []string{"netns", "ns3"}
)

var handWorked = []struct {
	name  string
	media []string
	plan  func() *lab.Plan
	check func(*outcome)
}{
	// 0 - 1 - 2 - 3
	{"line", everywhere, func() *lab.Plan {
		p := row(0, 200, 400, 600)
		p.ChannelRate = 2e6
		addFlow(p, 0, 3, 100)
		return p
	}, checkLine},

	// 0 - 1    2 - 3
	{"partition", everywhere, func() *lab.Plan {
		p := row(0, 200, 1000, 1200)
		addFlow(p, 0, 1, 50)
		addFlow(p, 0, 3, 50)
		return p
	}, func(o *outcome) {
		o.Is("sent", 100)
		o.Is("delivery_ratio", 0.5)
		o.Is("reachable_delivery_ratio", 1)
		o.Is("honest_delivery_ratio", 1)
		o.Is("throughput_kbps", 50*4/6.0)
		o.Is("route_length", 1)
		o.Is("routes_formed", 1)
		o.Within("discoveries_per_second", 1.99/6, 4.01/6) // a search that fails begins again
		o.Transmitted(50, 0, 0, 0)
		if m := o.Metrics; *m.LostNoRoute+*m.LostPending != 50 || *m.ControlRREP != 1 || *m.ControlRREQ < 3 {
			o.Errorf("%v packets had no route and %v still waited, after %v requests and %v replies", *m.LostNoRoute, *m.LostPending, *m.ControlRREQ, *m.ControlRREP)
		}
		if o.Air[2] != (lab.Air{}) || o.Air[3] != (lab.Air{}) {
			o.Errorf("the far side was not silent: %+v", o.Air[2:])
		}
	}},

	// 0 - (1) - 2
	{"full dropper", withAodvd, func() *lab.Plan {
		p := row(0, 200, 400)
		addFault(p, 1, "drop", 0)
		addFlow(p, 0, 2, 100)
		return p
	}, func(o *outcome) {
		o.Is("sent", 100)
		o.Is("received", 0)
		o.Is("reachable_delivery_ratio", 0)
		o.Is("throughput_kbps", 0)
		o.Is("detected_ratio", 0)
		o.Within("routes_formed", 1, 3)
		o.Undefined("honest_delivery_ratio", "delay_mean_ms", "route_length", "normalized_routing_load", "detection_time_seconds")
		o.Transmitted(100, 0, 0)
		o.Is("lost_fault", 100)
	}},

	{"30% dropper", withAodvd, func() *lab.Plan {
		p := row(0, 200, 400)
		p.Duration = 11 * second
		addFault(p, 1, "drop", 0, "fault.percent=30")
		addFlow(p, 0, 2, 600)
		return p
	}, func(o *outcome) {
		o.Is("sent", 600)
		o.Within("delivery_ratio", 0.606, 0.794) // five standard deviations
		o.Is("route_length", 2)
		o.Is("throughput_kbps", float64(o.Metrics.Received)*4/11)
		o.Transmitted(600, o.Metrics.Received, 0)
	}},

	// The first 5 of 10 packets come before the fault, which the warm-up does not shift.
	{"late dropper", withAodvd, func() *lab.Plan {
		p := row(0, 200, 400)
		p.Warmup = 2 * second
		addFault(p, 1, "drop", 3*second)
		f := addFlow(p, 0, 2, 10)
		for i := range 5 {
			f.Times[i], f.Times[5+i] = f.Start+f.Times[i]/4, 4*second+f.Times[i]/4
		}
		return p
	}, func(o *outcome) {
		o.Is("received", 5)
		o.Is("honest_delivery_ratio", 1)
	}},

	// 0 -- (1) -- 4
	//  \         /
	//   2 - 3 - 5
	{"watchdog", withAodvd, func() *lab.Plan {
		p := row(0, 0, 0, 0, 0, 0)
		p.Duration = 11 * second
		p.Links = [][2]int{{0, 1}, {1, 4}, {0, 2}, {2, 3}, {3, 5}, {5, 4}}
		for i := range p.Nodes {
			p.Nodes[i].Settings = []string{"watchdog.enabled=true"}
		}
		addFault(p, 1, "drop", 2*second)
		addFlow(p, 0, 4, 200)
		return p
	}, func(o *outcome) {
		o.Is("detected_ratio", 1)
		o.Is("false_accusations", 0)
		wait := o.Within("detection_time_seconds", 1, 6) // 22 misses at 20 a second
		o.Within("received", 200-20*wait-20, 200-20*wait+20)
		o.TookPath(0, 0, 1, 4)
		o.TookPath(0, 0, 2, 3, 5, 4)
	}},

	// Node 1 leaves the range of node 0 at 3.025 s, after 51 packets.
	{"movement", everywhere, func() *lab.Plan {
		p := row(0, 129)
		p.Nodes[1].Track = append(p.Nodes[1].Track, lab.Waypoint{At: 6 * second, X: 369, Y: 100})
		addFlow(p, 0, 1, 100)
		return p
	}, func(o *outcome) {
		o.Within("received", 41, 61)
		o.Within("lost_link", 1, 59)
		o.Within("lost_unknown", 0, 10)
	}},

	// 0 - 1 - 2, and the relay is on only from 1 s to 6 s. The flow sends every 0.1 s from 0.5 s.
	{"a relay comes and goes", everywhere, func() *lab.Plan {
		p := row(0, 200, 400)
		p.Duration = 11 * second
		p.Nodes[1].Outages = []lab.Outage{{Stop: second}, {Start: 6*second + second/20, Stop: lab.Forever}}
		addFlow(p, 0, 2, 100)
		return p
	}, func(o *outcome) {
		o.Within("received", 45, 59)
		o.Within("reachable_delivery_ratio", 0.85, 1)
		// A radio that hands back the frame lets the source keep the packet.
		if o.medium == "netns" || o.medium == "ns2" {
			o.Within("lost_off", 1, 44)
		}
		o.Within("lost_unknown", 0, 10)
		if first := o.Packets[0][0]; first.Arrived != lab.Lost && first.Arrived < second {
			o.Errorf("a packet arrived at %v, before the relay was on", first.Arrived)
		}
	}},

	// 0 - 1, and the source is off from 1 s to 2 s. RFC 3561 has it wait up to 15 s after that.
	{"a source comes back", everywhere, func() *lab.Plan {
		p := row(0, 200)
		p.Duration = 20 * second
		p.Nodes[0].Outages = []lab.Outage{{Start: second, Stop: 2 * second}}
		addFlow(p, 0, 1, 0).Times = []time.Duration{second / 10, 19 * second}
		return p
	}, func(o *outcome) {
		o.Is("received", 2)
		o.Is("routes_formed", 2)
	}},

	// Relay 1 leaves at 3 s, and relay 2 has come by then.
	{"new relay", everywhere, func() *lab.Plan {
		p := row(0, 200, 1000, 400)
		p.Duration = 11 * second
		p.Nodes[1].Track = append(p.Nodes[1].Track, lab.Waypoint{At: 3 * second, X: 200, Y: 100}, lab.Waypoint{At: 3*second + second/10, X: 200, Y: 500})
		p.Nodes[2].Track = append(p.Nodes[2].Track, lab.Waypoint{At: 2 * second, X: 1000, Y: 100}, lab.Waypoint{At: 3 * second, X: 200, Y: 100})
		addFlow(p, 0, 3, 100)
		return p
	}, func(o *outcome) {
		o.Within("received", 65, 100) // hellos need up to 3 s
		o.TookPath(0, 0, 1, 3)
		o.TookPath(0, 0, 2, 3)
	}},

	{"tcp", withTCP, func() *lab.Plan {
		p := row(0, 200, 400)
		addFlow(p, 0, 2, 50).Transport = lab.TCP
		return p
	}, func(o *outcome) {
		o.Is("sent", 50)
		o.Is("received", 50)
		o.Is("route_length", 2)
	}},

	{"bulk tcp", withTCP, func() *lab.Plan {
		p := row(0, 200)
		p.ChannelRate = 1e6
		addFlow(p, 0, 1, 0).Transport = lab.TCP
		p.Linger = 3 * second
		return p
	}, func(o *outcome) {
		o.Within("bandwidth_utilization", 0.4, 1.1) // it sends for 5 s of 6, and its queues drain afterwards
		o.Within("delivery_ratio", 0.9, 1)
	}},

	// The relay hears and sends 2.448 ms for each packet, or 5.5 mJ: 0.25 J last for 45
	// at most. Its level is read ten times a second.
	{"battery", withAodvd, func() *lab.Plan {
		p := row(0, 200, 400)
		p.Nodes[1].Battery = 0.25
		addFlow(p, 0, 2, 100)
		return p
	}, func(o *outcome) {
		o.Within("received", 30, 65)
		o.Is("residual_energy", 0)
	}},

	// The relay turns selfish at 95% of its battery, and then ignores the search for node 3.
	{"selfish on a low battery", withAodvd, func() *lab.Plan {
		p := row(0, 0, 0, 0)
		p.Links = [][2]int{{0, 1}, {1, 2}, {1, 3}}
		p.Nodes[1].Battery = 2
		addFault(p, 1, "selfish", 0, "fault.below_battery=95")
		addFlow(p, 0, 2, 100)
		late := addFlow(p, 0, 3, 1)
		late.Times[0] = 5 * second
		return p
	}, func(o *outcome) {
		o.Is("received", 100)
		o.Transmitted(100, 100, 0, 0)
	}},

	{"babeld", inRealTime, func() *lab.Plan {
		p := row(0, 200, 400)
		p.Router, p.RouterArgs, p.Warmup = lab.Babeld, []string{"-h", "0.5"}, 15*second
		addFlow(p, 0, 2, 100)
		return p
	}, func(o *outcome) {
		o.Is("received", 100)
		o.Is("route_length", 2)
		o.Within("control_packets", 3*8, 300)
		o.Transmitted(100, 100, 0)
		o.TookPath(0, 0, 1, 2)
	}},
}

func TestHandWorked(t *testing.T) {
	t.Parallel()
	for _, c := range handWorked {
		for _, name := range c.media {
			t.Run(c.name+"/"+name, func(t *testing.T) {
				t.Parallel()
				p := c.plan()
				if slices.Contains(withTCP, name) {
					p.Pcap = t.TempDir() + "/air.pcap"
				}
				c.check(run(t, name, p))
			})
		}
	}
}

// checkLine checks every metric there is.
func checkLine(o *outcome) {
	o.Is("sent", 100)
	o.Is("received", 100)
	for _, name := range []string{"delivery_ratio", "reachable_delivery_ratio", "honest_delivery_ratio", "route_stretch", "routes_formed"} {
		o.Is(name, 1)
	}
	o.Is("route_length", 3)
	o.Is("path_changes_per_minute", 0)
	if o.medium == "ns3" || o.medium == "lockstep" {
		// On a radio the source may ask once for a better path. There is none, so no second route is formed.
		o.Within("discoveries_per_second", 0.99/6, 2.01/6)
	} else {
		o.Is("discoveries_per_second", 1/6.0)
	}
	o.Is("throughput_kbps", 100*4/6.0)
	o.Is("bandwidth_utilization", 100*4/6.0/2000)
	o.Is("false_accusations", 0)
	o.Undefined("residual_energy", "detected_ratio", "detection_time_seconds")
	o.Transmitted(100, 100, 100, 0)
	o.TookPath(0, 0, 1, 2, 3)
	if (o.DaemonVersion == "") != (o.medium == "ns2") {
		o.Errorf("the daemon's version is %q", o.DaemonVersion)
	}

	// A frame takes 192 µs and 564 bytes at 2 Mb/s, on each of three hops.
	const frameMS = 2.448
	least := 0.0
	if o.medium == "ns3" || o.medium == "lockstep" || o.medium == "ns2" {
		least = 0.9 * 3 * frameMS
	}
	median := o.Within("delay_median_ms", least, least+50)
	o.Within("delay_p99_ms", median, 2500)
	o.Within("delay_mean_ms", least, 700)
	if o.medium == "ns3" {
		o.Within("lag_max_ms", o.Within("lag_p99_ms", o.Within("lag_median_ms", 0, 40), 40), 500)
	} else {
		o.Undefined("lag_median_ms", "lag_p99_ms", "lag_max_ms")
	}

	if measures := o.medium == "ns3" || o.medium == "lockstep"; measures != (o.Airtime != nil) {
		o.Errorf("the airtime is %v", o.Airtime)
	}

	// Three requests and three replies at least; then a further ring, a hello a second from
	// each node and, without link-layer feedback, probes that cost up to two a packet.
	o.Within("control_packets", 6, 250)
	o.Within("control_rreq", 3, 12)
	o.Within("control_rrep", 3, 12)
	o.Is("control_rerr", 0)
	control, bytes := o.Costs(300, 100, 1, 2, 2, 1)
	if o.Plan.Pcap != "" {
		if packets, octets := controlInPcap(o.T, o.Plan.Pcap); packets < control || packets > control+4 || octets < bytes {
			o.Errorf("the pcap has %v control packets of %v bytes, and the trace %v of %v", packets, octets, control, bytes)
		}
	}
	o.Complete()
}

func controlInPcap(t *testing.T, path string) (packets, bytes float64) {
	t.Helper()
	data, err := os.ReadFile(path)
	meshtest.Check(t, err)
	for data = data[24:]; len(data) > 0; {
		end := 16 + binary.LittleEndian.Uint32(data[8:])
		if frame := (netns.Frame{Data: data[16:end]}); frame.AODV() != nil {
			packets, bytes = packets+1, bytes+float64(len(frame.Data)-14)
		}
		data = data[end:]
	}
	return packets, bytes
}
