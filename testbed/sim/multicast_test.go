package sim

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/multicast"
	"aodvd/testbed/lab"
)

var testGroup = netip.MustParseAddr("239.2.3.1")

// groupNet gives each node a multicast relay. Their unicasts are data packets, which the real routers route.
type groupNet struct {
	*Network
	t       *testing.T
	members []*groupMember
	// messages holds each routed message, by its packet's ID.
	messages [][]byte
	// frames counts all transmissions, the routers' too.
	frames int
}

type groupMember struct {
	*Node
	group     *groupNet
	relay     *multicast.Relay
	wake      time.Duration
	listening bool
	sent      uint32
	// got holds when each packet arrived, by its sender and number.
	got map[[2]uint32]time.Duration
}

func newGroupNet(t *testing.T, seed uint64, nodes int, keys [][]byte) *groupNet {
	g := &groupNet{Network: New(seed), t: t}
	g.Radio.Tries = 7
	for i := range nodes {
		settings := settingsOf(t)
		settings.Keys = keys
		m := &groupMember{Node: g.Add(NodeConfig{Settings: settings}), group: g, wake: aodv.Never, got: map[[2]uint32]time.Duration{}}
		m.relay = multicast.New(0, multicast.Config{
			Settings: multicast.Settings{Groups: []netip.Prefix{netip.PrefixFrom(testGroup, 32)}},
			Router:   m.Router.ForMulticast(), Host: relayHost{m}, Entropy: [32]byte{byte(seed), byte(i)},
		})
		m.relay.SetInterfaces([]aodv.Interface{m.iface()})
		m.relay.SetKeys(keys, false)
		g.members = append(g.members, m)
	}
	g.OnTransmit = func(Frame) { g.frames++ }
	g.OnDeliver = func(p *Packet) {
		g.members[host(p.Dst)-1].hear(aodv.Datagram{From: p.Src, TTL: dataTTL, Payload: g.messages[p.ID]})
	}
	g.run(time.Minute)
	return g
}

func (g *groupNet) run(d time.Duration) {
	g.t.Helper()
	if err := g.Run(d); err != nil {
		g.t.Fatal(err)
	}
}

func (m *groupMember) hear(d aodv.Datagram) {
	m.relay.Receive(m.group.Now(), m.Addr, d)
	m.arm()
}

func (m *groupMember) arm() {
	if due := m.relay.Deadline(); due < m.wake {
		m.wake = due
		m.group.After(due-m.group.Now(), func() {
			if m.wake == due {
				m.wake = aodv.Never
				m.relay.Tick(m.group.Now())
				m.arm()
			}
		})
	}
}

// talk plans so many packets.
func (m *groupMember) talk(count int, pause time.Duration) {
	for i := range count {
		m.group.After(time.Duration(i)*pause, func() {
			p := make([]byte, 188)
			p[0], p[3], p[9] = 0x45, byte(len(p)), 17
			copy(p[16:], testGroup.AsSlice())
			binary.BigEndian.PutUint32(p[28:], uint32(m.Index))
			binary.BigEndian.PutUint32(p[32:], m.sent)
			m.sent++
			m.relay.Originate(m.group.Now(), p)
			m.arm()
		})
	}
}

type relayHost struct{ *groupMember }

func (h relayHost) Send(s multicast.Send) {
	g, payload := h.group, slices.Clone(s.Payload)
	if s.Iface == multicast.Routed {
		id := uint64(len(g.messages))
		g.messages = append(g.messages, payload)
		g.After(0, func() { h.Node.Send(s.To, lab.HeaderSize+len(payload), id) })
		return
	}
	g.frames++
	for _, to := range h.hearers {
		if to.node.Addr == s.To || !s.To.IsValid() && !g.chance(g.Radio.Loss) {
			g.After(g.Radio.Delay+g.upTo(g.Radio.Spread), func() {
				g.members[to.node.Index].hear(aodv.Datagram{From: s.From, TTL: 1, Broadcast: !s.To.IsValid(), Payload: payload})
			})
		}
	}
}

func (h relayHost) Deliver(_ int, p []byte) {
	id := [2]uint32{binary.BigEndian.Uint32(p[28:]), binary.BigEndian.Uint32(p[32:])}
	if _, twice := h.got[id]; twice || int(id[0]) == h.Index {
		h.group.fail(fmt.Errorf("node %d got a copy of packet %v", h.Index, id))
	}
	h.got[id] = h.group.Now()
}

func (h relayHost) Listens(time.Duration, netip.Addr) (int, bool) { return 0, h.listening }
func (h relayHost) SendToLAN(int, []byte)                         {}
func (h relayHost) ClaimLAN(int)                                  {}

// 0 - 1 - 2 - 3
func TestMulticastOverLossyHops(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		pause            time.Duration
		packets          int
		delivery, frames float64
	}{"a stream": {20 * time.Millisecond, 1500, 0.98, 5}, "sparse packets": {time.Second, 300, 0.96, 10}} {
		sent, got, frames := 0, 0, 0
		for seed := uint64(101); seed <= 110; seed++ {
			g := newGroupNet(t, seed, 4, nil)
			g.Join(0, 1, 2, 3)
			g.Radio.Loss, g.members[3].listening = 0.2, true
			g.members[0].talk(c.packets, c.pause)
			g.run(time.Duration(c.packets)*c.pause + time.Minute)
			sent, got, frames = sent+c.packets, got+len(g.members[3].got), frames+g.frames
		}
		delivery, each := float64(got)/float64(sent), float64(frames)/float64(sent)
		if t.Logf("%s: %.2f%% at %.2f frames a packet", name, 100*delivery, each); delivery < c.delivery || each > c.frames {
			t.Errorf("%s: want %v at %v frames", name, c.delivery, c.frames)
		}
	}
}

// 0 - 1 - 2 - 5
//
//	\         /
//	 3 ----- 4
func TestATreeMendsACutAndTakesALateListener(t *testing.T) {
	t.Parallel()
	mostLost, slowest := 0, time.Duration(0)
	for seed := uint64(101); seed <= 130; seed++ {
		g := newGroupNet(t, seed, 6, nil)
		g.Join(0, 1, 2, 5, 4, 3, 0)
		far := g.members[5]
		far.listening = true
		g.members[0].talk(1000, 20*time.Millisecond)
		g.run(5*time.Second + g.upTo(2*time.Second))
		way := []int{5}
		for len(way) < 4 {
			way = append(way, int(host(g.members[way[len(way)-1]].relay.Trees(g.Now())[0].Parent))-1)
		}
		g.Cut(way[seed%3], way[seed%3+1])
		g.run(6 * time.Second)

		late, joined := g.members[way[1+seed%2]], g.Now()
		late.listening = true
		for before := len(late.got); len(late.got) == before && g.Now()-joined < time.Minute; {
			g.run(10 * time.Millisecond)
		}
		slowest = max(slowest, g.Now()-joined)
		g.run(time.Minute)
		mostLost = max(mostLost, 1000-len(far.got))
	}
	if t.Logf("a cut lost at most %d packets, and a late listener heard within %v", mostLost, slowest); mostLost > 5 || slowest > 2500*time.Millisecond {
		t.Error("want at most 5 and 2.5 s")
	}
}

// 2 routes, but carries no multicast. Floods go round it.
//
//	0 - 1 - 2 - 3
//	     \     /
//	      4 - 5
func TestATreeBypassesARelayWithoutMulticast(t *testing.T) {
	t.Parallel()
	g := newGroupNet(t, 1, 6, nil)
	g.Join(0, 1, 2, 3, 5, 4, 1)
	g.members[2].relay.SetInterfaces(nil)
	g.members[3].listening = true
	g.members[0].talk(1000, 20*time.Millisecond)
	g.run(15 * time.Second)
	tree := g.members[3].relay.Trees(g.Now())[0]
	if g.run(time.Minute); len(g.members[3].got) < 850 || tree.Parent != Addr(0) {
		t.Errorf("%d packets arrived, by %+v", len(g.members[3].got), tree)
	}
}

// Whatever the mesh does, no packet arrives twice. Once it calms, streams lose nothing, and after them it falls silent.
func TestMulticastInAStorm(t *testing.T) {
	t.Parallel()
	for seed := uint64(1); seed <= 24; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			nodes := 3 + int(seed%8)
			g := newGroupNet(t, seed, nodes, [][][]byte{nil, {[]byte("a key that is long enough")}}[seed%2])
			anyone := func() int { return g.Rand.IntN(nodes) }
			connect := func() { g.Join(g.Rand.Perm(nodes)...) }
			connect()
			g.Radio.Loss, g.Radio.Duplication, g.Radio.Spread = 0.3*g.Rand.Float64(), 0.05, 10*time.Millisecond
			for range 40 {
				g.Cut(anyone(), anyone())
				g.Join(anyone(), anyone())
				g.members[anyone()].listening = g.chance(0.6)
				g.members[anyone()].talk(g.Rand.IntN(30), g.upTo(400*time.Millisecond))
				g.run(500 * time.Millisecond)
			}
			connect()
			g.Radio = Radio{Delay: time.Millisecond}
			g.run(5 * time.Minute)

			talker := g.members[anyone()]
			first := talker.sent
			talker.talk(100, 20*time.Millisecond)
			g.run(5 * time.Minute)
			for _, m := range g.members {
				for number := first; m.listening && m != talker && number < talker.sent; number++ {
					if _, got := m.got[[2]uint32{uint32(talker.Index), number}]; !got {
						t.Fatalf("node %d lacks packet %d of node %d's stream", m.Index, number-first, talker.Index)
					}
				}
			}
			before := g.frames
			if g.run(time.Hour); g.frames > before {
				t.Errorf("%d frames were sent while idle", g.frames-before)
			}
		})
	}
}
