package sim

import (
	"flag"
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/internal/roster/duplicate"
)

var merges = flag.Uint64("merges", 3, "how many seeds TestAHundredAutomaticAddresses runs")

// Two grids of 5x10 start at once and apart, in one /24. Then they meet at one
// edge, and one node looks for one other.
func TestAHundredAutomaticAddresses(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, keys [][]byte) {
		var clashes, slowest, most int
		for seed := range *merges {
			c := newCrowd(t, seed)
			c.Radio.Loss, c.Radio.Spread = 0.1*float64(seed%2), 2*time.Millisecond
			north, south := c.grid(keys, 5, 10), c.grid(keys, 5, 10)
			c.wantSilence(5 * time.Minute)
			if a, b := distinct(c.members[:50]), distinct(c.members[50:]); a != 50 || b != 50 {
				t.Fatalf("seed %d: the halves have %d and %d addresses", seed, a, b)
			}

			clashes += 100 - distinct(c.members)
			for i := range 10 {
				linkUp(north[4][i], south[0][i])
			}
			// A search that ends in its own half would leave the meshes as silent to each other as before.
			far := slices.IndexFunc(c.members[50:], func(m *member) bool { return distinct(append(c.members[:50:50], m)) == 51 })
			north[0][0].seek(c.members[50+far].addr)
			before, seconds := c.sent, 0
			for ; distinct(c.members) < 100; seconds++ {
				if c.run(time.Second); seconds == 300 {
					t.Fatalf("seed %d: %d addresses after the merge", seed, distinct(c.members))
				}
			}
			c.wantSilence(5 * time.Minute)
			slowest, most = max(slowest, seconds), max(most, c.sent-before)
			c.Radio.Loss = 0
			if got := len(north[2][2].takeCensus().Members); got != 100 || distinct(c.members) != 100 {
				t.Errorf("seed %d: a census lists %d nodes, with %d addresses", seed, got, distinct(c.members))
			}
		}
		if clashes == 0 {
			t.Error("no merge had a duplicate")
		}
		t.Logf("%d duplicates in %d merges; the slowest took %d s, and the dearest %d messages", clashes, *merges, slowest, most)
	})
}

func (m *member) wantConflict(holders ...*member) {
	t := m.crowd.t
	t.Helper()
	conflicts := m.RosterStatus().Conflicts
	if len(conflicts) != min(len(holders), 1) {
		t.Fatalf("%s knows of %v", m.self.Name, conflicts)
	}
	for _, h := range holders {
		if c := conflicts[0]; c.Addr != h.addr || !slices.Contains(c.Holders, h.self) || len(c.Holders) != len(holders) {
			t.Fatalf("%s knows of %v, and not of %v", m.self.Name, c, h.self)
		}
	}
}

// The two ends of a line have the fixed address .1.
func TestAFixedDuplicateIsNamedOnBothHolders(t *testing.T) {
	for name, c := range map[string]struct {
		hosts []byte
		act   func(row []*member)
	}{
		"next door":       {[]byte{1, 1}, func(row []*member) { row[0].seek(netip.MustParseAddr("10.77.0.99")) }},
		"one between":     {[]byte{1, 2, 1}, func(row []*member) { row[1].seek(row[0].addr) }},
		"both are sought": {[]byte{1, 2, 3, 4, 1}, func(row []*member) { row[2].seek(row[0].addr) }},
		"both seek":       {[]byte{1, 2, 3, 4, 5, 6, 1}, func(row []*member) { row[0].seek(row[3].addr); row[6].seek(row[3].addr) }},
		"one seeks far":   {[]byte{1, 2, 3, 4, 5, 6, 1}, func(row []*member) { row[0].seek(netip.MustParseAddr("10.77.0.99")) }},
		"a census":        {[]byte{1, 2, 3, 4, 5, 6, 1}, func(row []*member) { row[1].takeCensus() }},
	} {
		t.Run(name, func(t *testing.T) {
			withAndWithoutKey(t, func(t *testing.T, keys [][]byte) {
				w := newCrowd(t, 1)
				row := w.line(keys, c.hosts...)
				a, b := row[0], row[len(row)-1]
				w.run(time.Second)
				c.act(row)
				w.run(15 * time.Second)
				a.wantConflict(a, b)
				b.wantConflict(a, b)
				w.wantSilence(time.Minute)
				a.takeCensus()
				a.wantConflict(a, b)
				if len(a.events) != 1 || a.moves+b.moves > 0 {
					t.Errorf("events %v, and %d moves", a.events, a.moves+b.moves)
				}

				b.setAddress(netip.MustParseAddr("10.77.0.50"))
				b.wantConflict()
				w.run(time.Minute)
				a.seek(b.addr)
				w.run(15 * time.Second)
				a.wantConflict()
			})
		})
	}
}

// Twins that come into range of each other hear none of each other's datagrams.
func TestTwinsThatMeetAreFoundByARelayedRequest(t *testing.T) {
	c := newCrowd(t, 1)
	left, right := c.line(testKey, 2, 1), c.line(testKey, 1, 3)
	c.run(time.Minute)
	linkUp(left[1], right[0])
	left[0].seek(right[1].addr)
	c.run(5 * time.Second)
	left[1].wantConflict(left[1], right[0])
}

func TestTheNewcomerMovesAndAFixedAddressStays(t *testing.T) {
	for seed := range uint64(10) {
		c := newCrowd(t, seed)
		row := c.line(nil, 0, 0, 0, 0)
		c.run(time.Minute)
		old, addr := row[0], row[0].addr
		newcomer := c.add(0, nil)
		linkUp(row[3], newcomer)
		newcomer.setAddress(addr)
		c.run(3 * time.Second)
		if old.addr != addr || newcomer.addr == addr {
			t.Fatalf("seed %d: the old node has %v, and the newcomer %v", seed, old.addr, newcomer.addr)
		}

		fixed := c.add(addr.As4()[3], nil)
		linkUp(row[3], fixed)
		fixed.seek(row[3].addr)
		c.run(time.Minute)
		if fixed.addr != addr || distinct(c.members) != 6 {
			t.Fatalf("seed %d: the fixed node has %v, and the automatic one %v", seed, fixed.addr, old.addr)
		}
		for _, m := range c.members {
			m.wantConflict()
		}
	}
}

func TestWithAKeyNoStrangerAndNoRecordingMovesAnAddress(t *testing.T) {
	c := newCrowd(t, 1)
	victim := c.add(0, testKey)
	host := victim.addr.As4()[3]
	// Out of the victim's range, two nodes with the key once had its address.
	var recorded [][]byte
	c.onFrame = func(from *member, data []byte) {
		if from != victim {
			recorded = append(recorded, data)
		}
	}
	c.line(testKey, host, host)[0].takeCensus()
	c.run(time.Minute)
	c.onFrame = nil

	meet := func(keys [][]byte) {
		twin := c.add(host, keys)
		linkUp(victim, twin)
		twin.takeCensus()
	}
	meet(nil)
	meet([][]byte{[]byte("another key, of the same length.")})
	for range 100 {
		for _, frame := range recorded {
			victim.hearFrame([6]byte{2}, frame)
		}
		c.run(100 * time.Millisecond)
	}
	if len(recorded) == 0 || victim.moves > 0 {
		t.Fatalf("%d moves after %d recorded frames", victim.moves, len(recorded))
	}
	meet(testKey)
	if victim.moves != 1 || victim.events[0].Kind != duplicate.Yield {
		t.Errorf("%d moves beside a true twin", victim.moves)
	}
}

func TestFixedAddressesCostNoFlood(t *testing.T) {
	c := newCrowd(t, 1)
	row := c.line(nil, 1, 2, 3, 4, 5)
	frames := 0
	c.onFrame = func(*member, []byte) { frames++ }
	c.wantSilence(0)
	row[0].seek(row[4].addr)
	c.run(20 * time.Second)
	if sent := row[0].RosterStatus().Sent; frames != len(row) || sent != 0 {
		t.Errorf("%d frames and %d queries", frames, sent)
	}
}
