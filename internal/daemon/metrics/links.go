package metrics

import (
	"cmp"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"aodvd/internal/control"
)

// maxLinks bounds the neighbours that have series of their own.
const maxLinks = 32

var linkLabels = []string{"interface", "neighbor"}

var linkMetrics = []metric{
	{"node_info", "Always 1. The labels name the node.", prometheus.GaugeValue, []string{"name", "id"},
		func(s *status, emit emitter) { emit(1, s.Node.Name, s.Node.ID) }},
	{"neighbor_quality", "The share of hellos that cross a measured link, for up to 32 neighbours. The label neighbor is its name, or else its address.",
		prometheus.GaugeValue, append(slices.Clone(linkLabels), "direction"), func(s *status, emit emitter) {
			for _, l := range shownLinks(s) {
				if l.QualityIn != nil && l.QualityOut != nil {
					emit(*l.QualityIn, l.Interface, l.Name, "in")
					emit(*l.QualityOut, l.Interface, l.Name, "out")
				}
			}
		}},
	perLink("neighbor_cost", "The cost of a measured link.", func(l control.Neighbor) (float64, bool) { return l.Cost, l.QualityIn != nil }),
	perLink("neighbor_in_use", "1 while data is sent to a neighbour.", func(l control.Neighbor) (float64, bool) { return float64(oneIf(l.Busy)), true }),
	perLink("neighbor_signal_dbm", "The signal received from a neighbour, where the driver tells.",
		func(l control.Neighbor) (float64, bool) { return float64(l.SignalDBm), l.SignalDBm != 0 }),
	perLink("neighbor_bytes_per_second", "The bit rate at which frames are sent to a neighbour, divided by 8, where the driver tells.",
		func(l control.Neighbor) (float64, bool) { return float64(l.BitRate) / 8, l.BitRate != 0 }),
}

func perLink(name, help string, value func(control.Neighbor) (float64, bool)) metric {
	return metric{name, help, prometheus.GaugeValue, linkLabels, func(s *status, emit emitter) {
		for _, l := range shownLinks(s) {
			if v, known := value(l); known {
				emit(v, l.Interface, l.Name)
			}
		}
	}}
}

// shownLinks picks the links that carry data or are measured, those in use first. Merely being
// heard earns no series. It gives each link a Name that no other on its interface has.
func shownLinks(s *status) []control.Neighbor {
	links := slices.DeleteFunc(slices.Clone(s.Links), func(l control.Neighbor) bool { return !l.Busy && l.QualityIn == nil })
	slices.SortStableFunc(links, func(a, b control.Neighbor) int {
		return cmp.Or(oneIf(b.Busy)-oneIf(a.Busy), a.Address.Compare(b.Address))
	})
	links = links[:min(len(links), maxLinks)]
	called := map[[2]string]int{}
	for _, l := range links {
		called[[2]string{l.Interface, l.Name}]++
	}
	for i, l := range links {
		if l.Name == "" || called[[2]string{l.Interface, l.Name}] > 1 {
			links[i].Name = l.Address.String()
		}
	}
	return links
}
