package multicast_test

import (
	"fmt"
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
	for _, rate := range []int{2000, 8000} {
		b.Run(fmt.Sprint("rate=", rate), func(b *testing.B) {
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
// All of that work is done in the sender's call. The meshes take turns, and the medians are compared.
// A third mesh, with multicast off too, shows how much two equal ones differ.
func BenchmarkUnicast(b *testing.B) {
	const rounds, packets = 3000, 20
	var senders [3]sender
	var to netip.AddrPort
	for i, settings := range [][]string{nil, {carried, "multicast.broadcast_ports=14550"}, nil} {
		// The meter would rest in each mesh at times of its own, which matters more than what is measured.
		m := meshtest.Start(b, netns.Line(3), netns.Options{}, append(settings, "protocol.active_route_timeout=5m", "meter.rest_above=0")...)
		to = netip.AddrPortFrom(m.Nodes[2].Addr, 9)
		open(b, m.Nodes[2].Namespace, to.Port(), func(int) error { return nil })
		m.Ping(0, 2)
		senders[i] = newSender(b, m.Nodes[0].Namespace, "")
	}
	var took [3][]float64
	var ratios, noise []float64
	for round := range rounds {
		for turn := range senders {
			i, began := (round+turn)%len(senders), time.Now()
			for range packets {
				senders[i].send(to, "sixteen bytes...")
			}
			took[i] = append(took[i], float64(time.Since(began).Nanoseconds())/packets)
		}
		ratios, noise = append(ratios, took[1][round]/took[0][round]), append(noise, took[2][round]/took[0][round])
	}
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	b.ReportMetric(median(took[0]), "ns/off")
	b.ReportMetric(median(took[1]), "ns/on")
	b.ReportMetric(100*(median(ratios)-1), "%more")
	b.ReportMetric(100*(median(noise)-1), "%noise")
	b.ReportMetric(0, "ns/op")
}
