package directory

import (
	"cmp"
	"encoding/binary"
	"hash/fnv"
	"slices"
	"time"

	"aodvd/internal/recent"
	"aodvd/internal/roster/flood"
	"aodvd/internal/roster/identity"
)

// A census asks in rounds, since floods and answers get lost. Each round carries
// receipts for the answers that have arrived, so only the others are sent again.

const (
	censusPause = 450 * time.Millisecond
	// lastWait is how long the answers to the last round may take.
	lastWait = 800 * time.Millisecond
	// A census has minRounds. One that persists goes on, up to maxRounds, while a
	// node is known to be missing, or until calmRounds have found no new one.
	minRounds, maxRounds, calmRounds = 5, 16, 4
	// From twiceRound on it sends everything twice over each link. Whoever is left by then is behind a poor one.
	twiceRound  = 3
	maxReceipts = 508
	// A node answers after listenTime, by when its neighbours have passed the
	// query on and so shown themselves. answerJitter spreads the answers.
	listenTime, answerJitter = 100 * time.Millisecond, 250 * time.Millisecond
)

// censusRate bounds the rounds that a node takes part in, since each can make the whole mesh answer.
var censusRate = flood.Rate{Pause: time.Second / 4, Burst: 8 * minRounds}

// Request says what a census is for.
type Request struct {
	// Persist asks again for the nodes that seem to be missing. Expected adds to those.
	Persist  bool
	Expected []identity.ID
	// Survey has every node measure its links. The census does not wait for that.
	Survey bool
}

type censusState struct {
	// taking is nil unless a census of ours is under way.
	taking *taking
	ended  *Census
	rounds flood.Limiter[link]
	shown  flood.Budget
}

type taking struct {
	Request
	epoch uint32
	// counted is in the order of arrival.
	counted []*counted
	byID    map[identity.ID]*counted
	// round is the number of rounds so far, and lastNews that in which a node was last new.
	round, lastNews int
}

type counted struct {
	Member
	via link
	// receipt stands for its latest answer.
	receipt []byte
}

// TakeCensus starts a census, or adds to the one under way. Either way the result comes from EndedCensus.
func (d *Directory) TakeCensus(now time.Duration, r Request) {
	if c := d.census.taking; c != nil {
		if r.Survey && !c.Survey {
			c.Survey, c.round, c.lastNews = true, 0, 0
		}
		if r.Persist {
			c.Persist, c.Expected = true, r.Expected
		}
		return
	}
	c := &taking{Request: r, epoch: d.random.Uint32() | 1, byID: map[identity.ID]*counted{}}
	if d.agenda.At(now, d.censusRound) {
		d.census.taking = c
		d.host.CensusHeard(now, c.epoch)
	}
}

// EndedCensus hands over the result of a census, once, or returns nil.
func (d *Directory) EndedCensus() *Census {
	ended := d.census.ended
	d.census.ended = nil
	return ended
}

func (d *Directory) censusRound(now time.Duration) {
	c := d.census.taking
	q := query{topic: topicCensus, id: d.random.Uint64(), epoch: c.epoch, strict: c.round%2 == strictRound}
	q.twice = c.Persist && c.round >= twiceRound
	if c.Survey {
		q.name = surveyName
		d.survey(now, c.epoch)
	}
	for _, m := range c.counted[:min(len(c.counted), maxReceipts)] {
		q.receipts = append(q.receipts, q.receiptFor(m.receipt))
	}
	d.trails.Put(q.id, &trail{until: now + trailTime, twice: q.twice, take: func(_ time.Duration, a answer, from link) { c.count(a, from, d.self.ID) }})
	d.broadcast(now, q, maxHops)
	c.round++
	d.afterRound(now, censusPause, func(now time.Duration) {
		if !d.asksAgain(now) {
			d.afterRound(now, lastWait-censusPause, d.endCensus)
		}
	})
}

// afterRound ends the census at once if the agenda has no room for its next step.
func (d *Directory) afterRound(now, wait time.Duration, step func(time.Duration)) {
	if !d.agenda.At(now+wait, step) {
		d.endCensus(now)
	}
}

// asksAgain begins another round if one is called for.
func (d *Directory) asksAgain(now time.Duration) bool {
	c := d.census.taking
	again := c.round < minRounds || c.Persist && c.round < maxRounds && (c.round < c.lastNews+calmRounds || d.missesAny(now))
	if again {
		d.censusRound(now)
	}
	return again
}

// missesAny reports whether a node that was expected, or that some node hears, has not answered.
func (d *Directory) missesAny(now time.Duration) bool {
	c := d.census.taking
	absent := func(id identity.ID) bool { return c.byID[id] == nil && id != d.self.ID }
	hearsAbsent := func(hears []Neighbor) bool {
		return slices.ContainsFunc(hears, func(n Neighbor) bool { return absent(n.ID) })
	}
	return slices.ContainsFunc(c.Expected, absent) || hearsAbsent(d.neighbors(now)) ||
		slices.ContainsFunc(c.counted, func(m *counted) bool { return hearsAbsent(m.Hears) })
}

// count keeps a node's latest answer, with all the neighbours that any named and the shortest way that any took.
func (c *taking) count(a answer, from link, self identity.ID) {
	if a.ID == self {
		return
	}
	m := c.byID[a.ID]
	if m == nil {
		if len(c.counted) == MaxNodes-1 {
			i := recent.Greediest(c.counted, func(m *counted) link { return m.via })
			delete(c.byID, c.counted[i].ID)
			c.counted = slices.Delete(c.counted, i, i+1)
		}
		m = &counted{Member: Member{Hops: int(a.hops), Via: from.addr}, via: from}
		c.byID[a.ID], c.counted, c.lastNews = m, append(c.counted, m), c.round
	}
	earlier := m.Hears
	m.Entry, m.Hops, m.receipt = a.Entry, min(m.Hops, int(a.hops)), a.summary()
	for _, n := range earlier {
		if len(m.Hears) < MaxLinks && !slices.ContainsFunc(m.Hears, func(other Neighbor) bool { return other.ID == n.ID }) {
			m.Hears = append(m.Hears, n)
		}
	}
}

// summary changes when a node has heard another neighbour, which is worth a new answer.
func (e *Entry) summary() []byte {
	b := binary.BigEndian.AppendUint64(nil, uint64(e.ID))
	for _, n := range slices.SortedFunc(slices.Values(e.Hears), func(a, b Neighbor) int { return cmp.Compare(a.ID, b.ID) }) {
		b = binary.BigEndian.AppendUint64(b, uint64(n.ID))
	}
	return b
}

// receiptFor depends on the query's number, so that two nodes whose receipts collide in one round do not in the next.
func (q *query) receiptFor(summary []byte) uint16 {
	h := fnv.New64a()
	h.Write(binary.BigEndian.AppendUint64(nil, q.id))
	h.Write(summary)
	return uint16(h.Sum64() >> 32)
}

func (d *Directory) answerCensus(now time.Duration, q query, from link) {
	d.host.CensusHeard(now, q.epoch)
	if q.name == surveyName {
		d.survey(now, q.epoch)
	}
	d.agenda.At(now+listenTime+flood.Jitter(d.random, answerJitter), func(now time.Duration) {
		e := d.fullEntry(now)
		if e.Hears = d.neighbors(now); !slices.Contains(q.receipts, q.receiptFor(e.summary())) {
			d.sendBack(from, q.twice, (&answer{id: q.id, Entry: e}).encode())
		}
	})
}

// showSelf follows a strict round that left us out. Unless another copy counts,
// we send one that counts nowhere: our neighbours then name us, and the census goes on.
func (d *Directory) showSelf(now time.Duration, q query) {
	if !d.census.shown.Spend(now, flood.Rate{Pause: censusPause, Burst: 1}) {
		return
	}
	d.agenda.At(now+listenTime/2+flood.Jitter(d.random, relayJitter), func(time.Duration) {
		if _, counted := d.trails.Get(q.id); !counted {
			d.sendToAll(1, (&query{topic: topicCensus, id: q.id, sender: d.self.ID, strict: true}).encode())
		}
	})
}
