package aodv_test

import (
	"fmt"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

// BenchmarkRequest measures a new RREQ from decoding to its rebroadcast, timers
// included, with so many originators keeping their routes alive.
func BenchmarkRequest(b *testing.B) {
	for _, routes := range []int{1000, 10000} {
		b.Run(fmt.Sprint("routes=", routes), func(b *testing.B) {
			r := newRig(b, "start default discovery.jitter=5ms")
			var payload []byte
			i := 0
			step := func() {
				i++
				r.now += 100 * time.Microsecond
				// A large prime stride keeps the walk through the table out of order.
				origin := i % routes * 7919 % routes
				q := wire.RREQ{ID: uint32(i), Originator: ip(300 + origin), OriginatorSeq: wire.Seq(i), Dest: ip(9), Hops: 2}
				payload = q.Append(payload[:0])
				r.Receive(r.now, aodv.Datagram{From: ip(2 + origin%6), TTL: 9, Broadcast: true, Payload: payload})
				r.Actions()
				if r.Deadline() <= r.now {
					if r.WantsTraffic(r.now) {
						r.Traffic(r.now, nil)
					}
					r.Tick(r.now)
					r.Actions()
				}
			}
			for range 3 * aodv.MaxSeenRequests {
				step()
			}
			b.ReportAllocs()
			for b.Loop() {
				step()
			}
			if s := r.Stats(); s.ValidRoutes != routes || s.Sent[aodv.KindRREQ] < uint64(i-aodv.MaxDelayedRequests) {
				b.Fatalf("the benchmark did not do its work: %+v", s)
			}
		})
	}
}
