package lockstep

import (
	"syscall"
	"testing"
	"time"

	"aodvd/testbed/lab"
)

// cpuTime is what this process and its ended children have used.
func cpuTime(b *testing.B) (total time.Duration) {
	for _, who := range []int{syscall.RUSAGE_SELF, syscall.RUSAGE_CHILDREN} {
		var usage syscall.Rusage
		if err := syscall.Getrusage(who, &usage); err != nil {
			b.Fatal(err)
		}
		total += time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	return total
}

// BenchmarkBesideNS3 runs each scenario under aodvd and under ns-3's own AODV,
// with a new seed each round. It counts the processor time of both processes,
// and the frames sent, since most of the time goes into receiving those.
func BenchmarkBesideNS3(b *testing.B) {
	requireNS3(b)
	for _, c := range []struct{ name, keys string }{
		{"30_nodes", "nodes: 30, area: 1200x300, duration: 30s, movement.speed: 20, traffic: {flows: 10, rate: 8}"},
		{"50_nodes", "nodes: 50, area: 1500x300, duration: 30s, movement.speed: 20, traffic.flows: 20"},
		{"450_nodes", "nodes: 450, area: 4500x900, duration: 10s, movement.speed: 5, traffic.flows: 10"},
	} {
		b.Run(c.name, func(b *testing.B) {
			var seed uint64
			cpu, frames := map[lab.Router]float64{}, map[lab.Router]float64{}
			for b.Loop() {
				seed++
				for _, router := range []lab.Router{lab.Aodvd, lab.NS3AODV} {
					p := newPlan(b, c.keys+", router: "+string(router), seed)
					before := cpuTime(b)
					trace := runPlan(b, p)
					cpu[router] += (cpuTime(b) - before).Seconds()
					for _, air := range trace.Air {
						frames[router] += float64(air.Control.Packets + air.Data.Packets)
					}
				}
			}
			for router := range cpu {
				b.ReportMetric(cpu[router]/float64(seed), string(router)+"-cpu-s")
				b.ReportMetric(frames[router]/float64(seed), string(router)+"-frames")
			}
			b.ReportMetric(cpu[lab.Aodvd]/cpu[lab.NS3AODV], "cpu-ratio")
			b.ReportMetric(0, "ns/op")
		})
	}
}
