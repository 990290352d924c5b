package netns_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/internal/control"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

const (
	wideNode, narrowNode = 2, 3
	// overlapHold is protocol.delete_period.
	overlapHold = 4 * time.Second
)

var narrowLAN = netip.MustParsePrefix("192.0.2.128/25")

// overlap is two LANs that both have a host with the address shared.
//
//	0 - 1 - 2 = 192.0.2.0/24
//	    |
//	    3 = 192.0.2.128/25
type overlap struct {
	*meshtest.Mesh
	t                *testing.T
	wide, narrow     *netns.Namespace
	wideOnly, shared netip.Addr
}

func newOverlap(t *testing.T, options netns.Options) *overlap {
	t.Helper()
	o := &overlap{t: t, Mesh: meshtest.New(t, netns.Paths([]int{0, 1, wideNode}, []int{1, narrowNode}), options)}
	o.wide, o.wideOnly = o.LAN(wideNode, lan)
	o.narrow, o.shared = o.LAN(narrowNode, narrowLAN)
	o.Shell(o.wide, fmt.Sprintf("ip address add %v/32 dev eth0", o.shared))
	accept, hold := "subnets.accept="+lan.String(), fmt.Sprint("protocol.delete_period=", overlapHold)
	o.StartDaemons(o.Nodes[:2], accept, hold)
	for node, prefix := range map[int]netip.Prefix{wideNode: lan, narrowNode: narrowLAN} {
		o.StartDaemons(o.Nodes[node:node+1], accept, hold, "subnets.announce="+prefix.String())
		meshtest.Eventually(t, "the announcement", func() bool { return len(o.Status(node).Subnets.Announced) == 1 })
	}
	return o
}

// flow sends from node 0, and counts only what reaches one host.
func (o *overlap) flow(host *netns.Namespace, addr netip.Addr) *netns.Flow {
	o.t.Helper()
	return meshtest.StartFlow(o.t, netns.FlowConfig{From: o.Nodes[0].Namespace, To: host, Addr: addr, Rate: 50})
}

func (o *overlap) await(flow *netns.Flow) {
	o.t.Helper()
	check(o.t, flow.Await(meshtest.Context(o.t), 25))
}

// routed reports whether node 0 has a valid route to a prefix through its node.
func (o *overlap) routed(prefix netip.Prefix, node int) bool {
	o.t.Helper()
	routes, err := o.Daemons[0].Client().Routes(meshtest.Context(o.t))
	check(o.t, err)
	return slices.ContainsFunc(routes, func(r control.Route) bool {
		return r.Prefix() == prefix && r.Gateway == o.Nodes[node].Addr && r.State == "valid"
	})
}

func received(flow *netns.Flow) int {
	_, n := flow.Counts()
	return n
}

func TestLongestPrefixWins(t *testing.T) {
	eachRPFilter(t, func(t *testing.T, options netns.Options) {
		o := newOverlap(t, options)
		o.await(o.flow(o.narrow, o.shared))
		astray, rest := o.flow(o.wide, o.shared), o.flow(o.wide, o.wideOnly)
		o.await(rest)
		o.await(o.flow(o.narrow, o.shared))
		if n := received(astray); n > 0 {
			t.Errorf("%d packets for %v followed the shorter prefix", n, o.shared)
		}
		if !o.routed(lan, wideNode) || !o.routed(narrowLAN, narrowNode) {
			t.Errorf("want a route to each prefix:\n%s", o.Ctl(0, "routes"))
		}
	})
}

func TestLongerPrefixIsUsedOnlyOnceFound(t *testing.T) {
	eachRPFilter(t, func(t *testing.T, options netns.Options) {
		o := newOverlap(t, options)
		o.await(o.flow(o.wide, o.wideOnly))
		o.await(o.flow(o.wide, o.shared))
		if o.routed(narrowLAN, narrowNode) {
			t.Errorf("the shorter prefix did not spare a search:\n%s", o.Ctl(0, "routes"))
		}
	})
}

func TestLongerPrefixIsHeldAndThenFallsBack(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(*overlap){
		"node":    func(o *overlap) { o.Set(1, narrowNode, netns.Link{Cut: true}) },
		"carrier": func(o *overlap) { o.Shell(o.narrow, "ip link set eth0 down") },
	} {
		t.Run(name, func(t *testing.T) {
			eachRPFilter(t, func(t *testing.T, options netns.Options) {
				o := newOverlap(t, options)
				o.await(o.flow(o.narrow, o.shared))
				fallback, rest := o.flow(o.wide, o.shared), o.flow(o.wide, o.wideOnly)
				o.await(rest)

				// The route ends after this moment, so load can only lengthen the wait.
				lost := time.Now()
				lose(o)
				meshtest.Eventually(t, "the longer route to end", func() bool { return !o.routed(narrowLAN, narrowNode) })
				o.await(rest)
				meshtest.Eventually(t, "the shorter prefix to take over", func() bool { return received(fallback) > 0 })
				took := time.Since(lost)
				t.Log("fell back after", took)
				if took < overlapHold {
					t.Errorf("want no fall back for %v", overlapHold)
				}
				o.await(fallback)
			})
		})
	}
}
