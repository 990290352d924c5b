package netns_test

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// 0 - 1 - 2 - 3 - 4
//
// Nothing comes back to refresh the routes, and the flow outlasts their lifetime.
func TestOneWayFlowLosesNothing(t *testing.T) {
	meshtest.Variants(t, func(t *testing.T, options netns.Options, profile string) {
		m := meshtest.Start(t, netns.Line(5), options, profile)
		config := m.Nodes[0].FlowTo(m.Nodes[4], 5)
		config.Count = 5 * 30
		flow := meshtest.StartFlow(t, config)
		<-flow.Done()
		if result := flow.Stop(10 * time.Second); result.Received != config.Count || result.Duplicates > 0 {
			t.Error(result)
		}
		// A route that expired and was found again would lose nothing either.
		if discoveries := m.Status(0).Counters.Discoveries; discoveries != 1 {
			t.Errorf("the source made %d discoveries, want 1", discoveries)
		}
	})
}

// The topology:
//
//	0 - 1 - 2 - 3
//	     \     /
//	      4 - 5
func TestCutLinkIsRoutedAround(t *testing.T) {
	meshtest.Variants(t, func(t *testing.T, options netns.Options, profile string) {
		// The detour comes into range later, so that the first route is certain.
		m := meshtest.Start(t, netns.Paths([]int{0, 1, 2, 3}, []int{1, 4}, []int{5, 3}), options, profile)
		flow := m.Flow(0, 3, 20)
		check(t, flow.Await(meshtest.Context(t), 20))
		m.Set(4, 5, netns.Link{})
		wantRoute(t, m, 0, 1, 2, 3)

		m.Set(2, 3, netns.Link{Cut: true})
		check(t, flow.Await(meshtest.Context(t), 40))
		wantRoute(t, m, 0, 1, 4, 5, 3)
		m.Ping(3, 0)
		t.Log(flow.Stop(time.Second))
	})
}

// The topology:
//
//	0 - 1 > 2     Only one of 1 and 2 hears the other, or both hear
//	    |   |     only broadcasts.
//	    3 - 4
func TestOneWayLinkIsAvoided(t *testing.T) {
	t.Parallel()
	cut, grey := netns.Link{Cut: true}, netns.Link{BroadcastOnly: true}
	for name, link := range map[string]struct{ out, back netns.Link }{
		"outward":        {back: cut},
		"backward":       {out: cut},
		"broadcast_only": {grey, grey},
	} {
		t.Run(name, func(t *testing.T) {
			meshtest.Variants(t, func(t *testing.T, options netns.Options, profile string) {
				m := meshtest.Start(t, netns.Paths([]int{0, 1, 3, 4, 2}), options, profile)
				check(t, m.SetDirection(m.Nodes[1], m.Nodes[2], link.out))
				check(t, m.SetDirection(m.Nodes[2], m.Nodes[1], link.back))
				flow := m.Flow(0, 2, 20)
				// Five seconds, so that hellos over the bad link have their chance to mislead.
				check(t, flow.Await(meshtest.Context(t), 100))
				if link.out != (netns.Link{}) {
					wantRoute(t, m, 0, 1, 3, 4, 2)
				}
				m.Ping(0, 2)
				wantRoute(t, m, 2, 4, 3, 1, 0)
			})
		})
	}
}

// 0 - 1 - 2, and nobody at 10.77.0.99
func TestUnreachableAddress(t *testing.T) {
	meshtest.Variants(t, func(t *testing.T, options netns.Options, profile string) {
		m := meshtest.Start(t, netns.Line(3), options, profile)
		took, err := m.Nodes[0].Ping(meshtest.Context(t), netip.MustParseAddr("10.77.0.99"), 56)
		if !errors.Is(err, netns.ErrUnreachable) {
			t.Fatalf("got %v, want ICMP unreachable", err)
		}
		// Without a daemon, a failed ARP would give the same error.
		if failed := m.Status(0).Counters.DiscoveriesFailed; failed != 1 {
			t.Errorf("%d discoveries failed, want 1", failed)
		}
		t.Log("reported after", took)
	})
}

// 0 - 1 - (wlan0) 2 (wlan1) - 3 - 4
func TestTwoInterfacesJoinTwoClouds(t *testing.T) {
	meshtest.Variants(t, func(t *testing.T, options netns.Options, profile string) {
		m := meshtest.New(t, netns.Paths([]int{0, 1, 2}, []int{3, 4}), options)
		second, err := m.AddRadio(m.Nodes[2], "wlan1", netip.MustParsePrefix("10.77.0.103/24"))
		check(t, err)
		check(t, m.Connect(second, m.Nodes[3]))
		m.StartDaemons(m.Nodes, profile)

		m.Ping(0, 4)
		wantRoute(t, m, 0, 1, 2, 3, 4)
		for node, iface := range map[int]string{0: "wlan0", 4: "wlan1"} {
			if out := m.Run(2, "ip", "route", "get", m.Nodes[node].Addr.String()); !strings.Contains(out, "dev "+iface) {
				t.Errorf("want node %d behind %s: %s", node, iface, out)
			}
		}
		// Each of the joining node's addresses answers from the far cloud.
		m.Ping(4, 2)
		_, err = m.Nodes[0].Ping(meshtest.Context(t), second.Addr, 56)
		check(t, err)
	})
}

// 0 - 1 - 2
// |   |   |
// 3 - 4 - 5
func TestNetworkFallsSilent(t *testing.T) {
	// Longer than any of the protocol's periods, and than the kernel's ARP delay.
	const silence = 12 * time.Second
	meshtest.Variants(t, func(t *testing.T, options netns.Options, profile string) {
		m := meshtest.New(t, netns.Grid(3, 2), options)
		recording := m.Record()
		m.StartDaemons(m.Nodes, profile)
		time.Sleep(2 * time.Second)
		if frames := recording.Frames(); len(frames) > 0 {
			t.Errorf("before any traffic, the nodes sent:\n%s", meshtest.Describe(frames))
		}

		flow := m.Flow(0, 5, 10)
		check(t, flow.Await(meshtest.Context(t), 20))
		m.Ping(2, 3)
		flow.Stop(time.Second)
		meshtest.Eventually(t, "silence", func() bool {
			frames := recording.Frames()
			return time.Since(frames[len(frames)-1].Time) > silence
		})
		for _, node := range m.Nodes {
			routes, err := node.HostRoutes()
			check(t, err)
			if len(routes) > 0 {
				t.Errorf("%v still has the routes %v", node, routes)
			}
		}
		m.Ping(0, 5)
	})
}

// 0 - 1 - 2, with /32 addresses and the prefix as a setting
func TestHostAddresses(t *testing.T) {
	meshtest.Variants(t, func(t *testing.T, options netns.Options, profile string) {
		options.HostAddresses = true
		m := meshtest.Start(t, netns.Line(3), options, profile)
		m.Ping(0, 2)
		wantRoute(t, m, 0, 1, 2)
	})
}

// 0 - 1 - 2
func TestAodvctlAgainstADaemon(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{})
	if out := m.Ctl(0, "--json", "routes"); strings.TrimSpace(out) != "[]" {
		t.Errorf("a cold node lists the routes %s", out)
	}
	m.Ctl(0, "status")
	m.Ctl(0, "discover", "10.77.0.3")
	wantRoute(t, m, 0, 1, 2)

	type route struct {
		Destination string `json:"destination"`
		NextHop     string `json:"next_hop"`
		Interface   string `json:"interface"`
		Hops        int    `json:"hops"`
		State       string `json:"state"`
	}
	var routes []route
	check(t, m.Daemons[0].CtlJSON(meshtest.Context(t), &routes, "routes"))
	if want := (route{"10.77.0.3", "10.77.0.2", "wlan0", 2, "valid"}); !slices.Contains(routes, want) {
		t.Errorf("no %+v in %+v", want, routes)
	}
}

// 0 - 1 - 2 - 3
func TestScanFindsNeighborsOfAnIdleNode(t *testing.T) {
	meshtest.Profiles(t, func(t *testing.T, profile string) {
		m := meshtest.Start(t, netns.Line(4), netns.Options{}, profile)
		neighbors, err := m.Daemons[1].Client().Scan(meshtest.Context(t))
		check(t, err)
		if len(neighbors) != 2 || neighbors[0].Address != m.Nodes[0].Addr || neighbors[1].Address != m.Nodes[2].Addr {
			t.Errorf("node 1 found %+v, want nodes 0 and 2", neighbors)
		}
	})
}
