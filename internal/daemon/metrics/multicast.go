package metrics

var multicastTable = []metric{
	gauge("multicast_groups", "Groups, and prefixes of groups, that this node carries.", func(s *status) int { return len(s.Multicast.Groups) }),
	gauge("multicast_trouble", "1 if an interface cannot carry the listed groups. `aodvctl multicast` says why.", func(s *status) int { return oneIf(s.Multicast.Trouble != "") }),
	gauges("multicast_joined_groups", "Groups that this host's programs have joined on a mesh interface.", "carried", func(s *status) map[string]int {
		joined := map[string]int{"yes": 0, "no": 0}
		for _, j := range s.Multicast.Joined {
			joined[map[bool]string{true: "yes", false: "no"}[j.Carried]]++
		}
		return joined
	}),
	gauges("multicast_trees", "Streams that this node has lately heard of, by its role in their trees.", "role", func(s *status) map[string]int {
		trees := map[string]int{"origin": 0, "listener": 0, "relay": 0, "none": 0}
		for _, t := range s.Multicast.Trees {
			trees[t.Role]++
		}
		return trees
	}),
	gauge("multicast_listeners", "Listeners of the streams that start at this node, summed over the streams.", func(s *status) (listeners int) {
		for _, t := range s.Multicast.Trees {
			if t.Role == "origin" {
				listeners += len(t.Listeners)
			}
		}
		return listeners
	}),
	counters("multicast_packets_total", "Multicast and broadcast packets that entered the mesh here, or left it.", "direction", func(s *status) map[string]uint64 {
		return map[string]uint64{"originated": s.Multicast.Originated, "delivered": s.Multicast.Delivered}
	}),
	counters("multicast_messages_total", "Multicast messages sent.", "type", func(s *status) map[string]uint64 { return s.Multicast.Sent }),
	counter("multicast_repairs_total", "Packets of streams that were sent from a backlog.", func(s *status) uint64 { return s.Multicast.Repairs }),
	counters("multicast_drops_total", "Multicast messages that went no further.", "reason", func(s *status) map[string]uint64 { return s.Multicast.Dropped }),
}
