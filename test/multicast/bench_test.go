package multicast_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// BenchmarkRelay sends small packets of a stream through a relay, for 10 s at each rate.
//
//	0 - 1 - 2
func BenchmarkRelay(b *testing.B) {
	for name, rate := range map[string]int{"2000/s": 2000, "8000/s": 8000} {
		b.Run(name, func(b *testing.B) {
			m := meshtest.Start(b, netns.Line(3), netns.Options{}, carried)
			l, packets := listen(b, m.Nodes[2].Namespace, radio, group), 10*rate
			s := newSender(b, m.Nodes[0].Namespace, radio)
			// The tree forms under a slow stream, as the backlog holds only 128 packets.
			meshtest.Eventually(b, "the tree", func() bool {
				s.send(group, "opening")
				return l.count("opening") > 50
			})
			s.stream(group, packets, time.Second/time.Duration(rate), nil)
			settle(b, m)
			got, _ := l.tally()
			b.ReportMetric(float64(packets+1-got), "lost")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkUnicast gives the time for one small unicast packet to pass a relay, with multicast off and on.
// All of that work is done in the sender's call. The two meshes take turns, and the medians are compared.
func BenchmarkUnicast(b *testing.B) {
	const rounds, packets = 300, 2000
	var senders [2]sender
	var to netip.AddrPort
	for i, settings := range [][]string{nil, {carried, "multicast.broadcast_ports=14550"}} {
		m := meshtest.Start(b, netns.Line(3), netns.Options{}, append(settings, "protocol.active_route_timeout=5m")...)
		to = netip.AddrPortFrom(m.Nodes[2].Addr, 9)
		open(b, m.Nodes[2].Namespace, to.Port(), func(int) error { return nil })
		m.Ping(0, 2)
		senders[i] = newSender(b, m.Nodes[0].Namespace, "")
	}
	var took [2][]float64
	var ratios []float64
	for round := range rounds {
		for turn := range senders {
			i, began := (round+turn)%2, time.Now()
			for range packets {
				senders[i].send(to, "sixteen bytes...")
			}
			took[i] = append(took[i], float64(time.Since(began).Nanoseconds())/packets)
		}
		ratios = append(ratios, took[1][round]/took[0][round])
	}
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	b.ReportMetric(median(took[0]), "ns/off")
	b.ReportMetric(median(took[1]), "ns/on")
	b.ReportMetric(100*(median(ratios)-1), "%more")
	b.ReportMetric(0, "ns/op")
}
