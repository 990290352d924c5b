package sim

import (
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/router"
)

// 0 - 1 - 2, where 0 floods for a minute. These are the figures of docs/defences.md.
func TestFloodFigures(t *testing.T) {
	for _, c := range []struct {
		rate     int
		madeUp   bool
		passed   int
		bannedBy time.Duration
	}{
		{1000, false, 24, 100 * time.Millisecond}, {17, false, 24, 8 * time.Second}, {12, false, 112, 33 * time.Second},
		{1000, true, 52, time.Second}, {150, true, 74, 13 * time.Second},
	} {
		w, banned, passed := New(1), aodv.Never, 0
		// Made-up originators have numbers in no order.
		w.Unchecked, w.loopsOnly = true, true
		for range 3 {
			w.Add(NodeConfig{Settings: settingsOf(t)}).OnEvent = func(a aodv.Action) {
				if a.Event == aodv.Banned {
					banned = min(banned, w.Now())
				}
			}
		}
		w.Join(0, 1, 2)
		w.OnTransmit = func(f Frame) {
			if f.From.Index == 1 && len(f.Control) > 0 && wire.Type(f.Control[0]) == wire.TypeRREQ {
				passed++
			}
		}
		for i := range 60 * c.rate {
			q := wire.RREQ{Dest: Addr(200), UnknownSeq: true}
			if c.madeUp {
				q.Originator, q.Hops, q.OriginatorSeq = Addr(300+i%5000), 1, wire.Seq(i)
			}
			w.After(time.Duration(i)*time.Second/time.Duration(c.rate), func() {
				w.Nodes[0].Do(func(r *router.Router, now time.Duration) { r.Inject(now, q) })
			})
		}
		if err := w.Run(time.Minute); err != nil {
			t.Fatal(err)
		}
		if t.Logf("%d a second, made-up names %v: %d passed, banned after %v", c.rate, c.madeUp, passed, banned); passed > c.passed || banned > c.bannedBy {
			t.Errorf("want at most %d, and a ban within %v", c.passed, c.bannedBy)
		}
	}
}
