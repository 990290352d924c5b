package multicast

import (
	"bytes"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/internal/roster/flood"
)

func TestAFloodIsSentAsOftenAsTheNeighboursMakeNeedful(t *testing.T) {
	for heard, want := range map[int]int{1: maxSends, echoes: 1, crowd: 0} {
		r := newRig(1)
		for from := range heard {
			r.hear(2+from, flooded(9, 1, 10))
		}
		r.wait(time.Minute)
		if sent, _ := r.drain(kindFlood); len(sent) != want || r.delivered != 1 || r.Deadline() != flood.Never {
			t.Errorf("heard from %d: sent %d times, want %d; delivered %d times", heard, len(sent), want, r.delivered)
		}
	}
}

func TestACrowdDoesNotSilenceTheNeighbourOfARemoteNode(t *testing.T) {
	r, remote := newRig(1), newRig(8)
	for number := range uint32(20) {
		remote.hear(1, flooded(9, number, 10))
		remote.wait(time.Second)
	}
	r.take(remote.sent[len(remote.sent)-1])
	for number, want := range []int{1, 0} {
		r.wait(time.Second)
		r.sent = nil
		for from := range crowd {
			r.hear(2+from, flooded(7, uint32(number), 10))
		}
		if r.wait(remoteTime); len(r.sent) != want {
			t.Errorf("flood %d was sent %d times, want %d", number, len(r.sent), want)
		}
	}
}

func TestAChattyOriginLeavesRoomForOthers(t *testing.T) {
	r := newRig(1)
	const seconds, size = 60, 1000
	for i := range uint32(100 * seconds) {
		r.hear(2, flooded(8, i, size))
		r.wait(10 * time.Millisecond)
	}
	if most := (originAllowance.burst + seconds*originAllowance.perSecond) / size; r.delivered > most || r.delivered < most/2 {
		t.Errorf("%d of its packets passed, and its allowance is %d", r.delivered, most)
	}
	before := r.delivered
	if r.hear(2, flooded(9, 1, size)); r.delivered != before+1 {
		t.Error("another origin's packet was refused from the same neighbour")
	}
}

func TestANeighbourGainsLittleByMakingUpOrigins(t *testing.T) {
	r := newRig(1)
	for origin := range 5000 {
		r.hear(2, flooded(10+origin, 1, 1000))
	}
	before := r.delivered
	if r.hear(3, flooded(9, 1, 1000)); before > neighborAllowance.burst/1000 || r.delivered != before+1 {
		t.Errorf("%d forged floods passed, and then %d from another neighbour", before, r.delivered-before)
	}
}

func TestWhatIsRefused(t *testing.T) {
	with := func(p packet) message { m := flooded(9, 1, 0); m.packet = p; return m }
	for name, c := range map[string]struct {
		from int
		m    message
		why  Drop
	}{
		"a banned neighbour": {7, flooded(9, 1, 10), DropPolicy},
		"another group":      {2, with(udp(addr(9), netip.MustParseAddr("224.1.1.1"), 5000, 10)), DropUnlisted},
		"another port":       {2, with(udp(addr(9), allOnes, 67, 10)), DropUnlisted},
		"unicast":            {2, with(udp(addr(9), addr(1), 14550, 10)), DropUnlisted},
		"too long":           {2, flooded(9, 1, MaxPacket), DropMalformed},
		"a foreign origin":   {2, message{kind: kindQuery, group: group}, DropMalformed},
	} {
		r := newRig(1)
		r.banned = addr(7)
		r.hear(c.from, c.m)
		if r.wait(time.Second); r.delivered+len(r.sent) > 0 || r.Counters().Dropped[c.why] != 1 {
			t.Errorf("%s: %+v", name, r.Counters())
		}
	}
}

func TestFloodsComeUnderTheAirtimeBudget(t *testing.T) {
	r := newRig(1)
	r.noSpend = true
	r.hear(2, flooded(9, 1, 10))
	if r.wait(time.Second); len(r.sent) > 0 || r.delivered != 1 || r.Counters().Dropped[DropAirtime] == 0 {
		t.Errorf("%+v", r.Counters())
	}
}

func TestUnderAKeyOnlyFreshSealedMessagesCount(t *testing.T) {
	keyed := func(node int, key string) *rig {
		r := newRig(node)
		r.SetKeys([][]byte{[]byte(key)}, false)
		r.wait(time.Minute)
		return r
	}
	exchange := func(a, b *rig) {
		for len(a.sent)+len(b.sent) > 0 {
			sent := a.sent
			a.sent = nil
			for _, s := range sent {
				b.take(s)
			}
			a, b = b, a
		}
	}
	a, b := keyed(1, "the key"), keyed(2, "the key")
	a.Originate(a.now, udp(addr(1), group, 5000, 10))
	recorded := a.sent[0]
	if exchange(a, b); b.delivered != 1 {
		t.Fatalf("delivered %d times", b.delivered)
	}

	// A node that starts later has never seen the packet, and still must not take the recording.
	a.wait(time.Minute)
	a.sent = nil
	later, stranger := keyed(3, "the key"), keyed(4, "another key")
	later.take(recorded)
	exchange(later, a)
	stranger.Originate(stranger.now, udp(addr(4), group, 5000, 10))
	later.take(stranger.sent[0])
	if later.hear(5, flooded(5, 1, 10)); later.delivered > 0 || later.Counters().Dropped[DropAuth] != 3 {
		t.Errorf("%+v", later.Counters())
	}
}

func TestTheThirdQuickPacketBeginsAStream(t *testing.T) {
	for pause, want := range map[time.Duration]uint64{streamGap: streamRun - 1, streamGap + 1: 20} {
		r := newRig(1)
		for range 20 {
			r.Originate(r.now, udp(addr(1), group, 5000, 10))
			r.wait(pause)
		}
		r.wait(time.Minute)
		if c := r.Counters(); c.Sent[kindFlood] != maxLoneSends*want || (c.Sent[kindQuery] > 0) != (want < 20) || r.Deadline() != flood.Never {
			t.Errorf("a packet every %v: %+v", pause, c)
		}
	}
}

func TestAStreamOutlivesItsInterfaceGoingDown(t *testing.T) {
	r := newRig(1)
	for range streamRun {
		r.Originate(r.now, udp(addr(1), group, 5000, 10))
	}
	down := slices.Clone(r.ifaces)
	down[0].Up = false
	r.SetInterfaces(down)
	r.sent = nil
	if r.wait(time.Minute); len(r.sent) > 0 || r.Deadline() != flood.Never {
		t.Errorf("sent %d messages with no interface, and is due at %v", len(r.sent), r.Deadline())
	}
}

func TestAChildGetsJustWhatItLacksAcrossTheWrap(t *testing.T) {
	const first = math.MaxUint32 - 2
	parent, child := newRig(1), newRig(2)
	for _, r := range []*rig{parent, child} {
		r.listening, r.hop = true, addr(int(r.self.As4()[3])+5)
		r.hear(9, query(9, 1, group, first))
	}
	parent.hear(2, join(9, window{first: first}))
	for i := range uint32(8) {
		if parent.hear(6, data(9, first+i)); i != 1 && i != 4 && i != 7 {
			child.hear(1, data(9, first+i))
		}
	}
	child.wait(joinPause)
	joins, to := child.drain(kindJoin)
	asking := joins[slices.IndexFunc(joins, func(m message) bool { return m.window.size == 7 })]
	resent := func() (numbers []uint32) {
		parent.sent = nil
		parent.hear(2, asking)
		messages, _ := parent.drain(kindData)
		for _, m := range messages {
			numbers = append(numbers, m.number-first)
		}
		return numbers
	}
	if got := resent(); !slices.Equal(got, []uint32{1, 4}) || !slices.Contains(to, addr(9)) {
		t.Errorf("while the stream runs: %v", got)
	}
	if parent.load = 0.9; resent() != nil {
		t.Errorf("on a full channel: %v", resent())
	}
	if parent.wait(time.Second); !slices.Equal(resent(), []uint32{1, 4, 7}) {
		t.Errorf("after its end: %v", resent())
	}
	if parent.wait(backlogTime); resent() != nil {
		t.Errorf("after the backlog's time: %v", resent())
	}
}

func TestEveryTableHasALimit(t *testing.T) {
	r := newRig(1)
	for origin := 100; origin < 200; origin++ {
		for g := range uint32(2 * maxStreamsOfNode) {
			r.hear(origin, query(origin, g, netip.AddrFrom4([4]byte{239, 0, 0, byte(g)}), 0))
		}
	}
	if len(r.trees.all) != maxStreams {
		t.Errorf("%d streams", len(r.trees.all))
	}
	for range streamRun {
		r.Originate(r.now, udp(addr(1), group, 5000, 10))
	}
	for child := 2; child < 2*maxListeners; child++ {
		m := join(1, window{})
		m.flags |= joinListener
		r.hear(child, m)
	}
	own := r.trees.byKey[streamKey{addr(1), group}]
	if len(own.children) != maxChildren || len(own.root.listeners) != maxListeners {
		t.Errorf("%d children and %d listeners", len(own.children), len(own.root.listeners))
	}
	if r.wait(time.Minute); len(r.trees.byKey) > 0 || r.Deadline() != flood.Never {
		t.Errorf("%d streams are left", len(r.trees.byKey))
	}
}

func TestOnlyTheLowestStationServesALAN(t *testing.T) {
	low, ours, high, phone := Station{1}, Station{2}, Station{3}, Station{9}
	fromPhone := udp(netip.MustParseAddr("192.168.1.5"), group, 5000, 10)
	r := newRig(1)
	r.SetLAN(0, ours)
	r.wait(time.Minute)
	number := uint32(0)
	both := func(from Station) {
		number++
		r.FromLAN(r.now, 0, from, fromPhone)
		r.hear(2, flooded(9, number, 10))
	}
	want := func(when string, inward uint64, outward int) {
		t.Helper()
		if r.wait(claimWait); r.Counters().Originated != inward || r.toLAN != outward {
			t.Errorf("%s: %d packets went in and %d out, want %d and %d", when, r.Counters().Originated, r.toLAN, inward, outward)
		}
	}
	if r.claims > 0 {
		t.Error("an idle LAN was claimed")
	}
	both(phone)
	r.LANClaimed(r.now, 0, low)
	want("a lower rival answers", 0, 0)
	r.wait(claimLife)
	both(phone)
	r.LANClaimed(r.now, 0, high)
	want("it has gone, and a higher one is left", 1, 1)
	both(high)
	want("a rival's packet", 1, 2)
}

// FuzzReceive gives any two messages to a node that listens and relays.
func FuzzReceive(f *testing.F) {
	seeds := []message{flooded(9, 1, 10), query(9, 2, group, 5), data(9, 5), join(9, window{first: 3, size: 9})}
	for _, a := range seeds {
		for _, b := range seeds {
			f.Add(a.append(nil), b.append(nil))
		}
	}
	f.Fuzz(func(t *testing.T, a, b []byte) {
		r := newRig(1)
		r.listening = true
		r.SetLAN(0, Station{2})
		r.hear(9, query(9, 0, group, 4))
		for _, payload := range [][]byte{a, b} {
			if m, ok := decode(payload); ok && !bytes.HasPrefix(payload, m.append(nil)) {
				t.Errorf("%x is written as %x", payload, m.append(nil))
			}
			r.take(Send{From: addr(2), Payload: payload})
			r.take(Send{From: addr(3), To: addr(1), Payload: payload})
			r.FromLAN(r.now, 0, Station{9}, payload[min(len(payload), headerSize):])
			r.Originate(r.now, payload[min(len(payload), headerSize):])
		}
		if r.wait(time.Minute); r.Deadline() != flood.Never {
			t.Error("the relay does not fall silent")
		}
	})
}
