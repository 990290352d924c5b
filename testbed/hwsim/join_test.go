package hwsim_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/hwsim"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// 0 and 1 join by themselves. 2 was joined by hand, in IBSS under another BSSID,
// as a driver does that ignores the one it is given. So the cell starts split.
//
//	0 - 1 - 2
func testJoin(t *testing.T, mode hwsim.Mode) {
	m := prepare(t, netns.Line(3), mode)
	run := func(node int, command string) string {
		t.Helper()
		words := strings.Fields(command)
		out, err := m.Nodes[node].Run(m.ctx, words[0], words[1:]...)
		if err != nil {
			t.Fatalf("%s: %v\n%s", command, err, out)
		}
		return out
	}
	for node, d := range m.daemons[:2] {
		for _, command := range []string{"ip address flush dev wlan0", "ip link set wlan0 down", "iw wlan0 set type managed"} {
			run(node, command)
		}
		d.Config.Args = []string{"--join", "aodv", "--set", "join.mode=" + string(mode), "--set", "prefix=" + m.Prefix.String()}
	}
	// 1 has what NetworkManager leaves of a home network, and no prefix setting that would rule it out.
	const fixed, lease = "192.168.1.50/24", "192.168.2.50/24"
	run(1, "ip address add "+fixed+" dev wlan0 noprefixroute")
	run(1, "ip address add "+lease+" dev wlan0 valid_lft 3600 preferred_lft 3600")
	m.daemons[1].Config.Args = []string{"--join", "aodv", "--set", "join.mode=" + string(mode), "--set", "join.broadcast_rate=6Mb/s"}
	check(t, m.daemons[1].Start(m.ctx))
	if state := run(1, "ip address show wlan0"); strings.Contains(state, "192.168.") || !m.status(1).Node.Automatic {
		t.Errorf("the addresses from home are still there:\n%s", state)
	}
	check(t, m.daemons[1].Stop())
	if state := run(1, "ip address show wlan0"); !strings.Contains(state, fixed) || strings.Contains(state, lease) {
		t.Errorf("want only the fixed address back:\n%s", state)
	}
	m.daemons[1].Config.Args = append(m.daemons[1].Config.Args, "--set", "prefix="+m.Prefix.String())

	check(t, netns.StartAll(m.ctx, m.daemons...))
	m.ping(0, 2)
	if info := run(1, "iw wlan0 info"); !strings.Contains(info, "width: 20 MHz") || strings.Contains(info, "no HT") {
		t.Errorf("want HT20:\n%s", info)
	}

	run(1, "iw wlan0 "+string(mode)+" leave")
	m.await("the second join", func() bool {
		return strings.Contains(m.daemons[1].Log(), "has left the cell") && m.status(1).Join.Joined
	})
	m.ping(0, 2)

	m.daemons[0].Kill()
	check(t, m.daemons[0].Start(m.ctx))
	if s := m.status(0); !s.Join.Joined || s.Join.Joins > 0 || !s.Node.Automatic {
		t.Errorf("after a crash: %+v, %+v", s.Join, s.Node)
	}
	check(t, m.daemons[0].Stop())
	if state := run(0, "iw wlan0 info") + run(0, "ip address show wlan0"); !strings.Contains(state, "type managed") || strings.Contains(state, "inet ") || strings.Contains(state, ",UP") {
		t.Errorf("after a stop:\n%s", state)
	}

	// 2 is in use, and so is not taken for another cell.
	check(t, m.daemons[2].Stop())
	m.daemons[2].Config.Args = []string{"--join", "other"}
	if err := m.daemons[2].Start(m.ctx); err == nil || !strings.Contains(m.daemons[2].Log(), "join.force") {
		t.Errorf("a radio in use was taken: %v", err)
	}
	m.daemons[2].Kill()
}

// 0 - 1, and 1 leaves the cell. With HT, 0 holds a window of its frame numbers, and would
// discard as many new frames as it has had old ones, unless it forgets the station.
func testRejoin(t *testing.T) {
	m := prepare(t, netns.Line(2), hwsim.IBSS, "join.name=aodv")
	iw := func(node int, args ...string) string {
		t.Helper()
		out, err := m.Nodes[node].Run(m.ctx, "iw", append([]string{"wlan0"}, args...)...)
		if err != nil {
			t.Fatalf("iw %v: %v\n%s", args, err, out)
		}
		return out
	}
	bytesHeard := func() (count int) {
		_, rest, _ := strings.Cut(iw(0, "station", "dump"), "rx bytes:")
		_, _ = fmt.Sscan(rest, &count) // Without a station it is 0.
		return count
	}
	iw(0, "ibss", "leave")
	iw(1, "ibss", "leave")
	check(t, netns.StartAll(m.ctx, m.daemons...))
	m.ping(0, 1)
	config := m.Nodes[1].FlowTo(m.Nodes[0], 30)
	config.Size = 1400
	flow := meshtest.StartFlow(t, config)
	check(t, flow.Await(m.ctx, 60))
	flow.Stop(time.Second)

	before, joins := bytesHeard(), m.status(1).Join.Joins
	iw(1, "ibss", "leave")
	m.await("the next join", func() bool { s := m.status(1).Join; return s.Joined && s.Joins > joins })
	if after := bytesHeard(); after >= before {
		t.Errorf("the peer has kept the station: it had heard %d bytes, and now %d", before, after)
	}
	flow = meshtest.StartFlow(t, config)
	check(t, flow.Await(m.ctx, 10))
	t.Log(flow.Stop(time.Second))
}
