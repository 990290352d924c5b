package netns_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"aodvd/internal/control"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// shellIn runs a script in a node, and stops at its first failure.
func shellIn(m *meshtest.Mesh, node int, script string) string {
	return m.Run(node, "sh", "-ec", script)
}

// awaitOutput waits until a script, which may fail meanwhile, prints want.
func awaitOutput(t *testing.T, m *meshtest.Mesh, node int, script, want string) {
	t.Helper()
	meshtest.Eventually(t, fmt.Sprintf("%q from `%s`", want, script), func() bool {
		out, _ := m.Nodes[node].Run(t.Context(), "sh", "-c", script)
		return strings.Contains(out, want)
	})
}

func awaitLogged(t *testing.T, d *netns.Daemon, want string) {
	t.Helper()
	meshtest.Eventually(t, fmt.Sprintf("%q in the log", want), func() bool { return strings.Contains(d.Log(), want) })
}

// 0 - 1 - 2 - 3 - 4, where the middle relay is harmed under 100 packets/s
func TestHealLosesLittle(t *testing.T) {
	t.Parallel()
	const rate, relay = 100, 2
	script := func(s string) func(*testing.T, *meshtest.Mesh) {
		return func(_ *testing.T, m *meshtest.Mesh) { shellIn(m, relay, s) }
	}
	for name, c := range map[string]struct {
		seconds int
		harm    func(*testing.T, *meshtest.Mesh)
	}{
		"flush routes":  {1, script("ip route flush proto 65")},
		"flush ruleset": {1, script("nft flush ruleset")},
		"flap":          {1, script("ip link set wlan0 down; ip link set wlan0 up")},
		"slow flap":     {1, script("ip link set wlan0 down; sleep 0.5; ip link set wlan0 up")},
		"no forwarding": {1, script("echo 0 > /proc/sys/net/ipv4/conf/wlan0/forwarding")},
		"delete device": {1, script("ip link del aodv0")},
		"re-create": {1, func(t *testing.T, m *meshtest.Mesh) {
			check(t, m.Unplug(m.Nodes[relay]))
			check(t, m.Replug(m.Nodes[relay]))
		}},
		"SIGKILL": {3, func(t *testing.T, m *meshtest.Mesh) {
			m.Daemons[relay].Kill()
			check(t, m.Daemons[relay].Launch())
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.Start(t, netns.Line(5), netns.Options{StrictRPFilter: true})
			flow := m.Flow(0, 4, rate)
			check(t, flow.Await(meshtest.Context(t), rate))
			before, _ := flow.Counts()
			c.harm(t, m)
			after, _ := flow.Counts()
			// This outlasts a route that nothing refreshes.
			check(t, flow.Await(meshtest.Context(t), 5*rate))
			result := flow.Stop(time.Second)

			// The harm takes as long as the machine's load makes it, and is not the daemon's.
			lost, late := result.Sent-result.Received, 0
			for _, gap := range result.Gaps {
				late += max(0, gap.First+gap.Count-max(gap.First, after))
			}
			t.Logf("lost %d packets, %d of them after the harm, which lasted for %d", lost, late, after-before)
			if late > c.seconds*rate {
				t.Errorf("lost more than %d s of traffic: %v", c.seconds, result)
			}
			awaitOutput(t, m, relay, "nft list tables", "aodvd-wlan0")
			m.Ping(relay, 0)
		})
	}
}

// 0 - 1, with no traffic that could show the damage
func TestHealWhileIdle(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(2), netns.Options{StrictRPFilter: true})
	addBystanders(m, 0)
	m.StartDaemons(m.Nodes)
	const conf = "/proc/sys/net/ipv4/conf/wlan0/"
	const catches = "echo $(ip route show proto 65 | grep -c /25) routes"
	for _, c := range []struct{ harm, look, want string }{
		{"ip route del 10.77.0.0/25", catches, "2 routes"},
		{"ip link set aodv0 down", "ip link show aodv0", ",UP"},
		{"ip link del aodv0", catches, "2 routes"},
		{"ip link set aodv-anchor0 down", "ip link show aodv-anchor0", ",UP"},
		{"ip link del aodv-anchor0", catches, "2 routes"},
		{"ip link set aodv0 mtu 900", "ip link show aodv0", "mtu 1500"},
		{"ip link set wlan0 mtu 1300", "ip link show aodv0", "mtu 1300"},
		{"nft flush table ip aodvd-wlan0", "nft list table ip aodvd-wlan0", "redirect"},
		{"nft delete table ip aodvd-wlan0", "nft list table ip aodvd-wlan0", "redirect"},
		{"echo 1 > " + conf + "rp_filter", "cat " + conf + "rp_filter", "2"},
		{"echo 1 > " + conf + "../../ip_forward; echo 0 > " + conf + "../../ip_forward", "cat " + conf + "forwarding", "1"},
	} {
		shellIn(m, 0, c.harm)
		awaitOutput(t, m, 0, c.look, c.want)
	}
	shellIn(m, 1, "ip link set wlan0 mtu 1300")
	awaitOutput(t, m, 1, "ip link show aodv0", "mtu 1300")
	_, err := m.Nodes[0].Ping(meshtest.Context(t), m.Nodes[1].Addr, 3000)
	check(t, err)
	shellIn(m, 0, "nft list table ip firewall; ip route | grep 10.77.0.200")

	// The kernel announces no change to this one.
	shellIn(m, 0, "echo 1 > "+conf+"send_redirects")
	m.Flow(0, 1, 10)
	awaitOutput(t, m, 0, "cat "+conf+"send_redirects", "0")
}

// 0 - 1, where routes come and go, and others change what is theirs
func TestHealLeavesAloneWhatIsRight(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(2), netns.Options{})
	m.Ping(0, 1)
	addBystanders(m, 0)
	shellIn(m, 0, "ip route del 10.77.0.200; nft delete table ip firewall; ip neighbour flush all; ip tuntap add other0 mode tun")
	meshtest.Eventually(t, "the route to end", func() bool { return m.Status(0).Counts.ValidRoutes == 0 })
	if log := m.Daemons[0].Log(); strings.Contains(log, "repair") || strings.Contains(log, "link_layer") {
		t.Errorf("got:\n%s", log)
	}
}

// 0 - 1, where a program deletes our routes as fast as it can
func TestHealDoesNotFight(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(2), netns.Options{})
	start := time.Now()
	out := shellIn(m, 0, "for i in $(seq 60); do ip route del 10.77.0.0/25 && echo won; sleep 0.02; done 2>/dev/null")
	const burst = 10
	if won, most := strings.Count(out, "won"), 1+burst+int(time.Since(start).Seconds()); won < 2 || won > most {
		t.Errorf("the route was there %d times, want 2 to %d", won, most)
	}
	awaitOutput(t, m, 0, "ip route show proto 65", "10.77.0.0/25")
	m.Ping(0, 1)
}

// 0 - 1, where the news of the harm is lost behind a storm of other news
func TestHealAfterOverflow(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(2), netns.Options{})
	process := m.Daemons[0].Process()
	check(t, process.Signal(syscall.SIGSTOP))
	shellIn(m, 0, `for i in $(seq 3000); do echo "route add 10.9.0.1 dev lo proto 65"; echo "route del 10.9.0.1"; done | ip -batch -
		ip route flush proto 65; nft flush ruleset`)
	check(t, process.Signal(syscall.SIGCONT))
	awaitLogged(t, m.Daemons[0], "missed some")
	awaitOutput(t, m, 0, "ip route show proto 65", "10.77.0.0/25")
	awaitOutput(t, m, 0, "nft list tables", "aodvd-wlan0")
	shellIn(m, 0, "ip route flush proto 65")
	awaitOutput(t, m, 0, "ip route show proto 65", "10.77.0.0/25")
	m.Ping(0, 1)
}

// 0 - 1 - 2, where the relay's interface is not ready when its daemon starts
func TestHealLateInterface(t *testing.T) {
	t.Parallel()
	for _, lack := range []string{"interface", "address", "up"} {
		t.Run(lack, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Line(3), netns.Options{StrictRPFilter: true})
			relay := m.Nodes[1]
			before := kernelState(t, m, 1)
			supply := func() { shellIn(m, 1, "ip address replace 10.77.0.2/24 brd + dev wlan0; ip link set wlan0 up") }
			switch lack {
			case "interface":
				check(t, m.Unplug(relay))
				supply = func() { check(t, m.Replug(relay)) }
			case "address":
				check(t, relay.RemoveAddress())
			default:
				shellIn(m, 1, "ip link set wlan0 down")
			}
			m.StartDaemons(m.Nodes, fmt.Sprint("wait_for_interfaces=", lack != "up"), "watchdog.enabled=true")
			awaitLogged(t, m.Daemons[1], "waiting for an interface")
			for _, command := range []string{"status", "routes", "neighbors --scan", "reload"} {
				m.Ctl(1, strings.Fields(command)...)
			}
			if m.Status(1).Interfaces[0].Up {
				t.Error("the interface is shown as up")
			}
			supply()
			awaitLogged(t, m.Daemons[1], "routing on an interface")
			m.Ping(0, 2)
			m.Ping(1, 0)
			if log := m.Daemons[1].Log(); strings.Count(log, "WARN") > 3 || strings.Contains(log, "ERROR") {
				t.Errorf("got:\n%s", log)
			}
			check(t, m.Daemons[1].Stop())
			if lack == "up" {
				wantKernelState(t, m, 1, before)
			}
		})
	}
}

// 0 - 1 - 2, where first one node and then the whole mesh gets new addresses
func TestHealNewAddress(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{})
	move := func(node int, addr string) netip.Addr {
		shellIn(m, node, "ip -4 address flush dev wlan0; ip address add "+addr+"/24 brd + dev wlan0")
		awaitOutput(t, m, node, "ip route show proto 65", "src "+addr)
		return netip.MustParseAddr(addr)
	}
	m.Ping(0, 2)
	_, err := m.Nodes[0].Ping(meshtest.Context(t), move(2, "10.77.0.33"), 56)
	check(t, err)

	move(0, "10.88.0.1")
	move(1, "10.88.0.2")
	_, err = m.Nodes[0].Ping(meshtest.Context(t), move(2, "10.88.0.3"), 56)
	check(t, err)
	if routes := shellIn(m, 0, "ip route"); strings.Contains(routes, "10.77.") {
		t.Errorf("the old mesh is left:\n%s", routes)
	}
}

// 0 - 1 - 2, where the relay drops all that it should forward
func TestHealKeepsAFault(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{}, "fault.allow=true", "fault.mode=drop")
	check(t, m.Unplug(m.Nodes[1]))
	check(t, m.Replug(m.Nodes[1]))
	awaitLogged(t, m.Daemons[1], "routing on an interface")
	flow := m.Flow(0, 2, 50)
	meshtest.Eventually(t, "drops", func() bool { return m.Status(1).Fault.Total.Dropped > 50 })
	if result := flow.Stop(0); result.Received > 0 {
		t.Error(result)
	}
}

// 0 - 1, with neither hellos nor probes to find the break
func TestKernelReportsBrokenLinks(t *testing.T) {
	t.Parallel()
	for detector, harm := range map[string]func(*meshtest.Mesh){
		"carrier": func(m *meshtest.Mesh) {
			check(t, m.Unplug(m.Nodes[0]))
		},
		"link_layer": func(m *meshtest.Mesh) {
			m.Set(0, 1, netns.Link{Cut: true})
			shellIn(m, 0, "ip neighbour flush all")
		},
	} {
		t.Run(detector, func(t *testing.T) {
			t.Parallel()
			m := meshtest.Start(t, netns.Line(2), netns.Options{}, "protocol.hellos=false", "liveness.probes=false")
			check(t, m.Flow(0, 1, 20).Await(meshtest.Context(t), 5))
			harm(m)
			meshtest.Eventually(t, "a broken link", func() bool { return m.Status(0).Counters.LinkBreaks[detector] == 1 })
		})
	}
}

// 0 - 1 - 2 - 3
func TestBoundSocketStartsDiscovery(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]netns.Options{"subnet": {StrictRPFilter: true}, "host": {HostAddresses: true}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.Start(t, netns.Line(4), options)
			recording := m.Record()
			if out := shellIn(m, 0, "ping -I wlan0 -c1 -W40 10.77.0.4"); strings.Contains(out, "ping:") {
				t.Error(out)
			}
			if sent := recording.Frames(meshtest.SentBy(0), netns.Frame.EchoRequest); len(sent) != 1 {
				t.Errorf("the request was sent %d times", len(sent))
			}
			shellIn(m, 3, "ping -I wlan0 -c1 -W40 -s3000 10.77.0.2")
			shellIn(m, 1, "ip link set wlan0 down; ip link set wlan0 up")
			awaitOutput(t, m, 1, "ip route get 10.77.0.99 oif wlan0", "encap bpf")

			m.Daemons[0].Kill()
			if routes := shellIn(m, 0, "ip route"); strings.Contains(routes, "/25") {
				t.Errorf("catch routes outlive the daemon:\n%s", routes)
			}
		})
	}
}

// 0 - 1 - 2, until 2 comes into range of 0
func TestFormerTwoHopDestinationBecomesNeighbor(t *testing.T) {
	meshtest.Profiles(t, func(t *testing.T, profile string) {
		m := meshtest.Start(t, netns.Line(3), netns.Options{}, profile)
		flow := m.Flow(0, 2, 50)
		check(t, flow.Await(meshtest.Context(t), 10))

		monitor := filepath.Join(meshtest.Dir(t), "monitor")
		shellIn(m, 0, "timeout 60 ip monitor route > "+monitor+" 2>&1 & echo $! > "+monitor+".pid")
		defer shellIn(m, 0, "kill $(cat "+monitor+".pid)")
		awaitOutput(t, m, 0, "ip route add 10.9.0.1 dev lo; ip route del 10.9.0.1; cat "+monitor, "10.9.0.1")

		m.Set(0, 2, netns.Link{})
		awaitOutput(t, m, 0, "cat "+monitor, "10.77.0.3 via 10.77.0.3")
		if changes := shellIn(m, 0, "cat "+monitor); strings.Contains(changes, "Deleted 10.77.0.3 ") {
			t.Errorf("the route was not replaced in one step:\n%s", changes)
		}
	})
}

// 0 - 1 - 3, where 0 - 1 stops passing unicast, and 0 - 2 - 4 - 3 is the way round
func TestBroadcastOnlyLinkIsRoutedAround(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Paths([]int{0, 1, 3}, []int{2, 4, 3}), netns.Options{})
	flow := m.Flow(0, 3, 100)
	check(t, flow.Await(meshtest.Context(t), 20))
	m.Set(0, 2, netns.Link{})
	m.Set(0, 1, netns.Link{BroadcastOnly: true})
	check(t, flow.Await(meshtest.Context(t), 300))
	wantRoute(t, m, 0, 2, 4, 3)
}

// 0 - 1 - 2, where the relay is killed and finds its state harmed
func TestBadStateNeverStopsTheDaemon(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		harm  string
		waits bool
	}{
		"torn":    {`truncate -s 9 "$D"/state/state.json "$D"/*.journal`, true},
		"missing": {`rm -r "$D"/state "$D"/*.journal`, true},
		"a file":  {`rm -r "$D"/state; touch "$D"/state`, false},
		// A Pi has no clock, so its files may be of any age.
		"from the future": {`touch -d 2100-01-01 "$D"/state/* "$D"/*.journal`, false},
		"from the past":   {`touch -d 1970-01-02 "$D"/state/* "$D"/*.journal`, false},
		"read-only":       {`true`, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.Start(t, netns.Line(3), netns.Options{}, "protocol.delete_period=6s", "protocol.my_route_timeout=6s",
				"protocol.net_traversal_time=1s")
			m.Ping(0, 2)
			d := m.Daemons[1]
			d.Kill()
			shellIn(m, 1, "D="+d.Config.Dir+"; "+c.harm)
			if name == "read-only" {
				// Root ignores permissions, so it takes a mount, which only the daemon sees.
				wrapper := filepath.Join(d.Config.Dir, "read-only")
				check(t, os.WriteFile(wrapper, fmt.Appendf(nil, `exec unshare -m sh -ec 'mount -o bind,ro %s %[1]s; exec %s "$@"' - "$@"`,
					d.StateDir(), d.Config.Aodvd), 0o600))
				cmd := d.Command()
				cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", wrapper}, cmd.Args[1:]...)
				_, err := m.Nodes[1].Start(cmd)
				check(t, err)
			} else {
				check(t, d.Launch())
			}
			if c.waits {
				awaitLogged(t, d, "waiting for the neighbours")
			}
			meshtest.Eventually(t, "routing", func() bool {
				status, err := d.Client().Status(t.Context())
				return err == nil && status.State == control.Routing
			})
			if !c.waits && name != "a file" && strings.Contains(d.Log(), "waiting for the neighbours") {
				t.Error("waited, although the journal was whole")
			}
			check(t, m.Flow(0, 2, 20).Await(meshtest.Context(t), 5))
		})
	}
}
