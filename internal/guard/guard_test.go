package guard

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"aodvd/internal/aodv"
)

func ip(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}) }

// floods numbers the requests that it is given, so that each is a flood of its own.
type floods struct {
	Guard
	last uint32
}

func (f *floods) Admit(now time.Duration, r aodv.Request) aodv.Verdict {
	f.last++
	r.ID = f.last
	return f.Guard.Admit(now, r)
}

func newGuard(policy Policy, tune func(*Config)) *floods {
	c := Config{
		Policy: policy, Ban: 10 * time.Second, MaxBan: time.Minute, TotalRate: 100,
		Interval: time.Second, AcceptLimit: 5, BlacklistLimit: 8, K: 1.5, Alpha: 2,
	}
	if tune != nil {
		tune(&c)
	}
	g := new(floods)
	g.Configure(c, aodv.Defaults(aodv.ProfileDefault).Derive())
	return g
}

// step is a burst of requests, and what must come of it.
type step struct {
	at               float64 // seconds
	from, originator int
	count            int
	duplicate        bool
	admitted         int
	// banned lists the blacklist afterwards.
	banned string
}

func banned(g *floods, now time.Duration) (list string) {
	for _, e := range g.Blacklist(now) {
		list += fmt.Sprintf("%d for %v", e.Addr.As4()[3], e.Until-now)
	}
	return list
}

// greetings has nodes 100 onwards each pass on one copy of a flood.
func greetings(n int) (steps []step) {
	for i := range n {
		steps = append(steps, step{from: 100 + i, originator: 99, count: 1, duplicate: true, admitted: 1})
	}
	return steps
}

func TestPublishedRules(t *testing.T) {
	example := []step{{0, 1, 1, 3, false, 3, ""}, {0, 3, 3, 1, false, 1, ""}, {1, 4, 4, 2, false, 2, ""}, {2, 5, 5, 4, false, 4, ""}}
	for _, c := range []struct {
		name   string
		policy Policy
		tune   func(*Config)
		steps  []step
	}{
		{"fixed admits up to the accept limit, for each neighbour and interval", Fixed, nil, []step{
			{0, 2, 9, 8, false, 5, ""}, {0, 3, 9, 5, false, 5, ""}, {1, 2, 9, 6, true, 5, ""}}},
		{"fixed bans above the blacklist limit, for exponentially longer", Fixed, nil, []step{
			{0, 2, 9, 9, false, 5, "2 for 10s"}, {9, 2, 9, 1, false, 0, "2 for 1s"}, {10, 2, 9, 9, false, 5, "2 for 20s"},
			{30, 2, 9, 9, false, 5, "2 for 40s"}, {70, 2, 9, 9, false, 5, "2 for 1m0s"}, {130, 2, 9, 1, false, 1, ""},
			{190, 2, 9, 9, false, 5, "2 for 10s"}}},
		{"acrr gives one neighbour all of kR", ACRR, nil, []step{{0, 2, 9, 20, false, 15, ""}}},
		{"acrr divides kR among the neighbours of the last two intervals", ACRR, nil, append(greetings(2),
			step{0, 2, 9, 9, false, 5, ""}, step{2, 2, 9, 9, false, 5, ""}, step{3, 2, 9, 9, false, 9, ""})},
		{"acrr bans above αR", ACRR, nil, append(greetings(2), step{0, 2, 9, 21, false, 5, "2 for 10s"})},
		{"mrreqf: 3, 1, 2 and 4 among five nodes allow 12", MRREQF, nil, append(example[:4:4],
			step{3, 1, 1, 12, false, 12, ""}, step{3, 1, 1, 1, false, 0, "1 for 10s"})},
		{"mrreqf with a set size", MRREQF, func(c *Config) { c.Nodes = 2 }, append(example[:4:4],
			step{3, 1, 1, 16, false, 15, "1 for 10s"})},
		{"mrreqf bans the originator, not the relay, and counts no copies", MRREQF, nil, []step{
			{0, 2, 9, 50, true, 50, ""}, {0, 2, 9, 11, false, 10, "9 for 10s"},
			{1, 3, 9, 1, false, 0, "9 for 9s"}, {1, 2, 8, 1, false, 1, "9 for 9s"}}},
		{"aif allows R/2 with few neighbours", AIF, nil, append(greetings(2), step{0, 2, 2, 6, false, 5, "2 for 10s"})},
		{"aif allows one for each neighbour", AIF, nil, append(greetings(7), step{0, 2, 2, 9, false, 8, "2 for 10s"})},
		{"aif allows at most 1.5 R", AIF, nil, append(greetings(30), step{0, 2, 2, 16, false, 15, "2 for 10s"})},
		{"off admits all", Off, nil, []step{{0, 2, 2, 1000, false, 1000, ""}}},
		{"an allowed neighbour is exempt", Fixed, allow(2), []step{{0, 2, 9, 100, false, 100, ""}}},
		{"so is an allowed originator", MRREQF, allow(9), []step{{0, 2, 9, 100, false, 100, ""}}},
		{"under adaptive it has no budget, but its relay still has a share", Adaptive, allow(9), []step{{0, 2, 9, 100, false, 50, ""}}},

		{"adaptive counts no duplicates", Adaptive, nil, []step{{0, 2, 2, 10000, true, 10000, ""}}},
		{"adaptive gives an originator one budget through all relays, and bans nobody for it", Adaptive, nil, []step{
			{0, 2, 9, 100, false, 20, ""}, {0, 3, 9, 100, false, 0, ""}, {0, 3, 8, 5, false, 5, ""}}},
		{"adaptive admits bursts at the full legal rate", Adaptive, nil, []step{
			{0.05, 2, 2, 10, false, 10, ""}, {1, 2, 2, 10, false, 10, ""}, {2, 2, 2, 10, false, 10, ""}}},
		{"adaptive keeps a neighbour's own budget from forgeries", Adaptive, nil, []step{
			{0, 2, 9, 100, false, 20, ""}, {0, 9, 9, 10, false, 10, ""}}},
	} {
		t.Run(c.name, func(t *testing.T) {
			g := newGuard(c.policy, c.tune)
			for i, s := range c.steps {
				now, admitted := time.Duration(s.at*float64(time.Second)), 0
				for range s.count {
					if g.Admit(now, aodv.Request{From: ip(s.from), Originator: ip(s.originator), Duplicate: s.duplicate}) == aodv.Admit {
						admitted++
					}
				}
				if got := banned(g, now); admitted != s.admitted || got != s.banned {
					t.Fatalf("step %d: admitted %d and banned %q, want %d and %q", i, admitted, got, s.admitted, s.banned)
				}
			}
		})
	}
}

func allow(n int) func(*Config) {
	return func(c *Config) { c.Allow = []netip.Prefix{netip.PrefixFrom(ip(n), 32)} }
}

func TestAdaptiveAgainstFloods(t *testing.T) {
	station := [6]byte{2, 0, 0, 0, 0, 7}
	for _, c := range []struct {
		name    string
		gap     time.Duration
		request func(i int) aodv.Request
		most    int
		reason  Reason
	}{
		{"own name", time.Millisecond, func(int) aodv.Request { return aodv.Request{From: ip(2), Originator: ip(2)} }, 100, OwnRequests},
		{"slow", 60 * time.Millisecond, func(int) aodv.Request { return aodv.Request{From: ip(2), Originator: ip(2)} }, 12, OwnRequests},
		{"one made-up name", time.Millisecond, func(int) aodv.Request { return aodv.Request{From: ip(2), Originator: ip(9)} }, 100, RelayedRequests},
		{"made-up names", time.Millisecond, func(i int) aodv.Request { return aodv.Request{From: ip(2), Originator: ip(1000 + i)} }, 100, RelayedRequests},
		{"made-up names, slowly", 5 * time.Millisecond, func(i int) aodv.Request { return aodv.Request{From: ip(2), Originator: ip(1000 + i)} }, 35, RelayedRequests},
		{"an honest node's sender address", time.Millisecond, func(int) aodv.Request {
			return aodv.Request{From: ip(3), Originator: ip(3), Station: station}
		}, 100, OwnRequests},
		{"made-up senders", time.Millisecond, func(i int) aodv.Request {
			return aodv.Request{From: ip(1000 + i), Originator: ip(1000 + i), Station: station}
		}, 100, OwnRequests},
	} {
		t.Run(c.name, func(t *testing.T) {
			g, passed, nextHonest := newGuard(Adaptive, nil), 0, time.Duration(0)
			for i, now := 0, time.Duration(0); now < 9*time.Second; i, now = i+1, now+c.gap {
				if g.Admit(now, c.request(i)) == aodv.Admit {
					passed++
				}
				if now >= nextHonest {
					nextHonest += 100 * time.Millisecond
					if g.Admit(now, aodv.Request{From: ip(3), Originator: ip(3)}) != aodv.Admit {
						t.Fatalf("an honest request was refused at %v", now)
					}
				}
			}
			if list := g.Blacklist(9 * time.Second); passed > c.most || len(list) != 1 || list[0].Reason != c.reason {
				t.Errorf("%d passed; blacklist %+v", passed, list)
			}
		})
	}
}

func TestAStrangerThatAsksAgainIsAdmitted(t *testing.T) {
	g, refused := newGuard(Adaptive, nil), 0
	ask := func(now time.Duration, node int) bool {
		return g.Admit(now, aodv.Request{From: ip(2), Originator: ip(100 + node)}) == aodv.Admit
	}
	for node := range 40 {
		if !ask(0, node) {
			if refused++; !ask(0, node) {
				t.Errorf("node %d was refused twice", node)
			}
		}
	}
	if refused != 15 || !ask(time.Second, 41) {
		t.Errorf("%d of 40 strangers were refused at first, want 15, and none a second later", refused)
	}
}

// Whatever reaches an honest relay, what it passes on is no evidence against it.
func TestAdaptiveNeverBansARelayThatRunsIt(t *testing.T) {
	relay, next := newGuard(Adaptive, nil), newGuard(Adaptive, nil)
	passed := 0
	for i := range 600000 {
		now := time.Duration(i) * 100 * time.Microsecond
		if relay.Admit(now, aodv.Request{From: ip(1000 + i%500), Originator: ip(2000 + i)}) == aodv.Admit {
			passed++
			// A queue delivers half a second's worth at once.
			next.Admit(now.Truncate(time.Second/2), aodv.Request{From: ip(2), Originator: ip(2000 + i)})
		}
	}
	if bans := next.Stats().Bans; bans > 0 || passed < 6000 || passed > 6150 {
		t.Errorf("%d bans after %d floods in a minute", bans, passed)
	}
}

func TestLimitForwarded(t *testing.T) {
	g, passed := newGuard(Off, func(c *Config) { c.LimitForwarded = true }), 0
	for i := range 200 {
		if g.MayForward(time.Duration(i) * 10 * time.Millisecond) {
			passed++
		}
	}
	if passed != 20 {
		t.Errorf("%d passed in two seconds", passed)
	}
}

func TestBlacklistIsBounded(t *testing.T) {
	g := newGuard(Fixed, nil)
	for i := range 3 * MaxEntries * 9 {
		g.Admit(0, aodv.Request{From: ip(i / 9), Originator: ip(1)})
	}
	if got := len(g.Blacklist(0)); got != MaxEntries {
		t.Errorf("%d bans", got)
	}
	for i := range MaxEntries + 1 {
		if err := g.Block(0, ip(i), 0); (err != nil) != (i == MaxEntries) {
			t.Fatalf("manual entry %d: %v", i, err)
		}
	}
}

func TestBlockAndPardon(t *testing.T) {
	g := newGuard(Off, nil)
	if err := g.Block(0, ip(2), time.Second); err != nil || !g.Blocks(0, ip(2)) || g.Blocks(time.Second, ip(2)) || g.Blocks(0, ip(3)) {
		t.Errorf("a timed entry: %v, %+v", err, g.Blacklist(0))
	}
	if !g.Pardon(0, ip(2)) || g.Pardon(0, ip(2)) || g.Blocks(0, ip(2)) {
		t.Error("a pardon must end the entry, once")
	}
}

func TestAdaptiveStartsAfreshAfterAPardon(t *testing.T) {
	g, r := newGuard(Adaptive, nil), aodv.Request{From: ip(2), Originator: ip(2)}
	for range 51 {
		g.Admit(0, r)
	}
	if !g.Pardon(0, ip(2)) || g.Admit(0, r) != aodv.Admit {
		t.Errorf("still refused; counters %+v", g.Stats())
	}
}

func TestAllowingAnOriginatorLiftsItsBan(t *testing.T) {
	g, r := newGuard(MRREQF, nil), aodv.Request{From: ip(2), Originator: ip(9)}
	for range 11 {
		g.Admit(0, r)
	}
	if g.Admit(time.Second, r) == aodv.Admit {
		t.Fatal("it was not banned")
	}
	c := g.config
	allow(9)(&c)
	g.Configure(c, aodv.Defaults(aodv.ProfileDefault).Derive())
	if g.Admit(time.Second, r) != aodv.Admit || banned(g, time.Second) != "" {
		t.Errorf("still refused, or listed: %q", banned(g, time.Second))
	}
}
