package aodv_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/link"
	"aodvd/internal/aodv/wire"
)

// A driver counts one frame that was sent so many times, and then was acknowledged or not.
type driver func(s *link.Station, tries uint32, acked bool)

func one(yes bool) uint32 {
	if yes {
		return 1
	}
	return 0
}

func mac80211(s *link.Station, tries uint32, acked bool) {
	s.Sent, s.Retries, s.Failed = s.Sent+1, s.Retries+tries-1, s.Failed+one(!acked)
}

func brcmfmac(s *link.Station, _ uint32, acked bool) {
	s.Sent, s.Failed = s.Sent+one(acked), s.Failed+one(!acked)
}

func mt7915(s *link.Station, tries uint32, acked bool) {
	mac80211(s, tries, acked)
	s.Failed += tries - 1
}

func rtw88(s *link.Station, _ uint32, _ bool) { s.Sent++ }

// modelled is an engine that sends 25 packets a second to node 2, over a modelled radio.
type modelled struct {
	*aodv.Engine
	driver  driver
	reading link.Reading
	rand    *rand.Rand
	now     time.Duration
	flows   []aodv.Flow
	// loss is the share of frames that run out of tries, and retried that of the rest which need a second.
	loss, retried float64
}

func newModelled(t *testing.T, profile string, d driver, totals bool) *modelled {
	r := newRig(t, "start "+profile, "interface 0 radio counters", "from 2: RREP 2/1 for 1")
	return &modelled{Engine: r.Engine, driver: d, rand: rand.New(rand.NewPCG(1, 2)), reading: link.Reading{Totals: totals, Stations: []link.Station{{Addr: ip(2)}}}}
}

func (m *modelled) transmit() (acked bool) {
	if acked = m.rand.Float64() >= m.loss; acked {
		m.driver(&m.reading.Stations[0], 1+one(m.rand.Float64() < m.retried), true)
	} else {
		m.driver(&m.reading.Stations[0], 7, false)
	}
	return acked
}

func (m *modelled) broken() bool { return m.Stats().Breaks != [aodv.Detectors]uint64{} }

// run lets time pass, until the link breaks.
func (m *modelled) run(length time.Duration) {
	for end := m.now + length; m.now < end && !m.broken(); m.now += 10 * ms {
		if m.now%(40*ms) == 0 {
			m.transmit()
			m.flows = append(m.flows, aodv.Flow{Src: ip(1), Dst: ip(2), Packets: 1, Bytes: 500, Last: m.now})
		}
		if m.now%time.Second == 0 && m.loss < 1 {
			m.Receive(m.now, aodv.Datagram{From: ip(2), TTL: 1, Broadcast: true, Payload: (&wire.RREP{Dest: ip(2), Originator: ip(2)}).Append(nil)})
		}
		if m.WantsTraffic(m.now) {
			m.Traffic(m.now, m.flows)
			m.flows = nil
		}
		if m.now >= m.ReadingDue(0) {
			m.TakeReading(m.now, 0, &m.reading)
		}
		m.Tick(m.now)
		answered := false
		for _, a := range m.Actions() {
			answered = a.Op == aodv.Send && a.Via == ip(2) && m.transmit() || answered
		}
		if answered {
			m.Receive(m.now, aodv.Datagram{From: ip(2), TTL: 1, Payload: wire.AppendAck(nil)})
		}
	}
}

func TestTenMinutesOfCountersBreakNoWorkingLink(t *testing.T) {
	for name, c := range map[string]struct {
		driver        driver
		loss, retried float64
		want          link.Belief
	}{
		"mac80211": {mac80211, 0.05, 0.1, link.Trusted},
		"brcmfmac": {brcmfmac, 0.05, 0.1, link.Totals},
		"mt7915":   {mt7915, 0, 0.1, link.Retries},
		"rtw88":    {rtw88, 0.01, 0.1, link.Untested},
	} {
		for _, profile := range []string{"default", "rfc3561"} {
			m := newModelled(t, profile, c.driver, c.want == link.Totals)
			m.loss, m.retried = c.loss, c.retried
			if m.run(10 * time.Minute); m.Belief(0) != c.want || m.broken() {
				t.Errorf("%s under %s: believed %s, with the breaks %v at %v", name, profile, m.Belief(0), m.Stats().Breaks, m.now)
			}
		}
	}
}

func TestEachDriverShowsABreak(t *testing.T) {
	for name, c := range map[string]struct {
		driver driver
		want   link.Belief
		within time.Duration
	}{
		"mac80211": {mac80211, link.Trusted, 200 * ms},
		"brcmfmac": {brcmfmac, link.Totals, 400 * ms},
		"mt7915":   {mt7915, link.Retries, 200 * ms},
		"rtw88":    {rtw88, link.Blind, 2500 * ms},
	} {
		m := newModelled(t, "default", c.driver, c.want == link.Totals)
		m.retried = 0.1
		m.run(20 * time.Second)
		m.loss = 1
		if m.run(c.within); !m.broken() || m.Belief(0) != c.want {
			t.Errorf("%s: broken is %v, and the counters are %s", name, m.broken(), m.Belief(0))
		}
	}
}

func TestAnIdleNodeReadsNoDriver(t *testing.T) {
	r := newRig(t, "start default", "interface 0 radio counters", "from 2: RREP 9/7 for 1 hops 1", "data 1>9; wait 100ms")
	if r.ReadingDue(0) > r.now {
		t.Errorf("while data flows the next reading is due at %v", r.ReadingDue(0))
	}
	if r.do("wait 2s; reading of 2"); r.ReadingDue(0) != aodv.Never {
		t.Errorf("once it has stopped one is due at %v", r.ReadingDue(0))
	}
}
