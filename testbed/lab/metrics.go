package lab

// Metrics are the figures of one run. One that is not defined is nil.
type Metrics struct {
	Sent                   int      `json:"sent"`
	Received               int      `json:"received"`
	DeliveryRatio          float64  `json:"delivery_ratio"`
	ReachableDeliveryRatio *float64 `json:"reachable_delivery_ratio"`
	HonestDeliveryRatio    *float64 `json:"honest_delivery_ratio"`
	DelayMeanMS            *float64 `json:"delay_mean_ms"`
	DelayMedianMS          *float64 `json:"delay_median_ms"`
	DelayP99MS             *float64 `json:"delay_p99_ms"`
	ThroughputKbps         *float64 `json:"throughput_kbps"`
	BandwidthUtilization   *float64 `json:"bandwidth_utilization"`
	ControlPackets         *float64 `json:"control_packets"`
	OverheadRatio          *float64 `json:"overhead_ratio"`
	OverheadRatioBytes     *float64 `json:"overhead_ratio_bytes"`
	NormalizedRoutingLoad  *float64 `json:"normalized_routing_load"`
	DiscoveriesPerSecond   *float64 `json:"discoveries_per_second"`
	RoutesFormed           *float64 `json:"routes_formed"`
	RouteLength            *float64 `json:"route_length"`
	RouteStretch           *float64 `json:"route_stretch"`
	EnergyJoules           *float64 `json:"energy_joules"`
	ResidualEnergy         *float64 `json:"residual_energy"`
	DetectedRatio          *float64 `json:"detected_ratio"`
	DetectionTimeSeconds   *float64 `json:"detection_time_seconds"`
	FalseAccusations       *float64 `json:"false_accusations"`
	LagMedianMS            *float64 `json:"lag_median_ms"`
	LagP99MS               *float64 `json:"lag_p99_ms"`
	LagMaxMS               *float64 `json:"lag_max_ms"`
	JitterMS               *float64 `json:"jitter_ms"`
	ControlRREQ            *float64 `json:"control_rreq"`
	ControlRREP            *float64 `json:"control_rrep"`
	ControlRERR            *float64 `json:"control_rerr"`
	ControlHello           *float64 `json:"control_hello"`
	ControlProbe           *float64 `json:"control_probe"`
	ControlAck             *float64 `json:"control_ack"`
	ControlOther           *float64 `json:"control_other"`
	LostNoRoute            *float64 `json:"lost_no_route"`
	LostLink               *float64 `json:"lost_link"`
	LostQueue              *float64 `json:"lost_queue"`
	LostFault              *float64 `json:"lost_fault"`
	LostOff                *float64 `json:"lost_off"`
	LostTTL                *float64 `json:"lost_ttl"`
	LostPending            *float64 `json:"lost_pending"`
	LostUnknown            *float64 `json:"lost_unknown"`
	PathChangesPerMinute   *float64 `json:"path_changes_per_minute"`
	ControlAirtimeRatio    *float64 `json:"control_airtime_ratio"`
	DetectionPrecision     *float64 `json:"detection_precision"`
	FalsePositiveRatio     *float64 `json:"false_positive_ratio"`
	DetectedExposedRatio   *float64 `json:"detected_exposed_ratio"`
	JoulesPerPacket        *float64 `json:"joules_per_packet"`
	FirstDeathSeconds      *float64 `json:"first_death_seconds"`
	LinkLostRange          *float64 `json:"link_lost_range"`
	LinkLostCollision      *float64 `json:"link_lost_collision"`
	TCPLostNoRoute         *float64 `json:"tcp_lost_no_route"`
	TCPLostLink            *float64 `json:"tcp_lost_link"`
	TCPLostQueue           *float64 `json:"tcp_lost_queue"`
	TCPLostFault           *float64 `json:"tcp_lost_fault"`
	TCPLostOff             *float64 `json:"tcp_lost_off"`
	TCPLostTTL             *float64 `json:"tcp_lost_ttl"`
}

// Metric describes one figure.
type Metric struct {
	// Name is the figure's field in results.json, and its column in results.csv.
	Name string
	// Title and Unit label an axis. Help says how it is measured.
	Title, Unit, Help string
	// Value reports false where the figure is not defined, such as a delay when nothing arrived.
	Value func(*Metrics) (float64, bool)
}

// AllMetrics lists the figures in the order of results.csv.
var AllMetrics = []Metric{
	{"sent", "Packets sent", "", "Packets that the flows' sources sent.",
		func(m *Metrics) (float64, bool) { return float64(m.Sent), true }},
	{"received", "Packets received", "", "Packets that reached their destination, each counted once.",
		func(m *Metrics) (float64, bool) { return float64(m.Received), true }},
	{"delivery_ratio", "Delivery ratio", "", "Packets received over packets sent.",
		func(m *Metrics) (float64, bool) { return m.DeliveryRatio, m.Sent > 0 }},
	{"reachable_delivery_ratio", "Delivery ratio, given a path", "", "The delivery ratio of the packets sent while some path joined source and destination.",
		func(m *Metrics) (float64, bool) { return defined(m.ReachableDeliveryRatio) }},
	{"honest_delivery_ratio", "Delivery ratio, given an honest path", "", "The delivery ratio of the packets sent while a path had no faulty node on it, ends included.",
		func(m *Metrics) (float64, bool) { return defined(m.HonestDeliveryRatio) }},
	{"delay_mean_ms", "Mean delay", "ms", "The mean time from sending to arrival, the wait for a route included.",
		func(m *Metrics) (float64, bool) { return defined(m.DelayMeanMS) }},
	{"delay_median_ms", "Median delay", "ms", "The median time from sending to arrival.",
		func(m *Metrics) (float64, bool) { return defined(m.DelayMedianMS) }},
	{"delay_p99_ms", "99th percentile of delay", "ms", "The 99th percentile of that time, by nearest rank.",
		func(m *Metrics) (float64, bool) { return defined(m.DelayP99MS) }},
	{"throughput_kbps", "Throughput", "kb/s", "Payload received by all flows, over the run's duration.",
		func(m *Metrics) (float64, bool) { return defined(m.ThroughputKbps) }},
	{"bandwidth_utilization", "Bandwidth utilization", "", "Throughput over the channel rate, where the scenario sets one.",
		func(m *Metrics) (float64, bool) { return defined(m.BandwidthUtilization) }},
	{"control_packets", "Control transmissions", "", "Transmissions of routing messages, each hop counted.",
		func(m *Metrics) (float64, bool) { return defined(m.ControlPackets) }},
	{"overhead_ratio", "Overhead ratio in packets", "", "Control transmissions over data transmissions, each hop counted in both.",
		func(m *Metrics) (float64, bool) { return defined(m.OverheadRatio) }},
	{"overhead_ratio_bytes", "Overhead ratio in bytes", "", "The same in bytes, IP headers included.",
		func(m *Metrics) (float64, bool) { return defined(m.OverheadRatioBytes) }},
	{"normalized_routing_load", "Normalized routing load", "", "Control transmissions for each packet received.",
		func(m *Metrics) (float64, bool) { return defined(m.NormalizedRoutingLoad) }},
	{"discoveries_per_second", "Discoveries", "per second", "Searches for a route that began, over the run's duration.",
		func(m *Metrics) (float64, bool) { return defined(m.DiscoveriesPerSecond) }},
	{"routes_formed", "Routes formed", "", "Searches whose originator was sent a reply.",
		func(m *Metrics) (float64, bool) { return defined(m.RoutesFormed) }},
	{"route_length", "Route length", "hops", "The mean number of links that a received packet crossed.",
		func(m *Metrics) (float64, bool) { return defined(m.RouteLength) }},
	{"route_stretch", "Route stretch", "", "The mean, over received packets, of links crossed over the shortest path when the packet was sent.",
		func(m *Metrics) (float64, bool) { return defined(m.RouteStretch) }},
	{"energy_joules", "Energy used by a node", "J", "The mean energy that a node spent on sending, hearing and listening.",
		func(m *Metrics) (float64, bool) { return defined(m.EnergyJoules) }},
	{"residual_energy", "Residual energy", "", "The mean share of its battery that a node has left, among nodes that have one.",
		func(m *Metrics) (float64, bool) { return defined(m.ResidualEnergy) }},
	{"detected_ratio", "Share of faulty nodes detected", "", "Faulty nodes that some node marked or banned, over all faulty nodes.",
		func(m *Metrics) (float64, bool) { return defined(m.DetectedRatio) }},
	{"detection_time_seconds", "Detection time", "s", "The mean time from the start of a fault to its first mark or ban, among those detected.",
		func(m *Metrics) (float64, bool) { return defined(m.DetectionTimeSeconds) }},
	{"false_accusations", "False accusations", "", "Marks and bans of nodes that had no fault at the time.",
		func(m *Metrics) (float64, bool) { return defined(m.FalseAccusations) }},
	{"lag_median_ms", "Median lag", "ms", "How far a real-time simulation was behind the clock, at the median.",
		func(m *Metrics) (float64, bool) { return defined(m.LagMedianMS) }},
	{"lag_p99_ms", "99th percentile of lag", "ms", "The same at the 99th percentile.",
		func(m *Metrics) (float64, bool) { return defined(m.LagP99MS) }},
	{"lag_max_ms", "Greatest lag", "ms", "The same at its worst.",
		func(m *Metrics) (float64, bool) { return defined(m.LagMaxMS) }},
	{"jitter_ms", "Jitter", "ms", "The mean change in delay from one received packet of a flow to the next, without its sign.",
		func(m *Metrics) (float64, bool) { return defined(m.JitterMS) }},
	{"control_rreq", "Route requests", "", "Transmissions of RREQ, each hop counted.",
		func(m *Metrics) (float64, bool) { return defined(m.ControlRREQ) }},
	{"control_rrep", "Route replies", "", "Transmissions of RREP, without hellos and link probes.",
		func(m *Metrics) (float64, bool) { return defined(m.ControlRREP) }},
	{"control_rerr", "Route errors", "", "Transmissions of RERR.",
		func(m *Metrics) (float64, bool) { return defined(m.ControlRERR) }},
	{"control_hello", "Hellos", "", "Transmissions of hellos.",
		func(m *Metrics) (float64, bool) { return defined(m.ControlHello) }},
	{"control_probe", "Link probes", "", "Transmissions of the RREP that no request asked for, with which aodvd checks a link.",
		func(m *Metrics) (float64, bool) { return defined(m.ControlProbe) }},
	{"control_ack", "Acknowledgments", "", "Transmissions of RREP-ACK.",
		func(m *Metrics) (float64, bool) { return defined(m.ControlAck) }},
	{"control_other", "Other control messages", "", "The remaining control transmissions, such as the multipath modes' PROBE and REFRESH.",
		func(m *Metrics) (float64, bool) { return defined(m.ControlOther) }},
	{"lost_no_route", "Lost for want of a route", "packets", "Packets that a node gave up because it had no route, or no room to keep them while it searched.",
		func(m *Metrics) (float64, bool) { return defined(m.LostNoRoute) }},
	{"lost_link", "Lost on a link", "packets", "Packets that were transmitted and did not reach the next hop: it was out of range, or every try failed.",
		func(m *Metrics) (float64, bool) { return defined(m.LostLink) }},
	{"lost_queue", "Lost in a transmit queue", "packets", "Packets that found a radio's queue full, or waited too long in it.",
		func(m *Metrics) (float64, bool) { return defined(m.LostQueue) }},
	{"lost_fault", "Dropped by a faulty node", "packets", "Packets that a node dropped because of its fault.",
		func(m *Metrics) (float64, bool) { return defined(m.LostFault) }},
	{"lost_off", "Lost at a node that was off", "packets", "Packets that were sent to a node without power, or that a node held when it lost power.",
		func(m *Metrics) (float64, bool) { return defined(m.LostOff) }},
	{"lost_ttl", "Lost when the TTL ran out", "packets", "Packets that crossed too many links, as in a loop.",
		func(m *Metrics) (float64, bool) { return defined(m.LostTTL) }},
	{"lost_pending", "Still on the way at the end", "packets", "Packets that were still waiting when the run ended, and all that TCP had not delivered by then.",
		func(m *Metrics) (float64, bool) { return defined(m.LostPending) }},
	{"lost_unknown", "Lost, cause unknown", "packets", "Lost packets for which the medium cannot tell the cause.",
		func(m *Metrics) (float64, bool) { return defined(m.LostUnknown) }},
	{"path_changes_per_minute", "Path changes", "per minute", "How often a flow's whole path gave way to another, for each minute that a flow ran.",
		func(m *Metrics) (float64, bool) { return defined(m.PathChangesPerMinute) }},
	{"control_airtime_ratio", "Share of airtime for routing", "", "The time that radios spent sending routing messages, over the time that they sent anything. Retries and acknowledgments count.",
		func(m *Metrics) (float64, bool) { return defined(m.ControlAirtimeRatio) }},
	{"detection_precision", "Precision of accusations", "", "Nodes that were accused while faulty, over all nodes that were accused.",
		func(m *Metrics) (float64, bool) { return defined(m.DetectionPrecision) }},
	{"false_positive_ratio", "Share of honest nodes accused", "", "Honest nodes that some node marked or banned, over all honest nodes.",
		func(m *Metrics) (float64, bool) { return defined(m.FalsePositiveRatio) }},
	{"detected_exposed_ratio", "Share of faulty relays detected", "", "The share detected among the faulty nodes that saw traffic: they lay on a running flow's path, or dropped a packet.",
		func(m *Metrics) (float64, bool) { return defined(m.DetectedExposedRatio) }},
	{"joules_per_packet", "Energy for a packet received", "J", "The energy that all nodes used, over the packets received.",
		func(m *Metrics) (float64, bool) { return defined(m.JoulesPerPacket) }},
	{"first_death_seconds", "First empty battery", "s", "When the first battery ran out, if any did.",
		func(m *Metrics) (float64, bool) { return defined(m.FirstDeathSeconds) }},
	{"link_lost_range", "Lost on a link, out of range", "packets", "Of the packets lost on a link, those whose last try arrived too weak or not at all.",
		func(m *Metrics) (float64, bool) { return defined(m.LinkLostRange) }},
	{"link_lost_collision", "Lost on a link, by collision", "packets", "Of the packets lost on a link, those whose last try was strong enough, and met another frame.",
		func(m *Metrics) (float64, bool) { return defined(m.LinkLostCollision) }},
	{"tcp_lost_no_route", "TCP segments lost for want of a route", "segments", "TCP segments that a node gave up because it had no route.",
		func(m *Metrics) (float64, bool) { return defined(m.TCPLostNoRoute) }},
	{"tcp_lost_link", "TCP segments lost on a link", "segments", "TCP segments that did not reach the next hop.",
		func(m *Metrics) (float64, bool) { return defined(m.TCPLostLink) }},
	{"tcp_lost_queue", "TCP segments lost in a transmit queue", "segments", "TCP segments that found a radio's queue full.",
		func(m *Metrics) (float64, bool) { return defined(m.TCPLostQueue) }},
	{"tcp_lost_fault", "TCP segments lost at a faulty node", "segments", "TCP segments that a node dropped because of its fault.",
		func(m *Metrics) (float64, bool) { return defined(m.TCPLostFault) }},
	{"tcp_lost_off", "TCP segments lost at a node that was off", "segments", "TCP segments that were lost to a node without power.",
		func(m *Metrics) (float64, bool) { return defined(m.TCPLostOff) }},
	{"tcp_lost_ttl", "TCP segments lost when the TTL ran out", "segments", "TCP segments that crossed too many links.",
		func(m *Metrics) (float64, bool) { return defined(m.TCPLostTTL) }},
}

// FindMetric looks a figure up by its name.
func FindMetric(name string) (Metric, bool) {
	for _, m := range AllMetrics {
		if m.Name == name {
			return m, true
		}
	}
	return Metric{}, false
}

func defined(v *float64) (float64, bool) {
	if v == nil {
		return 0, false
	}
	return *v, true
}
