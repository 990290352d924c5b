package guard

import (
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv"
)

const slash16 = 1 << 16

func TestMadeUpOriginatorsPushNoRealBanOut(t *testing.T) {
	g := newGuard(AIF, func(c *Config) { c.Ban = time.Minute })
	flood := func(now time.Duration, from, originator int) {
		for range 6 {
			g.Admit(now, aodv.Request{From: ip(from), Originator: ip(originator)})
		}
	}
	flood(0, 3, 3)
	for i := range 2 * MaxEntries {
		flood(time.Second, 2, 1000+i)
	}
	flood(2*time.Second, 4, 4)
	list := g.Blacklist(2 * time.Second)
	if len(list) != MaxEntries || list[0].Addr != ip(3) || list[1].Addr != ip(4) {
		t.Errorf("%d bans, beginning with %+v", len(list), list[:2])
	}
}

func TestAFlooderIsBannedThoughTheListIsFull(t *testing.T) {
	g := newGuard(Adaptive, nil)
	for i := range (MaxEntries + 1) * 51 {
		g.Admit(time.Duration(i), aodv.Request{From: ip(i / 51), Originator: ip(i / 51)})
	}
	if list := g.Blacklist(0); len(list) != MaxEntries || !slices.ContainsFunc(list, func(e Entry) bool { return e.Addr == ip(MaxEntries) }) {
		t.Errorf("the last flooder is not among the %d bans", len(list))
	}
}

func TestMadeUpNamesPushNoRealRecordOut(t *testing.T) {
	g := newGuard(Adaptive, nil)
	known := aodv.Request{From: ip(2), Originator: ip(9)}
	for range 20 {
		g.Admit(0, known)
	}
	for i := range slash16 {
		g.Admit(0, aodv.Request{From: ip(100 + i%200), Originator: ip(slash16 + i)})
	}
	if got := g.Admit(0, known); got != aodv.RefuseFlood {
		t.Errorf("an originator that had used its budget up got the verdict %d", got)
	}
}
