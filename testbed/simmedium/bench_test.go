package simmedium

import (
	"fmt"
	"testing"

	"aodvd/testbed/lab"
)

// BenchmarkScale keeps the density and the flows, and includes working out the
// metrics. Floods make up more of a large network's frames, and every hearer
// handles a broadcast, so the time for a reception is the one to compare.
func BenchmarkScale(b *testing.B) {
	for _, nodes := range []int{50, 100, 500, 1000} {
		b.Run(fmt.Sprintf("nodes=%d", nodes), func(b *testing.B) {
			var frames, receptions float64
			for b.Loop() {
				p := crowd(nodes, 0)
				r := prepare(b, p)
				if err := r.play(b.Context()); err != nil {
					b.Fatal(err)
				}
				lab.Measure(p, r.recorder.Finish())
				frames, receptions = count(r)
			}
			each := float64(b.Elapsed()) / float64(b.N)
			b.ReportMetric(frames, "frames")
			b.ReportMetric(receptions, "receptions")
			b.ReportMetric(each/frames, "ns/frame")
			b.ReportMetric(each/receptions, "ns/reception")
		})
	}
}

func count(r *run) (frames, receptions float64) {
	for i, air := range r.recorder.Finish().Air {
		frames += float64(air.Control.Packets + air.Data.Packets)
		receptions += float64(air.Data.Packets)
		for _, received := range r.net.Nodes[i].Router.Stats().Received {
			receptions += float64(received)
		}
	}
	return frames, receptions
}
