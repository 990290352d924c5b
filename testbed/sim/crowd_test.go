package sim

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
	"aodvd/internal/roster/directory"
	"aodvd/internal/roster/duplicate"
	"aodvd/internal/roster/identity"
	"aodvd/internal/router"
)

// A crowd runs whole routers on a Network's clock and radio, as Nodes do, but
// with addresses that can be shared and can change. It models what a kernel
// then does: it drops what comes from its own address, and sends a unicast to
// the holder that it last heard. Routes to a shared address may loop, so it
// checks no invariant, and it carries no data.
type crowd struct {
	*Network
	t       *testing.T
	members []*member
	// sent counts transmissions, and onFrame sees those below IP.
	sent    int
	onFrame func(from *member, data []byte)
}

var crowdPrefix = netip.MustParsePrefix("10.77.0.0/24")

type member struct {
	*router.Driver
	crowd   *crowd
	self    identity.Node
	addr    netip.Addr
	attempt uint32
	moves   int
	hearers []*member
	arp     map[netip.Addr]*member
	wake    time.Duration

	census *directory.Census
	names  []directory.Name
	events []duplicate.Event
}

func newCrowd(t *testing.T, seed uint64) *crowd { return &crowd{Network: New(seed), t: t} }

var testKey = [][]byte{[]byte("0123456789abcdef0123456789abcdef")}

// add starts a node with the fixed address 10.77.0.host or, given 0, an automatic one.
func (c *crowd) add(host byte, keys [][]byte, settings ...string) *member {
	cfg, err := config.FromPairs(settings)
	if err != nil {
		c.t.Fatal(err)
	}
	cfg.Keys = keys
	m := &member{crowd: c, arp: map[netip.Addr]*member{}, wake: aodv.Never, addr: netip.AddrFrom4([4]byte{10, 77, 0, host})}
	m.self = identity.Node{Name: fmt.Sprint("pi", len(c.members)), Automatic: host == 0}
	binary.BigEndian.PutUint32(m.self.Station[2:], c.Rand.Uint32())
	if m.self.ID = identity.NewID("cloned card", m.self.Station[:]); host == 0 {
		m.addr = m.self.ID.Address(crowdPrefix, 0)
	}
	var entropy [32]byte
	binary.BigEndian.PutUint64(entropy[:], c.Rand.Uint64())
	m.Driver = router.Drive(router.Config{
		Settings: cfg.Settings, Interfaces: []aodv.Interface{m.iface()}, Prefixes: []netip.Prefix{crowdPrefix},
		Self: m.self, Version: "1.0", Seed: c.Rand.Uint64(), Entropy: entropy,
	}, c.Now, m.perform)
	c.members = append(c.members, m)
	c.After(0, func() { m.Do(func(*router.Router, time.Duration) {}) })
	return m
}

func (m *member) iface() aodv.Interface { return aodv.Interface{Addr: m.addr, MTU: 1500, Up: true} }

func (m *member) perform(actions []aodv.Action) {
	c := m.crowd
	for _, a := range actions {
		if a.Op == aodv.Send {
			m.send(a.Via, aodv.Datagram{From: m.addr, Station: m.self.Station, TTL: a.TTL, Broadcast: !a.Via.IsValid(), Payload: slices.Clone(a.Data)})
		}
	}
	news := m.RosterNews()
	for _, f := range news.Frames {
		if c.onFrame != nil {
			c.onFrame(m, f.Data)
		}
		c.air(m.hearers, 1, func(to *member) { to.hearFrame(m.self.Station, f.Data) })
	}
	if m.names, m.events = append(m.names, news.Names...), append(m.events, news.Events...); news.Census != nil {
		m.census = news.Census
	}
	if slices.ContainsFunc(news.Events, func(e duplicate.Event) bool { return e.Kind == duplicate.Yield }) {
		m.move()
	}
	if due := m.Deadline(); due < m.wake {
		m.wake = due
		c.After(due-c.Now(), func() {
			if m.wake == due {
				m.wake = aodv.Never
				m.Do(func(r *router.Router, now time.Duration) { r.Traffic(now, nil); r.Tick(now) })
			}
		})
	}
}

func (m *member) hearFrame(station [6]byte, data []byte) {
	m.Do(func(r *router.Router, now time.Duration) { r.ReceiveFrame(now, 0, station, data) })
}

func (m *member) move() {
	m.attempt, _ = m.self.ID.NextAddress(crowdPrefix, m.attempt, m.AddressTaken)
	m.setAddress(m.self.ID.Address(crowdPrefix, m.attempt))
	m.moves++
}

func (m *member) setAddress(addr netip.Addr) {
	m.addr = addr
	m.Do(func(r *router.Router, now time.Duration) { r.SetInterface(now, 0, m.iface()) })
}

// unicastTries is how often a radio sends a frame that is not acknowledged.
const unicastTries = 4

func (m *member) send(via netip.Addr, d aodv.Datagram) {
	to, tries := m.hearers, 1
	if via.IsValid() {
		to, tries = nil, unicastTries
		if holder := m.arp[via]; slices.Contains(m.hearers, holder) && holder.addr == via {
			to = []*member{holder}
		}
	}
	m.crowd.air(to, tries, func(to *member) {
		if d.From != to.addr {
			to.arp[d.From] = m
			to.Do(func(r *router.Router, now time.Duration) { r.Receive(now, d) })
		}
	})
}

func (c *crowd) air(hearers []*member, tries int, receive func(*member)) {
	c.sent++
	for _, to := range hearers {
		if !c.chance(math.Pow(c.Radio.Loss, float64(tries))) {
			c.After(c.Radio.Delay+c.upTo(c.Radio.Spread), func() { receive(to) })
		}
	}
}

func linkUp(path ...*member) {
	for i := 1; i < len(path); i++ {
		a, b := path[i-1], path[i]
		a.hearers, b.hearers = append(a.hearers, b), append(b.hearers, a)
	}
}

// line starts nodes in a row, by the last bytes of their addresses.
func (c *crowd) line(keys [][]byte, hosts ...byte) (row []*member) {
	for _, host := range hosts {
		row = append(row, c.add(host, keys))
	}
	linkUp(row...)
	return row
}

// grid starts rows of nodes with automatic addresses.
func (c *crowd) grid(keys [][]byte, rows, columns int) (grid [][]*member) {
	for r := range rows {
		grid = append(grid, c.line(keys, make([]byte, columns)...))
		for i := 0; r > 0 && i < columns; i++ {
			linkUp(grid[r-1][i], grid[r][i])
		}
	}
	return grid
}

func (c *crowd) run(d time.Duration) {
	if err := c.Run(d); err != nil {
		c.t.Fatal(err)
	}
}

// wantSilence checks that the nodes fall silent, and stay so.
func (c *crowd) wantSilence(after time.Duration) {
	c.t.Helper()
	c.run(after)
	before := c.sent
	if c.run(time.Hour); c.sent != before {
		c.t.Errorf("%d messages in an idle hour", c.sent-before)
	}
}

func (m *member) seek(addr netip.Addr) {
	m.Do(func(r *router.Router, now time.Duration) { _, _ = r.Discover(now, addr) })
}

func (m *member) takeCensus() *directory.Census {
	m.census = nil
	m.Do(func(r *router.Router, now time.Duration) {
		if err := r.TakeCensus(now); err != nil {
			m.crowd.t.Fatal(err)
		}
	})
	m.crowd.run(3 * time.Second)
	return m.census
}

func distinct(members []*member) int {
	addrs := map[netip.Addr]bool{}
	for _, m := range members {
		addrs[m.addr] = true
	}
	return len(addrs)
}

func withAndWithoutKey(t *testing.T, test func(t *testing.T, keys [][]byte)) {
	t.Run("open", func(t *testing.T) { test(t, nil) })
	t.Run("key", func(t *testing.T) { test(t, testKey) })
}
