package lockstep

import (
	"strings"
	"testing"

	"aodvd/testbed/lab"
)

// The effects of these attacks are worked out by hand. Each flow has 200 packets.

// 0 - 1 - 2 - 3
// |   |
// +-- 4
const besideALine = "links: [[0, 1], [1, 2], [2, 3], [0, 4], [1, 4]], "

const tenSeconds = "duration: 10s, traffic: {pairs: [[0, 3]], rate: 20}, "

// The way through node 4 is a hop longer, so a mere dropper sees no packet. One
// that forges a reply sees all, and half of 200 is 100, with a deviation of 7.
func TestAGreyHoleAttractsARoute(t *testing.T) {
	t.Parallel()
	for fault, want := range map[string][2]float64{
		"mode: drop, percent: 50": {200, 200}, "mode: blackhole, percent: 50": {75, 125},
		"mode: blackhole, percent: 0": {200, 200}, "mode: blackhole": {0, 0},
	} {
		m := measure(t, besideALine+tenSeconds+"faults: {nodes: [4], "+fault+"}")
		within(t, fault+": received", float64(m.Received), want[0], want[1])
		if strings.HasSuffix(fault, " 0") {
			within(t, "the length of the attracted route", *m.RouteLength, 3.9, 4)
		}
	}
}

// Node 4 hangs off the source of the line 0 - 1 - 2 - 3.
// A restart has taken node 3's number to 65,536. The source knows none, so the
// forged one is the lead itself. A smaller one wins only until the true reply comes,
// if the first request reaches that far. The packets are small, since a heavy flow asks again for a better path.
func TestABlackHoleNeedsALeadAboveTheTrueNumber(t *testing.T) {
	t.Parallel()
	const scene = "duration: 30s, outages: {nodes: [3], start: 1s, stop: 2s}, traffic: {pairs: [[0, 3]], rate: 20, size: 32, start: 20s}, " +
		"settings.protocol.ttl_start: 5, links: [[0, 1], [1, 2], [2, 3], [0, 4]], faults: {nodes: [4], mode: blackhole, lead: "
	within(t, "received with a lead of 60,000", float64(measure(t, scene+"60000}").Received), 198, 199)
	within(t, "received with a lead of 70,000", float64(measure(t, scene+"70000}").Received), 0, 0)
}

// Four relays lie side by side between 0 and 5. The first to pass the request
// on gets the route: one time in four by chance, and each time by rushing.
func TestRushingWinsTheRoute(t *testing.T) {
	t.Parallel()
	captured := func(mode string) (runs float64) {
		for seed := range uint64(12) {
			p := newPlan(t, "links: [[0, 1], [0, 2], [0, 3], [0, 4], [1, 5], [2, 5], [3, 5], [4, 5], [1, 2], [1, 3], [1, 4], [2, 3], [2, 4], [3, 4]], "+
				"duration: 1s, linger: 100ms, traffic: {pairs: [[0, 5]], rate: 20}, faults: {nodes: [4], mode: "+mode+"}", seed+1)
			if lab.Measure(p, runPlan(t, p)).DeliveryRatio < 0.5 {
				runs++
			}
		}
		return runs
	}
	within(t, "routes of 12 that a dropper got", captured("drop"), 0, 7)
	within(t, "routes of 12 that a rusher got", captured("rushing"), 11, 12)
}

// MRREQF bans an originator above about ten requests a second. Under five names,
// 25 a second are five each, so all 250 are passed on by each of the line's four nodes.
func TestSybilKeepsBelowALimitForOriginators(t *testing.T) {
	t.Parallel()
	const scene = besideALine + tenSeconds + "linger: 0s, settings.guard.policy: mrreqf, faults: {nodes: [4], rate: 25, "
	alone, many := measure(t, scene+"mode: flood}"), measure(t, scene+"mode: sybil, identities: 5}")
	within(t, "flooders found", *alone.DetectedRatio, 1, 1)
	within(t, "requests under one name", *alone.ControlRREQ, 250, 250+4*15)
	within(t, "sybils found", *many.DetectedRatio, 0, 0)
	within(t, "requests under five", *many.ControlRREQ, 0.9*5*250, 5*250+20)
}

// An error counts only from a route's next hop. There, each of the ten makes the source seek anew.
func TestForgedErrorsBreakOnlyRoutesThroughTheForger(t *testing.T) {
	t.Parallel()
	for node, want := range map[string]float64{"1": 10, "4": 1} {
		m := measure(t, besideALine+tenSeconds+"faults: {mode: forge-errors, rate: 1, nodes: ["+node+"]}")
		within(t, "routes formed with the forger at "+node, *m.RoutesFormed, want, want)
		within(t, "received", float64(m.Received), 198, 200)
	}
}

// The tunnel makes three hops of six, so it gets the route.
//
//	0 - 1 - 2 - 3 - 4 - 5 - 6
//	|                       |
//	7 ===================== 8
func TestAWormholeTakesTheRoute(t *testing.T) {
	t.Parallel()
	const scene = "links: [[0, 1], [1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [0, 7], [6, 8]], duration: 10s, traffic: {pairs: [[0, 6]], rate: 20}, " +
		"faults: {mode: wormhole, nodes: [7, 8], "
	for options, want := range map[string]struct{ low, high, hops float64 }{
		"percent: 0": {200, 200, 2}, "percent: 50": {75, 125, 2}, "percent: 100": {0, 0, 0}, "after: 1m": {200, 200, 6},
	} {
		m := measure(t, scene+options+"}")
		within(t, options+": received", float64(m.Received), want.low, want.high)
		within(t, options+": lost to the fault", *m.LostFault, float64(200-m.Received), float64(200-m.Received))
		if m.Received > 0 {
			within(t, options+": hops by radio", *m.RouteLength, want.hops, want.hops)
		}
	}
	p := newPlan(t, "nodes: 3, topology: line, faults: {mode: wormhole, nodes: [0, 1]}", 1)
	if err := new(Medium).Check(p); err == nil || !strings.Contains(err.Error(), "spare_endpoints") {
		t.Errorf("a flow from a wormhole's end: %v", err)
	}
}

// Only node 1 can see that node 2 drops. As its accomplice it keeps quiet, and the long way is never found.
//
//	0 - 1 - 2 - 3
//	|           |
//	4 - 5 - 6 - 7
func TestAnAccompliceHidesADropper(t *testing.T) {
	t.Parallel()
	const scene = "links: [[0, 1], [1, 2], [2, 3], [0, 4], [4, 5], [5, 6], [6, 7], [7, 3]], " + tenSeconds +
		"faults: {mode: drop, nodes: [2]}, settings.watchdog.enabled: true"
	alone, hidden := measure(t, scene), measure(t, scene+", node_settings: {nodes: [1], settings: {watchdog.enabled: false}}")
	within(t, "received past a lone dropper", float64(alone.Received), 140, 190)
	within(t, "received past two that collude", float64(hidden.Received), 0, 0)
	within(t, "found", *hidden.DetectedRatio, 0, 0)
}
