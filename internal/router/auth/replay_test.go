package auth

import (
	"fmt"
	"testing"
	"time"

	"aodvd/internal/aodv"
)

// The receiver misses a series, which is then played to it ever more slowly.
func TestRecordedSeriesGoesStale(t *testing.T) {
	for _, gap := range []time.Duration{time.Second, 10 * time.Second, 29 * time.Second} {
		for _, reachable := range []bool{false, true} {
			p := newPair()
			p.want(t, p.broadcast("first"), "first")
			var series []aodv.Datagram
			for range 60 {
				series = append(series, p.broadcast("recorded"))
			}
			recorded := p.now
			for _, d := range series {
				p.now += gap
				accepted := reachable && p.deliver(d) != "" || !reachable && len(p.b.Check(p.now, p.b.addr, d, nil).Accepted) > 0
				if late := p.now - recorded; accepted && late > peerLifetime {
					t.Fatalf("with gaps of %v, a message was accepted %v late", gap, late)
				}
			}
		}
	}
}

func TestBusyNeighborNeverWaitsForARenewal(t *testing.T) {
	p := newPair()
	p.want(t, p.broadcast("first"), "first")
	for range 300 {
		p.now += time.Second
		d := p.broadcast("m")
		if !p.b.peers[link{p.a.addr, 0}].vouched(p.now, p.a.own) {
			t.Fatalf("the trust lapsed at %v", p.now)
		}
		p.want(t, d, "m")
	}
	if got, most := p.b.Stats().Challenges, uint64(p.now/(peerLifetime-renewAhead))+1; got > most {
		t.Errorf("%d challenges in %v, want at most %d", got, p.now, most)
	}
}

func TestLapseOfTrustReopensNothing(t *testing.T) {
	p := newPair()
	p.want(t, p.broadcast("first"), "first")
	p.now += peerLifetime - 100*time.Millisecond
	last := p.broadcast("last")
	if len(p.b.Check(p.now, p.b.addr, last, nil).Accepted) != 1 {
		t.Fatal("the trust ended early")
	}
	p.now += 100 * time.Millisecond
	p.want(t, last, "")
}

// Each of the receiver's earlier runs has left challenges, which are played to
// the sender right before the true one.
func TestReplayedChallengesDelayNoHandshake(t *testing.T) {
	for _, runs := range []int{1, 3, maxIndexes - 1} {
		p := newPair()
		var recorded []aodv.Datagram
		for range runs {
			for range 5 {
				challenge := p.b.Check(p.now, p.b.addr, p.broadcast("lost"), nil).Answer
				recorded = append(recorded, p.sign(p.b, p.a.addr, challenge))
			}
			p.b = p.start("10.0.0.2", oldKey)
		}
		first, responses := p.broadcast("first"), 0
		for range 10 {
			for _, d := range recorded {
				if h, _ := parseHandshake(p.a.Check(p.now, p.a.addr, d, nil).Answer); h.responded {
					responses++
				}
			}
		}
		p.want(t, first, "first")
		if responses > len(recorded) {
			t.Errorf("%d recorded challenges drew %d responses", len(recorded), responses)
		}
	}
}

func TestAnsweredChallengesAreBounded(t *testing.T) {
	const trusted = 7777
	var c answeredChallenges
	taken := 0
	for i := range uint64(1000) {
		if c.take(0, stamp{i, 1}, trusted) {
			taken++
		}
	}
	if len(c.latest) != maxIndexes || taken > maxIndexes+1 || !c.take(0, stamp{trusted, 1}, trusted) {
		t.Errorf("%d remembered and %d answered, or the trusted index was refused", len(c.latest), taken)
	}
}

func TestReplaysDoNotPushOutAHeldMessage(t *testing.T) {
	p := newPair()
	var recorded []aodv.Datagram
	for i := range 4 * maxHeld {
		if i == 2*maxHeld {
			p.a = p.start("10.0.0.1", oldKey)
		}
		recorded = append(recorded, p.broadcast(fmt.Sprint("old ", i)))
	}
	p.now += time.Minute
	challenge := p.b.Check(p.now, p.b.addr, p.broadcast("new"), nil).Answer
	for _, d := range recorded {
		p.b.Check(p.now, p.b.addr, d, nil)
	}
	response := p.a.Check(p.now, p.a.addr, p.sign(p.b, p.a.addr, challenge), nil).Answer
	p.want(t, p.sign(p.a, p.b.addr, response), "new")
}
