package directory

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/roster/flood"
	"aodvd/internal/roster/identity"
)

// mesh runs directories in virtual time. Its radio tries a unicast only once.
type mesh struct {
	now    time.Duration
	air    flood.Agenda
	random *rand.Rand
	nodes  []*meshNode
	// loss holds each direction that exists.
	loss    map[[2]int]float64
	answers int
	// ended is when the last census did.
	ended time.Duration
}

type meshNode struct {
	testHost
	*Directory
	mesh  *mesh
	index int
	// surveys counts the runs of hellos, the last of which ends at surveyed.
	surveys  int
	surveyed time.Duration
	noRoute  bool
	census   *Census
	traces   []Trace
}

const hopTime, surveyTime = 2 * time.Millisecond, 2 * time.Second

func addrOf(index int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(index + 1)}) }
func indexOf(addr netip.Addr) int { return int(addr.As4()[3]) - 1 }

func (n *meshNode) Owns(a netip.Addr) bool { return a == addrOf(n.index) }

func (n *meshNode) Survey(now time.Duration) { n.surveys, n.surveyed = n.surveys+1, now+surveyTime }

func (n *meshNode) Details(now time.Duration) Details { return Details{Surveying: now < n.surveyed} }

// NextHop routes along a line.
func (n *meshNode) NextHop(netip.Addr) (int, netip.Addr) {
	if n.noRoute {
		return 0, netip.Addr{}
	}
	return 0, addrOf(n.index + 1)
}

// Link knows the truth once both ends have surveyed.
func (n *meshNode) Link(_ int, addr netip.Addr) (uint8, LinkState) {
	m, other := n.mesh, n.mesh.nodes[indexOf(addr)]
	if n.surveys == 0 || other.surveys == 0 || m.now < max(n.surveyed, other.surveyed) {
		return 1, LinkState{}
	}
	share := func(from, to int) uint8 { return uint8(100.5 - 100*m.loss[[2]int{from, to}]) }
	return 1, LinkState{Measured: true, In: share(other.index, n.index), Out: share(n.index, other.index), Signal: -50 - n.index}
}

func newLine(seed uint64, nodes int) *mesh {
	m := &mesh{random: rand.New(rand.NewPCG(seed, 0)), loss: map[[2]int]float64{}}
	for i := range nodes {
		n := &meshNode{mesh: m, index: i}
		n.Directory = New(identity.Node{ID: identity.ID(i + 1), Name: fmt.Sprint("pi", i)}, "1.0", 1, n, m.random)
		n.SetAddress(0, 0, addrOf(i))
		if m.nodes = append(m.nodes, n); i > 0 {
			m.link(i-1, i, 0)
		}
	}
	return m
}

func (m *mesh) link(a, b int, loss float64) { m.loss[[2]int{a, b}], m.loss[[2]int{b, a}] = loss, loss }

// run goes on until all is quiet.
func (m *mesh) run() {
	for {
		next := flood.Never
		for _, n := range m.nodes {
			n.Tick(m.now)
			for _, a := range n.Sends() {
				m.transmit(n.index, a)
			}
			if census := n.EndedCensus(); census != nil {
				n.census, m.ended = census, m.now
			}
			n.traces, next = append(n.traces, n.News().Traces...), min(next, n.Deadline())
		}
		if next = min(next, m.air.Deadline()); next == flood.Never {
			return
		}
		m.now = next
		m.air.Tick(m.now)
	}
}

func (m *mesh) transmit(from int, a aodv.Action) {
	if wire.Type(a.Data[0]) == wire.TypeAnswer {
		m.answers++
	}
	for _, to := range m.nodes {
		if loss, inRange := m.loss[[2]int{from, to.index}]; inRange && (!a.Via.IsValid() || to.Owns(a.Via)) && m.random.Float64() >= loss {
			m.air.At(m.now+hopTime, func(now time.Duration) {
				to.Receive(now, aodv.Datagram{From: addrOf(from), TTL: a.TTL, Broadcast: !a.Via.IsValid(), Payload: a.Data})
			})
		}
	}
}

func (m *mesh) takeCensus(r Request) *Census {
	m.nodes[0].TakeCensus(m.now, r)
	m.run()
	return m.nodes[0].census
}

func (m *mesh) trace(t *testing.T, to int) Trace {
	t.Helper()
	if _, err := m.nodes[0].StartTrace(m.now, addrOf(to), addrOf(to)); err != nil {
		t.Fatal(err)
	}
	m.run()
	return m.nodes[0].traces[len(m.nodes[0].traces)-1]
}

func TestAnAnswerThatArrivedIsNotSentAgain(t *testing.T) {
	m := newLine(1, 10)
	c := m.takeCensus(Request{Persist: true})
	// One answer from each of the nine crosses 45 links in all.
	if len(c.Members) != 10 || len(c.Links) != 9 || m.answers != 45 || m.ended > 3*time.Second {
		t.Errorf("%d nodes, %d links and %d answers after %v", len(c.Members), len(c.Links), m.answers, m.ended)
	}
}

// Ten nodes stand in a line, and two of its links lose 40% each way.
func TestACensusAsksAgain(t *testing.T) {
	const seeds = 300
	for name, most := range map[string]int{"first": seeds / 20, "known": seeds / 100} {
		incomplete := 0
		for seed := range uint64(seeds) {
			m, r := newLine(seed, 10), Request{Persist: true}
			m.link(3, 4, 0.4)
			m.link(8, 9, 0.4)
			for id := 2; id <= 10 && name == "known"; id++ {
				r.Expected = append(r.Expected, identity.ID(id))
			}
			if len(m.takeCensus(r).Members) < 10 {
				incomplete++
			}
		}
		if t.Logf("%s: %d of %d censuses missed a node", name, incomplete, seeds); incomplete > most {
			t.Error("that is too many")
		}
	}
}

func TestACensusGivesUpOnANodeThatIsOff(t *testing.T) {
	m := newLine(1, 3)
	if c := m.takeCensus(Request{Persist: true, Expected: []identity.ID{99}}); len(c.Members) != 3 || m.ended < 7*time.Second || m.ended > 8*time.Second {
		t.Errorf("%d nodes after %v", len(c.Members), m.ended)
	}
}

func TestASurveyMeasuresEveryLinkOnce(t *testing.T) {
	m := newLine(1, 4)
	m.loss[[2]int{2, 1}] = 0.2
	if c := m.takeCensus(Request{Persist: true}); slices.ContainsFunc(c.Links, func(l Link) bool { return l.Measured }) {
		t.Errorf("before a survey: %+v", c.Links)
	}
	m.takeCensus(Request{Persist: true, Survey: true})
	c := m.takeCensus(Request{Persist: true})
	if want := (Link{1, 2, 1, Quality{Measured: true, Out: 1, In: 0.8, Signal: -52}}); len(c.Links) != 3 || c.Links[1] != want {
		t.Errorf("%+v", c.Links)
	}
	for _, n := range m.nodes {
		if n.surveys != 1 {
			t.Errorf("node %d surveyed %d times", n.index, n.surveys)
		}
	}
}

func TestSurveysAreBounded(t *testing.T) {
	m := newLine(1, 2)
	for range 100 {
		m.takeCensus(Request{Survey: true})
	}
	if most := surveyRate.Burst + int(m.now/surveyRate.Pause); m.nodes[1].surveys > most {
		t.Errorf("%d surveys in %v", m.nodes[1].surveys, m.now)
	}
}

func TestATraceTellsEachHop(t *testing.T) {
	for seed := range uint64(50) {
		m := newLine(seed, 6)
		m.loss[[2]int{2, 3}], m.loss[[2]int{3, 2}] = 0.4, 0.3
		trace := m.trace(t, 4)
		if !trace.Arrived || len(trace.Hops) != 4 || m.nodes[5].surveys != 0 {
			t.Fatalf("seed %d: %+v", seed, trace)
		}
		for i, hop := range trace.Hops {
			want := Quality{Measured: true, Out: 1, In: 1, Signal: -51 - i}
			if i == 2 {
				want.Out, want.In = 0.6, 0.7
			}
			if hop.Name != fmt.Sprint("pi", i+1) || hop.Addr != addrOf(i+1) || hop.Quality != want || hop.RTT != time.Duration(2*(i+1))*hopTime {
				t.Errorf("seed %d, hop %d: %+v", seed, i+1, hop)
			}
		}
	}
}

func TestATraceSaysWhereItEnds(t *testing.T) {
	m := newLine(1, 5)
	m.link(2, 3, 1)
	if trace := m.trace(t, 4); trace.Arrived || len(trace.Hops) != 3 || trace.Hops[2].Entry != nil || trace.Hops[2].Addr != addrOf(3) {
		t.Errorf("at a silent node: %+v", trace)
	}
	m.nodes[2].noRoute = true
	if trace := m.trace(t, 4); trace.Arrived || len(trace.Hops) != 2 || trace.Hops[1].Name != "pi2" {
		t.Errorf("at a node without a route: %+v", trace)
	}
}

func TestTracesAreBounded(t *testing.T) {
	m := newLine(1, 2)
	for i := range maxTraces + 1 {
		if _, err := m.nodes[0].StartTrace(0, addrOf(1), addrOf(1)); (err != nil) != (i == maxTraces) {
			t.Errorf("trace %d: %v", i, err)
		}
	}
	if m.run(); !m.trace(t, 1).Arrived {
		t.Error("no trace works once they have ended")
	}
}

func TestMadeUpNamesDoNotShutOutOneThatWasFound(t *testing.T) {
	m := newLine(1, 2)
	asker := m.nodes[0]
	asker.Resolve(0, "pi1")
	m.run()
	m.now += NameTime
	for i := range 1000 {
		asker.Resolve(m.now, fmt.Sprint("name", i))
	}
	refused := asker.Stats().Refused
	if asker.Resolve(m.now, "pi1"); refused == 0 || asker.Stats().Refused != refused {
		t.Errorf("refused %d, and then %d", refused, asker.Stats().Refused)
	}
}

func TestOneNeighbourCannotFillACensus(t *testing.T) {
	d, id := asking()
	for i := range 3 * MaxNodes {
		a := sound(id)
		a.ID = identity.ID(100 + i)
		d.feed(a.encode())
		d.feed((&query{id: id, sender: a.ID}).encode())
	}
	honest := sound(id)
	d.Receive(0, aodv.Datagram{From: addrOf(7), TTL: 1, Payload: (&query{id: id, sender: honest.ID}).encode()})
	d.Receive(0, aodv.Datagram{From: addrOf(7), TTL: 1, Payload: honest.encode()})
	c := d.finish()
	if i := slices.IndexFunc(c.Members, func(m Member) bool { return m.ID == honest.ID }); i < 0 || !slices.ContainsFunc(c.Links, func(l Link) bool { return l.B == i }) {
		t.Error("the honest node or its link is left out")
	}
}

func TestAnswersKeepTheirDetails(t *testing.T) {
	want := sound(1)
	// A relay without a key leaves the seal of the hop before.
	sealed := append(append(want.encode(), byte(wire.ExtAuth), 32), make([]byte, 32)...)
	got, ok := decodeAnswer(sealed)
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(answer{}, hopReport{}), cmp.Comparer(func(a, b netip.Addr) bool { return a == b }), cmp.Comparer(func(a, b netip.Prefix) bool { return a == b })); !ok || diff != "" {
		t.Error(ok, diff)
	}
}

func TestTheLongestAnswerFits(t *testing.T) {
	a := sound(1)
	a.hop, a.Name, a.Version = nil, strings.Repeat("n", identity.MaxName), strings.Repeat("v", maxVersion)
	a.Addrs, a.Hears = slices.Repeat(a.Addrs, maxAddresses), slices.Repeat(a.Hears, MaxLinks)
	a.Details.LANs, a.Details.Keys = slices.Repeat(a.Details.LANs, 99), slices.Repeat(a.Details.Keys, 9)
	for i := range 99 {
		a.Details.Settings[fmt.Sprintf("%0*d", maxSettingKey, i)] = strings.Repeat("x", 99) + fmt.Sprint(i)
	}
	a.Details.Settings = fitSettings(a.Details.Settings)
	const longestSeal = 50
	got, ok := decodeAnswer(a.encode())
	if size := len(a.encode()) + longestSeal; !ok || size > wire.MaxSize || got.Hears[MaxLinks-1] != a.Hears[0] {
		t.Errorf("%d bytes, decoded %t", size, ok)
	}
	if values := got.Details.Settings; values[fmt.Sprintf("%0*d", maxSettingKey, 0)] == values[fmt.Sprintf("%0*d", maxSettingKey, 1)] {
		t.Error("two long values have become one")
	}
}
