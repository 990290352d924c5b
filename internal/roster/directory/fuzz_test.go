package directory

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/roster/flood"
	"aodvd/internal/roster/identity"
)

type testHost struct{}

func (testHost) InMesh(a netip.Addr) bool                { return netip.MustParsePrefix("10.0.0.0/16").Contains(a) }
func (testHost) Owns(netip.Addr) bool                    { return false }
func (testHost) Link(int, netip.Addr) (uint8, LinkState) { return 1, LinkState{} }
func (testHost) NextHop(netip.Addr) (int, netip.Addr)    { return 0, neighborAddr }
func (testHost) Details(time.Duration) Details           { return Details{} }
func (testHost) Survey(time.Duration)                    {}
func (testHost) IsGateway() bool                         { return false }
func (testHost) CensusHeard(time.Duration, uint32)       {}

var neighborAddr = netip.MustParseAddr("10.0.0.2")

// asking returns a directory whose census has begun, and the id that answers must have.
func asking() (*Directory, uint64) {
	d := New(identity.Node{ID: 1, Name: "self"}, "1.0", 1, testHost{}, rand.New(rand.NewPCG(1, 1)))
	d.SetAddress(0, 0, netip.MustParseAddr("10.0.0.1"))
	d.TakeCensus(0, Request{})
	d.Tick(0)
	q, _ := decodeQuery(d.Sends()[0].Data)
	return d, q.id
}

func sound(id uint64) answer {
	return answer{id: id, hop: &hopReport{next: neighborAddr}, Entry: Entry{
		Node: identity.Node{ID: 2, Name: "pi2"}, Version: "1.2.0~rc1", Addrs: []netip.Addr{neighborAddr},
		Hears: []Neighbor{{1, 1, LinkState{Measured: true, In: 60, Out: 90, InUse: true, Signal: -71, BitRate: 5_500_000}}},
		Details: &Details{
			LANs: []netip.Prefix{netip.MustParsePrefix("192.168.4.0/24")}, Keys: [][4]byte{{1, 2, 3, 4}}, AcceptsUnsigned: true,
			Settings: map[string]string{"prefix": "10.0.0.0/16"}, MetricsPort: 9654,
		},
	}}
}

func (d *Directory) feed(payload []byte) {
	if Handles(payload) {
		d.Receive(0, aodv.Datagram{From: neighborAddr, TTL: 255, Payload: payload})
	}
}

func (d *Directory) finish() *Census {
	for d.Deadline() != flood.Never {
		d.Tick(d.Deadline())
	}
	return d.EndedCensus()
}

func TestHostileAnswersAreRefused(t *testing.T) {
	for name, spoil := range map[string]func(*answer){
		"":                  func(*answer) {},
		"escape in name":    func(a *answer) { a.Name = "pi\x1b[2J" },
		"quote in name":     func(a *answer) { a.Name = `pi"` },
		"option as name":    func(a *answer) { a.Name = "-oproxycommand" },
		"long name":         func(a *answer) { a.Name = strings.Repeat("a", 64) },
		"markup in version": func(a *answer) { a.Version = "<b>" },
		"markup in setting": func(a *answer) { a.Details.Settings["prefix"] = "<b>" },
		"foreign address":   func(a *answer) { a.Addrs[0] = netip.MustParseAddr("192.168.1.1") },
		"unasked":           func(a *answer) { a.id++ },
		"too far":           func(a *answer) { a.hops = 255 },
	} {
		d, id := asking()
		a := sound(id)
		spoil(&a)
		d.feed(a.encode())
		if listed := len(d.finish().Members) == 2; listed != (name == "") || listed == (d.Stats().Refused == 1) {
			t.Errorf("%q: listed %t, %+v", name, listed, d.Stats())
		}
	}
}

func TestACensusHasALimit(t *testing.T) {
	d, id := asking()
	for i := range 3 * MaxNodes {
		a := sound(id)
		a.ID = identity.ID(2 + i)
		d.feed(a.encode())
	}
	if n := len(d.finish().Members); n != MaxNodes {
		t.Errorf("%d nodes", n)
	}
}

// 2 is next door over a poor link, and two good links away through 3.
func TestCostIsThatOfTheCheapestPath(t *testing.T) {
	d, id := asking()
	for node, hears := range map[identity.ID][]Neighbor{2: {{ID: 1, Cost: 5}, {ID: 3, Cost: 1}}, 3: {{ID: 1, Cost: 1}, {ID: 2, Cost: 1}}} {
		d.feed((&query{id: id, sender: node}).encode())
		a := sound(id)
		a.ID, a.Hears = node, hears
		d.feed(a.encode())
	}
	if c := d.finish(); c.Members[1].Hops != 1 || c.Members[1].Cost != 2 || !slices.Contains(c.Links, Link{A: 0, B: 1, Cost: 5}) {
		t.Errorf("%+v", c)
	}
}

// A node that knows only RFC 3561 must find nothing in them that it could take for a route.
func TestTheEngineTakesNeitherMessage(t *testing.T) {
	a := sound(1)
	for _, data := range [][]byte{a.encode(), (&query{topic: topicCensus}).encode()} {
		if err := wire.Decode(data, new(wire.Message)); err == nil || !Handles(data) {
			t.Errorf("%x decodes as a route message", data)
		}
	}
}

func FuzzReceive(f *testing.F) {
	_, id := asking()
	a := sound(id)
	f.Add(a.encode())
	for topic := range topicTrace + 2 {
		f.Add((&query{topic: topic, id: 5, sender: 2, name: "self", server: neighborAddr, strict: true, heard: []identity.ID{1}, receipts: []uint16{7}, twice: true, from: a.Node}).encode())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		d, _ := asking()
		d.feed(data)
		for _, m := range d.finish().Members {
			text := m.Name + m.Version
			for key, value := range cmp.Or(m.Details, &Details{}).Settings {
				text += key + value
			}
			if strings.ContainsFunc(text, func(r rune) bool { return r <= '*' || r > '~' || strings.ContainsRune(`<>\;|`, r) }) || !d.host.InMesh(m.Addrs[0]) {
				t.Errorf("listed %+v", m)
			}
		}
		// Beside our further rounds, one query may be passed on and answered.
		if sends := d.Sends(); len(sends) > minRounds+3 || slices.ContainsFunc(sends, func(a aodv.Action) bool { return a.TTL > maxHops }) {
			t.Errorf("sent %v", sends)
		}
	})
}
