// Package metrics serves a daemon's status over HTTP, for Prometheus and for
// health checks. It reads the status when it is asked, and has no timer.
package metrics

import (
	"runtime"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"aodvd/internal/control"
	"aodvd/internal/faultinject"
)

type status = control.Status

// To add a metric, give this table a row. Then run: go test ./internal/daemon/metrics -update
//
// No label may take its value from the network, or a flood could add series.
// The exceptions are the holders of a duplicate address, and the neighbours in links.go. Few of either are shown.
var table = slices.Concat([]metric{
	{"build_info", "Always 1. The labels name the build and the profile.", prometheus.GaugeValue, []string{"version", "goversion", "profile"},
		func(s *status, emit emitter) { emit(1, s.Version, runtime.Version(), s.Profile) }},
	gauge("routing", "1 while the node routes; 0 in the wait after a restart, or with no interface up.", func(s *status) int { return oneIf(trouble(s) == nil) }),
	gauge("uptime_seconds", "Time since the daemon started, by the monotonic clock.", func(s *status) float64 { return s.UptimeSeconds }),
	gauges("settings_state", "1 for the state that the settings are in. Only loaded ones are those of the files, for good.", "state", func(s *status) map[string]int {
		states := map[string]int{}
		for _, state := range []string{control.SettingsLoaded, control.SettingsFallback, control.SettingsPending, control.SettingsTrial, control.SettingsUndone} {
			states[state] = oneIf(s.Settings.State == state)
		}
		return states
	}),
	{"interface_up", "1 if a configured interface can be used.", prometheus.GaugeValue, []string{"interface"}, interfacesUp},
	{"interface_driver", "Always 1. The labels name the driver, and what its counts of lost frames are believed to be.", prometheus.GaugeValue, []string{"interface", "driver", "feedback"}, drivers},

	{"messages_total", "Control messages. A received probe counts as rrep.", prometheus.CounterValue, []string{"direction", "type"}, messages},
	counters("drops_total", "Messages and data packets that the daemon dropped.", "reason", func(s *status) map[string]uint64 { return s.Counters.Dropped }),
	counter("discoveries_total", "Route discoveries begun.", func(s *status) uint64 { return s.Counters.Discoveries }),
	counter("discoveries_failed_total", "Route discoveries that got no answer.", func(s *status) uint64 { return s.Counters.DiscoveriesFailed }),
	gauge("discoveries_running", "Route discoveries under way.", func(s *status) int { return s.Counts.Discovering }),
	counter("repairs_total", "Local repairs begun.", func(s *status) uint64 { return s.Counters.Repairs }),
	counter("repairs_failed_total", "Local repairs that got no answer.", func(s *status) uint64 { return s.Counters.RepairsFailed }),
	counters("link_breaks_total", "Links found broken.", "detector", func(s *status) map[string]uint64 { return s.Counters.LinkBreaks }),

	gauges("routes", "Entries in the route table.", "state", func(s *status) map[string]int {
		return map[string]int{"valid": s.Counts.ValidRoutes, "invalid": s.Counts.InvalidRoutes}
	}),
	gauge("spare_routes", "Spare paths and next hops of valid routes, in a multipath mode.", func(s *status) int { return s.Counts.Spares }),
	counter("spare_switches_total", "Times that a route moved to a spare.", func(s *status) uint64 { return s.Counters.Switches }),
	gauge("neighbors", "Nodes heard lately. An idle network is silent, so 0 is normal.", func(s *status) int { return s.Counts.Neighbors }),
	gauge("link_quality_min", "The lowest share of hellos that cross a link which carries our data. 0 if none is measured.", func(s *status) float64 { return s.Costs.WorstQuality }),
	gauge("link_cost_max", "The highest cost of a link that carries our data. A perfect radio link costs 1.", func(s *status) float64 { return s.Costs.WorstLink }),
	gauge("route_cost_max", "The highest cost of a valid route.", func(s *status) float64 { return s.Costs.WorstRoute }),
	counter("route_searches_total", "Searches for a cheaper path than a route in use has.", func(s *status) uint64 { return s.Counters.Searches }),
	gauge("queued_packets", "Data packets that wait for a route.", func(s *status) int { return s.Counts.QueuedPackets }),
	gauge("queued_bytes", "The size of the packets that wait for a route.", func(s *status) int { return s.Counts.QueuedBytes }),
	gauge("hop_time_seconds", "The measured time for a message to cross one hop.", func(s *status) float64 { return s.HopTimeMS / 1e3 }),
	counter("meter_rest_seconds_total", "Time for which traffic was not counted, under heavy load.", func(s *status) float64 { return s.Counters.MeterRestSeconds }),
	gauge("meter_flows", "Flows in the meter when it was last read.", func(s *status) int { return s.Counts.Flows }),
	counter("meter_full_packets_total", "Packets that found no room in the meter, and so kept no route alive.", func(s *status) uint64 { return s.Counters.UnmeteredPackets }),
	counter("log_lines_lost_total", "Log lines that were dropped because the log's reader had stalled or gone.", func(s *status) uint64 { return s.Counters.LogLinesLost }),

	gauge("cell_joined", "1 while the radio is in the cell of join.name.", func(s *status) int { return oneIf(s.Join.Joined) }),
	counter("cell_joins_total", "Times that the radio was told to join its cell.", func(s *status) uint64 { return s.Join.Joins }),
	gauge("duplicate_addresses", "Fixed addresses that several nodes are known to have.", func(s *status) int { return len(s.Node.Duplicates) }),
	{"duplicate_address_holder", "Always 1, for each holder of the first 8 such addresses. The labels name it.", prometheus.GaugeValue, []string{"address", "name", "mac", "id"}, duplicateHolders},
	counter("address_moves_total", "Times that the automatic address gave way to another node's.", func(s *status) uint64 { return s.Node.Moves }),
	counter("directory_sent_total", "Queries and answers sent about nodes, names and name servers.", func(s *status) uint64 { return s.Node.Sent }),
	counter("directory_refused_total", "Queries, answers and address checks that were malformed or over a limit.", func(s *status) uint64 { return s.Node.Refused }),

	gauge("gateway_offering", "1 while the node offers its uplink to the mesh.", func(s *status) int { return oneIf(s.Gateway.Offering) }),
	gauge("gateway_in_use", "1 while the node has a default route through the mesh. An idle node has none.",
		func(s *status) int { return oneIf(s.Gateway.InUse.IsValid()) }),
	gauges("subnets", "Prefixes in the settings. A withheld one is not announced, for want of a route.", "state", func(s *status) map[string]int {
		return map[string]int{"announced": len(s.Subnets.Announced), "withheld": len(s.Subnets.Withheld), "accepted": len(s.Subnets.Accepted)}
	}),
	gauge("subnet_routes", "Valid routes to other nodes' networks.", func(s *status) int { return s.Subnets.Routes }),

	counters("guard_requests_total", "Route requests that the guard judged.", "verdict", func(s *status) map[string]uint64 {
		return map[string]uint64{"admitted": s.Guard.Admitted, "refused": s.Guard.Refused}
	}),
	counter("guard_bans_total", "Bans imposed.", func(s *status) uint64 { return s.Guard.Bans }),
	gauge("guard_blacklisted", "Entries on the blacklist, those added by hand included.", func(s *status) int { return s.Guard.Blacklisted }),

	gauge("auth_keys", "Keys in use. 0 means that authentication is off.", func(s *status) int { return s.Auth.Keys }),
	gauge("auth_accepts_unsigned", "1 while a node with a key accepts messages without one.", func(s *status) int { return oneIf(s.Auth.AcceptUnsigned) }),
	counters("auth_refused_total", "Messages that failed authentication.", "reason", func(s *status) map[string]uint64 { return s.Auth.Refused }),
	counter("auth_challenges_total", "Challenges sent.", func(s *status) uint64 { return s.Auth.Challenges }),

	gauge("watchdog_enabled", "1 if the watchdog is on.", func(s *status) int { return oneIf(s.Watchdog.Enabled) }),
	gauge("watchdog_marked", "Nodes that are avoided for dropping data.", func(s *status) int { return len(s.Watchdog.Marked) }),
	counter("watchdog_marks_total", "Times that a node was marked for dropping data.", func(s *status) uint64 { return s.Watchdog.Marks }),
	counter("watchdog_watched_packets_total", "Packets that the watchdog listened for.", func(s *status) uint64 { return s.Watchdog.Watched }),
	counter("watchdog_forwarded_packets_total", "Watched packets that were heard being forwarded.", func(s *status) uint64 { return s.Watchdog.Forwarded }),

	gauge("fault_active", "1 while the node misbehaves on purpose.", func(s *status) int { return oneIf(s.Fault.State == faultinject.Active) }),
	counters("fault_actions_total", "What faults have done to packets and messages.", "action", func(s *status) map[string]uint64 {
		t := s.Fault.Total
		return map[string]uint64{
			"dropped": t.Dropped, "forwarded": t.Forwarded,
			"replies_forged": t.RepliesForged, "requests_ignored": t.RequestsIgnored, "requests_sent": t.RequestsSent,
		}
	}),
}, linkMetrics, multicastTable)

func interfacesUp(s *status, emit emitter) {
	for _, i := range s.Interfaces {
		emit(float64(oneIf(i.Up)), i.Name)
	}
}

func drivers(s *status, emit emitter) {
	for _, i := range s.Interfaces {
		emit(1, i.Name, i.Driver, i.Feedback)
	}
}

func duplicateHolders(s *status, emit emitter) {
	for _, d := range s.Node.Duplicates[:min(len(s.Node.Duplicates), 8)] {
		for _, h := range d.Holders {
			emit(1, d.Address.String(), h.Name, h.MAC, h.ID)
		}
	}
}

func messages(s *status, emit emitter) {
	for kind, n := range s.Counters.Sent {
		emit(float64(n), "sent", kind)
	}
	for kind, n := range s.Counters.Received {
		emit(float64(n), "received", kind)
	}
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

func newDiscoveryTime() prometheus.Histogram {
	return prometheus.NewHistogram(prometheus.HistogramOpts{
		Name:    prefix + "discovery_duration_seconds",
		Help:    "How long successful route discoveries took.",
		Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30},
	})
}
