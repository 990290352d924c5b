package netns_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"
	"golang.org/x/net/ipv4"

	"aodvd/internal/control"
	"aodvd/internal/host/address"
	"aodvd/internal/roster/identity"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// startNamed starts a daemon on each node, called pi0, pi1 and so on.
func startNamed(t *testing.T, m *meshtest.Mesh, settings ...string) {
	t.Helper()
	for i, node := range m.Nodes {
		m.Prepare(node, append([]string{fmt.Sprint("name=pi", i)}, settings...)...)
	}
	check(t, netns.StartAll(meshtest.Context(t), m.Daemons...))
}

func openAndKeyed(t *testing.T, test func(t *testing.T, key string)) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "key")
	check(t, os.WriteFile(file, []byte("MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY=\n"), 0o600))
	for name, key := range map[string]string{"open": "", "key": file} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, "auth.key_file="+key)
		})
	}
}

func addressesOf(m *meshtest.Mesh) (addrs []netip.Addr) {
	for node := range m.Nodes {
		addrs = append(addrs, m.Status(node).Interfaces[0].Address)
	}
	return addrs
}

func allDiffer(addrs []netip.Addr) bool {
	sorted := slices.SortedFunc(slices.Values(addrs), netip.Addr.Compare)
	return sorted[0].IsValid() && len(slices.Compact(sorted)) == len(addrs)
}

// The MAC addresses are picked so that all five first choose one address.
//
//	0 - 1 - 2   3 - 4     and then     0 - 1 - 2 - 3 - 4
func TestFiveAutomaticAddressesMerge(t *testing.T) {
	openAndKeyed(t, func(t *testing.T, key string) {
		m := meshtest.New(t, netns.Paths([]int{0, 1, 2}, []int{3, 4}), netns.Options{})
		contested, machine, serial := m.Nodes[0].Addr, address.MachineID(), 0
		for node := range m.Nodes {
			var mac net.HardwareAddr
			for ; mac == nil || identity.NewID(machine, mac).Address(m.Prefix, 0) != contested; serial++ {
				mac = net.HardwareAddr{2, 0, 0, byte(serial >> 16), byte(serial >> 8), byte(serial)}
			}
			m.Run(node, "ip", "address", "flush", "dev", "wlan0")
			m.Run(node, "ip", "link", "set", "wlan0", "address", mac.String())
		}
		startNamed(t, m, "address=auto", "prefix="+m.Prefix.String(), key)
		meshtest.Eventually(t, "each half to have distinct addresses", func() bool {
			addrs := addressesOf(m)
			return allDiffer(addrs[:3]) && allDiffer(addrs[3:])
		})
		if allDiffer(addressesOf(m)) {
			t.Fatal("the halves share no address")
		}

		m.Set(2, 3, netns.Link{})
		meshtest.Eventually(t, "five distinct addresses", func() bool {
			// Any traffic will do, even a search for nobody.
			_, _ = m.Nodes[0].Run(meshtest.Context(t), "ping", "-c1", "-W1", "10.77.0.254")
			return allDiffer(addressesOf(m))
		})
		addrs := addressesOf(m)
		var nodes []control.Node
		meshtest.Eventually(t, "nodes to list all", func() bool {
			check(t, m.Daemons[0].CtlJSON(meshtest.Context(t), &nodes, "nodes"))
			return len(nodes) == len(addrs)
		})
		for i, n := range nodes {
			if n.Name != fmt.Sprint("pi", i) || n.Address != addrs[i] || n.Hops != i || n.Duplicate || !n.Automatic {
				t.Errorf("node %d is listed as %+v", i, n)
			}
			meshtest.Eventually(t, "a reply", func() bool {
				_, err := m.Nodes[0].Run(meshtest.Context(t), "ping", "-c1", "-W1", n.Address.String())
				return err == nil
			})
		}

		check(t, netns.StopAll(m.Daemons...))
		if left := m.Run(1, "ip", "-4", "address", "show", "dev", "wlan0"); left != "" {
			t.Errorf("a stop has left %s", left)
		}
		check(t, netns.StartAll(meshtest.Context(t), m.Daemons...))
		if again := addressesOf(m); !slices.Equal(again, addrs) {
			t.Errorf("the addresses were %v, and are %v", addrs, again)
		}
	})
}

func TestAGivenAddressIsKeptAndTakenBack(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(2), netns.Options{})
	m.StartDaemons(m.Nodes[:1], "address=10.77.0.1/24")
	m.StartDaemons(m.Nodes[1:], "address=10.77.0.9/24")
	has := func(node int, addr string) bool { return strings.Contains(m.Run(node, "ip", "address"), addr) }
	if got := m.Status(1).Interfaces[0].Address.String(); got != "10.77.0.9" {
		t.Errorf("the node goes by %s", got)
	}
	m.Run(1, "ip", "address", "flush", "dev", "wlan0")
	meshtest.Eventually(t, "the address to come back", func() bool { return has(1, "10.77.0.9/24") })

	// A second daemon must not touch the interface of the first.
	second := netns.NewDaemon(m.Nodes[1].Namespace, netns.DaemonConfig{Aodvd: m.Daemons[1].Config.Aodvd, Dir: meshtest.Dir(t), Settings: []string{"address=10.77.0.8/24"}})
	if err := second.Start(meshtest.Context(t)); err == nil || !strings.Contains(second.Log(), "already in use") {
		t.Errorf("the second daemon: %v\n%s", err, second.Log())
	}

	m.Daemons[1].Kill()
	m.Daemons[1].Config.Settings = []string{"address=10.77.0.7/24"}
	check(t, m.Daemons[1].Start(meshtest.Context(t)))
	if has(1, "10.77.0.9/") || !has(1, "10.77.0.7/") {
		t.Error("the address of the killed run has not been replaced")
	}
	check(t, netns.StopAll(m.Daemons...))
	if !has(0, "10.77.0.1/24") || has(1, "10.77.0.") {
		t.Error("a stop must remove the address that the daemon added, and no other")
	}
}

func TestAFixedDuplicateIsNamed(t *testing.T) {
	for name, length := range map[string]int{"next door": 2, "far apart": 5} {
		t.Run(name, func(t *testing.T) {
			openAndKeyed(t, func(t *testing.T, key string) {
				m, twin := meshtest.New(t, netns.Line(length), netns.Options{}), length-1
				m.Shell(m.Nodes[twin].Namespace, "ip address flush dev wlan0 && ip address add 10.77.0.1/24 dev wlan0")
				startNamed(t, m, key, "metrics.listen=127.0.0.1:9654")
				meshtest.Eventually(t, "both holders to know", func() bool {
					_, _ = m.Nodes[length/2].Run(meshtest.Context(t), "ping", "-c1", "-W1", map[int]string{2: "10.77.0.99", 5: "10.77.0.1"}[length])
					return len(m.Status(0).Node.Duplicates) == 1 && len(m.Status(twin).Node.Duplicates) == 1
				})
				holders := []string{"10.77.0.1", "pi0", fmt.Sprint("pi", twin), m.Nodes[0].MAC.String(), m.Nodes[twin].MAC.String()}
				_, metrics := httpGet(m.Nodes[0], "http://127.0.0.1:9654/metrics")
				wantText(t, metrics, append(holders, "aodvd_duplicate_addresses 1")...)
				wantText(t, m.Ctl(twin, "status"), holders...)
				meshtest.Eventually(t, "the log", func() bool { return strings.Contains(m.Daemons[0].Log(), "same address") })
				wantText(t, m.Daemons[0].Log(), holders...)
				report := diagnose(t, m, 0)
				for _, word := range holders {
					wantMention(t, report, "duplicate", word)
				}

				m.Shell(m.Nodes[twin].Namespace, "ip address flush dev wlan0 && ip address add 10.77.0.9/24 dev wlan0")
				meshtest.Eventually(t, "doctor to see the end of it", func() bool { return !strings.Contains(problems(diagnose(t, m, 0)), "duplicate") })
			})
		})
	}
}

func TestNodesPrintsAGraphThatTheLabReads(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Ring(4), netns.Options{})
	startNamed(t, m)
	var graph string
	meshtest.Eventually(t, "four links", func() bool {
		graph = m.Ctl(0, "nodes", "--netjson")
		return strings.Count(graph, `"source"`) == 4
	})
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "mesh.json"), []byte(graph), 0o644))
	check(t, os.WriteFile(filepath.Join(dir, "mesh.yaml"), []byte("topology: mesh.json\nmedium: sim\nduration: 5s\n"), 0o644))
	lab := exec.CommandContext(meshtest.Context(t), meshtest.Program(t, "aodvlab"), "run", filepath.Join(dir, "mesh.yaml"), "--out", filepath.Join(dir, "out"))
	if out, err := lab.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
	wantText(t, m.Ctl(0, "nodes", "--dot"), "graph mesh {", `"10.77.0.1" [label="pi0\n10.77.0.1"]`)
	if routes := m.Status(0).Counts.ValidRoutes; routes > 0 {
		t.Errorf("a census has made %d routes", routes)
	}
}

// The test stands in for avahi: it shares the port, joins the group, and asks there.
func TestALocalNameResolvesAcrossHops(t *testing.T) {
	openAndKeyed(t, func(t *testing.T, key string) {
		m := meshtest.New(t, netns.Line(4), netns.Options{})
		startNamed(t, m, key)
		group := &net.UDPAddr{IP: net.IPv4(224, 0, 0, 251), Port: 5353}
		var conn *net.UDPConn
		check(t, m.Nodes[0].Do(func() error {
			iface, err := net.InterfaceByName(netns.Interface)
			if err == nil {
				conn, err = net.ListenMulticastUDP("udp4", iface, group)
			}
			return err
		}))
		defer conn.Close()
		check(t, ipv4.NewPacketConn(conn).SetMulticastLoopback(true))
		question, err := (&dnsmessage.Message{Questions: []dnsmessage.Question{
			{Name: dnsmessage.MustNewName("PI3.local."), Type: dnsmessage.TypeA, Class: dnsmessage.ClassINET},
		}}).Pack()
		check(t, err)

		var answer dnsmessage.Message
		meshtest.Eventually(t, "an answer", func() bool {
			_, err := conn.WriteToUDP(question, group)
			check(t, errors.Join(err, conn.SetReadDeadline(time.Now().Add(time.Second))))
			for buffer := make([]byte, 1500); !answer.Response; {
				n, err := conn.Read(buffer)
				if err != nil {
					return false
				}
				check(t, answer.Unpack(buffer[:n]))
			}
			return true
		})
		if got := netip.AddrFrom4(answer.Answers[0].Body.(*dnsmessage.AResource).A); got != m.Nodes[3].Addr {
			t.Errorf("pi3.local is %v", got)
		}
	})
}

func TestAGatewayTellsItsNameServer(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	m.Uplink(0, m.Outside())
	m.StartDaemons(m.Nodes[:1], offerGateway, "gateway.name_server="+meshtest.OutsideHost.String())
	m.StartDaemons(m.Nodes[1:], useGateway)
	pingOnce(t, m.Nodes[2].Namespace, meshtest.OutsideHost)
	file := m.Daemons[2].Socket() + ".resolv.conf"
	meshtest.Eventually(t, "the name server", func() bool {
		text, _ := os.ReadFile(file)
		return strings.Contains(string(text), "nameserver "+meshtest.OutsideHost.String())
	})
	var nodes []control.Node
	meshtest.Eventually(t, "nodes to show the gateway", func() bool {
		check(t, m.Daemons[2].CtlJSON(meshtest.Context(t), &nodes, "nodes"))
		return len(nodes) == 3 && nodes[2].Gateway && !nodes[1].Gateway
	})
	check(t, m.Daemons[2].Stop())
	if _, err := os.Stat(file); err == nil {
		t.Error("a stop has left the name server")
	}
}
