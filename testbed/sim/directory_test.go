package sim

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/internal/roster/directory"
	"aodvd/internal/router"
)

func TestACensusGivesTrueHopsAndLinks(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, keys [][]byte) {
		c := newCrowd(t, 1)
		c.Radio.Spread = 5 * time.Millisecond
		grid := c.grid(keys, 6, 6)
		c.run(5 * time.Minute)
		grid[5][5].Do(func(r *router.Router, now time.Duration) { r.SetGateway(now, true, netip.Addr{}) })
		census := grid[0][0].takeCensus()
		if len(census.Members) != 36 || len(census.Links) != 60 {
			t.Fatalf("%d nodes and %d links", len(census.Members), len(census.Links))
		}
		for _, m := range census.Members {
			i := slices.IndexFunc(c.members, func(other *member) bool { return other.self == m.Node })
			if hops := i/6 + i%6; m.Hops != hops || m.Cost != hops || m.Addrs[0] != c.members[i].addr || m.Gateway != (i == 35) || m.Version != "1.0" {
				t.Errorf("node %d: %+v", i, m)
			}
		}
		c.wantSilence(0)
	})
}

// 3 hears 0 first, but cannot answer it.
//
//	0 - 1 - 2 - 3
//	 \_________/^
func TestAnswersAvoidAOneWayLink(t *testing.T) {
	c := newCrowd(t, 1)
	row := c.line(nil, 1, 2, 3, 4)
	row[0].hearers = append(row[0].hearers, row[3])
	census := row[0].takeCensus()
	if len(census.Members) != 4 || census.Members[3].Hops != 3 || len(census.Links) != 3 {
		t.Errorf("%+v", census)
	}
	c.run(time.Minute)
	if got := row[0].resolve("pi3"); got != row[3].addr {
		t.Errorf("pi3 is %v", got)
	}
}

func (m *member) resolve(name string) netip.Addr {
	m.names = nil
	m.Do(func(r *router.Router, now time.Duration) { r.ResolveName(now, name) })
	if m.crowd.run(3 * time.Second); len(m.names) == 0 {
		return netip.Addr{}
	}
	return m.names[0].Addr
}

func TestANameIsFoundOnDemand(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, keys [][]byte) {
		c := newCrowd(t, 1)
		row := c.line(keys, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
		c.run(time.Second)
		if got := row[0].resolve("pi9"); got != row[9].addr {
			t.Fatalf("pi9 is %v", got)
		}
		before := c.sent
		if row[0].resolve("pi9") != row[9].addr || row[0].resolve("pi0").IsValid() || row[0].resolve("a b").IsValid() || c.sent != before {
			t.Errorf("%d messages for a known name, our own and a bad one", c.sent-before)
		}
		row[9].setAddress(netip.MustParseAddr("10.77.0.99"))
		c.run(directory.NameTime)
		if got := row[0].resolve("pi9"); got != row[9].addr || row[0].resolve("printer").IsValid() {
			t.Errorf("after its move pi9 is %v", got)
		}
		c.wantSilence(0)
	})
}

func TestLookupsAreBounded(t *testing.T) {
	c := newCrowd(t, 1)
	row := c.line(nil, 1, 2, 3)
	for i := range 10_000 {
		row[0].Do(func(r *router.Router, now time.Duration) { r.ResolveName(now, fmt.Sprint("name", i)) })
		c.run(time.Millisecond)
	}
	// That is three rounds each of a burst of 32, and of two a second.
	if s := row[0].RosterStatus(); s.Sent > 3*(32+20) || s.Refused < 9_900 || len(row[1].Blacklist(c.Now())) > 0 {
		t.Errorf("%+v", s)
	}
}

func TestTheDirectoryIsUnderTheKeyAndTheBlacklist(t *testing.T) {
	c := newCrowd(t, 1)
	row := c.line(testKey, 1, 2, 3)
	stranger, plain := c.add(4, nil), c.add(5, testKey, "profile=rfc3561")
	linkUp(stranger, row[0], plain)
	if n, m := len(stranger.takeCensus().Members), len(row[0].takeCensus().Members); n != 1 || m != 3 {
		t.Errorf("a stranger counts %d nodes, and a member %d", n, m)
	}
	row[1].Do(func(r *router.Router, now time.Duration) { _ = r.Block(now, row[0].addr, 0) })
	if n := len(row[0].takeCensus().Members); n != 1 {
		t.Errorf("a blocked node counts %d nodes", n)
	}
}

func TestANameServerIsLearntWhoeverStartsFirst(t *testing.T) {
	server := netip.MustParseAddr("192.168.1.1")
	offer := func(r *router.Router, now time.Duration) { r.SetGateway(now, true, server) }
	for _, gatewayFirst := range []bool{true, false} {
		c := newCrowd(t, 1)
		row := c.line(testKey, 1, 2, 3)
		steps := []func(){func() { row[0].Do(offer) }, func() { row[2].Do((*router.Router).WantNameServer) }}
		if !gatewayFirst {
			slices.Reverse(steps)
		}
		for _, step := range steps {
			step()
			c.wantSilence(30 * time.Second)
		}
		if user, relay := row[2].RosterStatus().NameServer, row[1].RosterStatus().NameServer; user != server || relay.IsValid() {
			t.Errorf("gateway first %t: the user has %v, and the relay %v", gatewayFirst, user, relay)
		}
	}
}

func TestANameServerIsAskedForAgainOnceTheRadioIsHeard(t *testing.T) {
	c, server := newCrowd(t, 1), netip.MustParseAddr("192.168.1.1")
	gateway, user := c.add(1, nil), c.add(2, nil)
	gateway.Do(func(r *router.Router, now time.Duration) { r.SetGateway(now, true, server) })
	c.run(time.Minute)
	user.Do((*router.Router).WantNameServer)
	c.run(4 * time.Second)
	linkUp(gateway, user)
	if c.run(2 * time.Second); user.RosterStatus().NameServer != server {
		t.Error("the user has no name server")
	}
}
