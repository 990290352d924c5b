package aodv

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
)

func inMode(mode MultipathMode) func(*Config) {
	return func(c *Config) { c.Params.Multipath, c.Params.LocalRepair = mode, false }
}

func nodes(list ...int) (path []netip.Addr) {
	for _, n := range list {
		path = append(path, ip(n))
	}
	return path
}

// hearAlong gives the engine a request of any type, with a path.
func (r *rig) hearAlong(from int, t wire.Type, q wire.RREQ, path ...int) {
	r.give(Datagram{From: ip(from), TTL: 9, Broadcast: t == wire.TypeRREQ, Payload: wire.AppendAddrs(q.AppendAs(t, nil), wire.ExtPath, nodes(path...))})
}

func (r *rig) hearPathReply(from int, p reply) {
	r.give(Datagram{From: ip(from), TTL: 1, Payload: p.append(nil)})
}

func (r *rig) hearCause(from, dest int, why cause) {
	m := wire.RERR{Unreachable: []wire.Unreachable{{Dest: ip(dest)}}}
	r.give(Datagram{From: ip(from), TTL: 1, Payload: why.append(m.Append(nil))})
}

// newSource has node 1 send to node 9, and keep three paths.
func newSource(t *testing.T, options ...func(*Config)) *rig {
	r := newRig(t, append(options, inMode(MultipathSource))...)
	r.packet(1, 9, "p")
	r.wantOnly("RREQ", "RREQ 1/1 seeks 9/? hops 0 ttl 35")
	for _, path := range [][]int{{1, 2, 3, 9}, {1, 2, 3, 4, 9}, {1, 2, 5, 6, 7, 9}} {
		r.hearPathReply(2, reply{RREP: rrep(9, 7, 1, 2), path: nodes(path...)})
	}
	return r
}

func TestSourceProbesAPathWithoutTheBrokenLink(t *testing.T) {
	r := newSource(t)
	if spares := r.Routes(0)[1].Alternates; len(spares) != 2 || !slices.Equal(spares[0].Path, nodes(2, 3, 4, 9)) {
		t.Errorf("spares %+v", spares)
	}
	r.take("")
	r.hearCause(2, 9, cause{link: [2]netip.Addr{ip(2), ip(3)}})
	r.packet(1, 9, "p")
	r.want("remove 9", "PROBE to 2: 9/8 along [1 2 5 6 7 9]")
	// Without an answer, it floods.
	r.pass(560 * ms)
	r.want("RREQ 1/3 seeks 9/8 hops 0 ttl 35")
}

func TestSourceFloodsAfterItsProbes(t *testing.T) {
	r := newSource(t, func(c *Config) { c.Params.MultipathProbes = 1 })
	r.hearError(2, false, 9, 8)
	r.packet(1, 9, "p")
	r.wantOnly("PROBE", "PROBE to 2: 9/8 along [1 2 3 4 9]")
	r.hearReply(2, rrep(9, 8, 1, 3))
	r.hearError(2, false, 9, 9)
	r.packet(1, 9, "p")
	r.wantOnly("RREQ", "RREQ 1/3 seeks 9/9 hops 0 ttl 35")
}

func TestSourceForgetsPathsOnANewerNumber(t *testing.T) {
	r := newSource(t)
	r.hearRequest(2, 1, r.request(9, 20, 5, 2))
	r.hearError(2, false, 9, 21)
	r.packet(1, 9, "p")
	r.wantOnly("PROBE")
}

func TestSourceAvoidsTheNodeThatAReportNames(t *testing.T) {
	r := newSource(t, func(c *Config) { c.Params.Extensions = true })
	r.hearCause(2, 9, cause{culprit: ip(3)})
	r.packet(1, 9, "p")
	r.wantOnly("PROBE", "PROBE to 2: 9/8 along [1 2 5 6 7 9]")
}

// likes rates a path by whether one node is on it.
type likes netip.Addr

func (l likes) RatePath(path []netip.Addr) float64 { return float64(slices.Index(path, netip.Addr(l))) }
func (likes) Used(time.Duration, []netip.Addr)     {}

func TestSourcePicksThePathThatIsRatedBest(t *testing.T) {
	r := newSource(t, func(c *Config) { c.Policies.Rater = likes(ip(6)) })
	r.wantOnly("PROBE", "PROBE to 2: 9/8 along [1 2 5 6 7 9]")
}

func TestDestinationAnswersThreeCopiesTheShortestWay(t *testing.T) {
	r := newRig(t, inMode(MultipathSource))
	q := r.request(8, 3, 1, 1)
	for from := 2; from < 7; from++ {
		r.hearAlong(from, wire.TypeRREQ, q, 8, from)
	}
	r.wantOnly("RREP", slices.Repeat([]string{"RREP to 2: 1/0 for 8 hops 0"}, 3)...)
	if got := r.sent[2].Extensions.Addrs(wire.ExtPath, 99); !slices.Equal(got, nodes(8, 4, 1)) {
		t.Errorf("the third reply carries %v", got)
	}
}

func TestOnlyTheDestinationAnswersAProbe(t *testing.T) {
	r := newRig(t, inMode(MultipathSource)).relay()
	r.hearAlong(2, wire.TypeProbe, asking(r.request(8, 4, 9, 1), 7), 8, 2, 1, 4, 9)
	// Its own route leads elsewhere, so it asks for a number that beats it.
	r.want("PROBE to 4: 9/8 along [8 2 1 4 9]")
	r.hearAlong(2, wire.TypeProbe, asking(r.request(8, 5, 1, 1), 7), 8, 2, 1)
	r.want("RREP to 2: 1/7 for 8 hops 0")
}

func TestBadPathsAreDropped(t *testing.T) {
	long := []int{8, 2, 1}
	for len(long) < wire.MaxPath {
		long = append(long, 100+len(long))
	}
	for _, path := range [][]int{nil, {8, 2}, {8, 2, 5, 9}, {8, 2, 1, 2, 9}, {8, 2, 1, 65535, 9}, {8, 2, 1, 5}, append(long, 9)} {
		r := newRig(t, inMode(MultipathRouter)).relay()
		r.hearAlong(2, wire.TypeProbe, r.request(8, 4, 9, 1), path...)
		r.hearAlong(2, wire.TypeRefresh, r.request(8, 4, 9, 2), path...)
		r.want()
	}
	r := newRig(t).relay()
	r.hearAlong(2, wire.TypeProbe, r.request(8, 4, 9, 1), 8, 2, 1, 9)
	r.wantDropped(DropUnknown, 1)
}

// refuseAll counts what it is asked.
type refuseAll struct{ asked int }

func (g *refuseAll) Admit(time.Duration, Request) Verdict { g.asked++; return RefuseCopy }
func (*refuseAll) MayForward(time.Duration) bool          { return true }

func TestGuardJudgesProbesAndRefreshes(t *testing.T) {
	guard := new(refuseAll)
	r := newRig(t, inMode(MultipathRouter), func(c *Config) { c.Policies.Guard = guard })
	r.hearAlong(2, wire.TypeProbe, r.request(2, 4, 1, 0), 2, 1)
	r.hearAlong(2, wire.TypeRefresh, r.request(2, 4, 1, 0), 2)
	if r.want(); guard.asked != 2 {
		t.Errorf("the guard was asked %d times", guard.asked)
	}
}

// newRouter is a busy relay whose spare next hop to node 9 is node 4.
func newRouter(t *testing.T, options ...func(*Config)) *rig {
	r := newRig(t, append(options, inMode(MultipathRouter), noHellos)...).relay()
	r.hearPathReply(4, reply{RREP: rrep(9, 7, 8, 2), spare: true})
	r.wantOnly("RREP")
	r.data(8, 9, 2, 100)
	r.pass(time.Second)
	return r
}

func refreshed(seq wire.Seq, path ...int) reply {
	return reply{RREP: rrep(9, seq, 1, uint8(len(path)-2)), path: nodes(path...), spare: true}
}

func TestRouterSwitchesInOneStepAndStopsTheError(t *testing.T) {
	r := newRouter(t)
	r.want("REFRESH to 4: 9/8 after [1]")
	r.hearPathReply(4, refreshed(8, 1, 4, 5, 9))
	r.wantRoute(9, "via 3 hops 2 seq 7")
	r.hearError(3, false, 9, 8)
	r.want("install 9 via 4")
	r.wantRoute(9, "via 4 hops 3 seq 8")
	r.hearError(4, false, 9, 9)
	r.want("remove 9", "RERR to 2: [{9 9}]")
}

// The paper would switch here. Node 4 may have switched to us at the same moment.
func TestRouterNeverSwitchesOnTheOldNumber(t *testing.T) {
	r := newRouter(t, func(c *Config) { c.Params.Refresh = false })
	r.want()
	r.hearError(3, false, 9, 8)
	r.packet(8, 9, "p")
	r.want("remove 9", "REFRESH to 4: 9/8 after [1]")
	r.hearPathReply(4, refreshed(7, 1, 4, 5, 9))
	r.want()
	r.hearPathReply(4, refreshed(8, 1, 4, 5, 9))
	r.want("install 9 via 4", "release p via 4")
}

func TestRouterSkipsASpareThatSharesTheBrokenLink(t *testing.T) {
	r := newRouter(t)
	r.hearPathReply(4, refreshed(8, 1, 4, 3, 9))
	r.take("")
	r.hearCause(3, 9, cause{link: [2]netip.Addr{ip(3), ip(9)}})
	r.want("remove 9", "RERR to 2: [{9 8}]")
}

func TestRefreshesGoOnlyWithDataAndOnlyWhileAnswered(t *testing.T) {
	for _, c := range []struct {
		data, answered bool
		want           int
	}{{true, true, 5}, {true, false, 2}, {false, true, 1}} {
		r, sent := newRouter(t), 0
		for range 9 {
			if lines := r.take("REFRESH"); len(lines) > 0 && strings.Contains(lines[0], "9/8") {
				if sent++; c.answered {
					r.hearPathReply(4, refreshed(8, 1, 4, 5, 9))
				}
			}
			if c.data {
				r.data(8, 9, 2, 100)
			}
			r.pass(time.Second)
		}
		if sent != c.want {
			t.Errorf("%+v: %d sent", c, sent)
		}
	}
}

// Half way round, neither number is after the other, and the offer would lose.
func TestRouterRemovesTheRouteIfTheSpareCannotWin(t *testing.T) {
	r := newRouter(t)
	r.hearPathReply(4, refreshed(8+1<<31, 1, 4, 5, 9))
	r.take("")
	r.hearError(3, false, 9, 8)
	r.wantOnly("remove", "remove 9")
}

// crowd has so many strangers speak that the idle neighbours are forgotten, and the table is full again.
func (r *rig) crowd() {
	for round := range 2 {
		r.now += ms
		for i := range MaxNeighbors {
			r.hearError(1000+round*MaxNeighbors+i, false, 99, 1)
		}
	}
}

func TestRouterLosesEveryLinkWithAFullNeighborTable(t *testing.T) {
	r := newRouter(t)
	r.hearPathReply(4, refreshed(8, 1, 4, 5, 9))
	r.LinkLost(r.now, 0, ip(4), ByLinkLayer)
	r.crowd()
	if _, known := r.Neighbor(0, ip(4)); known {
		t.Fatal("the spare's next hop was not forgotten")
	}
	r.now += 200 * ms
	r.SetInterface(r.now, 0, Interface{Addr: ip(50), MTU: 1500, Up: true})
	r.wantRoute(9, "repairing seq 8")
}
