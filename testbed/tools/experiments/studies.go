package main

// This file says which figures the page shows. The keys and values are those of docs/results/STUDY.yaml.

const (
	delivery    = "delivery_ratio"
	honest      = "honest_delivery_ratio"
	delay       = "delay_mean_ms"
	overhead    = "overhead_ratio"
	load        = "normalized_routing_load"
	discoveries = "discoveries_per_second"
	routes      = "routes_formed"

	speed   = "movement.speed"
	dropped = "faults.percent"
	faulty  = "faults.share_percent"
)

var studies = map[string]map[string]part{
	"misbehavior": misbehavior(), "density": density(), "mrreqf": mrreqf(),
	"acrr": acrr(), "multipath": multipath(), "compare": compare(),
}

func sweep(name string, pairs ...string) where { return where{"sweep": name}.and(pairs...) }

func mean(metric string, at where) figure { return figure{metric: metric, at: at} }

// against compares a point with the one that has other values for some keys.
func against(metric string, at where, other ...string) figure {
	return figure{metric, at, at.and(other...)}
}

func misbehavior() map[string]part {
	published := func(name, key, title, plot string) grid {
		g := grid{key: key, title: title, plot: plot}
		for _, percent := range []string{"0", "10", "20", "30"} {
			g.columns = append(g.columns, column{"plain, " + percent + "% dropped", mean(delivery, sweep(name, dropped, percent))})
		}
		for _, percent := range []string{"0", "30"} {
			g.columns = append(g.columns, column{"aodvd, " + percent + "%", mean(delivery, sweep(name+"-aodvd", dropped, percent))})
		}
		return g
	}
	future := func(protocol, percent string) figure {
		return mean(delivery, sweep("future", "protocol", protocol, dropped, percent))
	}
	droppers := func(protocol string) figure { return mean(honest, sweep("droppers", "protocol", protocol)) }
	base := sweep("nodes", "nodes", "50", dropped, "30")
	calm := base.and(dropped, "0")
	return map[string]part{
		"nodes": published("nodes", "nodes", "Nodes", "Delivery over TCP, where every relay drops"),
		"load":  published("load", "traffic.rate", "Packets a second", ""),
		"speed": published("speed", speed, "Speed (m/s)", ""),
		"claims": claims{
			{"delivery is 83 to 91% when 30% is dropped", mean(delivery, base), span{0.83, 0.91}},
			{"delivery falls with dropping (30% against none)", against(delivery, base, dropped, "0"), lower},
			{"delay in ms rises with dropping", against(delay, base, dropped, "0"), higher},
			{"the overhead ratio rises with dropping", against(overhead, base, dropped, "0"), higher},
			{"it rises with the nodes (100 against 25)", against(overhead, calm.and("nodes", "100"), "nodes", "25"), higher},
			{"12 to 32% of the channel is used", mean("bandwidth_utilization", calm), span{0.12, 0.32}},
		},
		"causes": claims{
			{"our explanation: UDP delivers more than TCP when 30% is dropped", against(delivery, sweep("future", "change", "UDP", "protocol", "plain", dropped, "30"), "change", "none"), higher},
			{"our explanation: what TCP delivers has crossed fewer hops when 30% is dropped", against("route_length", base, dropped, "0"), lower},
		},
		"future": grid{key: "change", title: "Change", columns: []column{
			{"plain, 0% dropped", future("plain", "0")}, {"plain, 30%", future("plain", "30")},
			{"aodvd, 0%", future("aodvd", "0")}, {"aodvd, 30%", future("aodvd", "30")},
		}},
		"droppers": grid{key: faulty, title: "Nodes that drop everything (%)", plot: "Delivery on flows with an honest path", columns: []column{
			{"plain AODV", droppers("plain")}, {"aodvd", droppers("aodvd")}, {"aodvd with the watchdog", droppers("watchdog")},
		}},
		"watchdog": grid{key: faulty, title: "Nodes that drop everything (%)", columns: []column{
			{"what the watchdog gains", against(honest, sweep("droppers", "protocol", "watchdog"), "protocol", "aodvd")},
			{"honest nodes accused in a run", mean("false_accusations", sweep("droppers", "protocol", "watchdog"))},
		}},
	}
}

func density() map[string]part {
	at := func(protocol, metres string) where { return where{"protocol": protocol, speed: metres} }
	dense, fast := at("plain", "10").and("nodes", "50"), at("plain", "20").and("nodes", "50")
	return map[string]part{
		"delivery": grid{key: "nodes", title: "Nodes", plot: "Delivery in a square kilometre", columns: []column{
			{"plain, at rest", mean(delivery, at("plain", "0"))}, {"plain, 20 m/s", mean(delivery, at("plain", "20"))},
			{"aodvd, at rest", mean(delivery, at("aodvd", "0"))}, {"aodvd, 20 m/s", mean(delivery, at("aodvd", "20"))},
		}},
		"claims": claims{
			{"delivery rises with density (50 nodes against 10, at 10 m/s)", against(delivery, dense, "nodes", "10"), higher},
			{"delivery falls with speed (20 m/s against rest, 50 nodes)", against(delivery, fast, speed, "0"), lower},
			{"routing load falls with density", against(load, dense, "nodes", "10"), lower},
			{"routing load rises with speed", against(load, fast, speed, "0"), higher},
			{"our explanation: more requests are sent with density", against("control_rreq", dense, "nodes", "10"), higher},
		},
	}
}

func mrreqf() map[string]part {
	guards := func(name, metric string, names ...string) (columns []column) {
		for _, guard := range names {
			columns = append(columns, column{guard, mean(metric, sweep(name, "guard", guard))})
		}
		return columns
	}
	at := func(guard string) where { return sweep("nodes", "nodes", "40", "guard", guard) }
	heavy := func(spoof string) where { return sweep("heavy", "faults.spoof", spoof) }
	return map[string]part{
		"nodes": grid{key: "nodes", title: "Nodes", columns: guards("nodes", delivery, "no flooder", "no guard", "aif", "mrreqf", "aodvd with no flooder", "aodvd")},
		"claims": claims{
			{"16% arrives with no guard", mean(delivery, at("no guard")), about(0.16)},
			{"19% arrives with `aif`", mean(delivery, at("aif")), about(0.19)},
			{"93% arrives with `mrreqf`", mean(delivery, at("mrreqf")), about(0.93)},
			{"the same, counting only packets that had a path", mean("reachable_delivery_ratio", at("mrreqf")), about(0.93)},
			{"`mrreqf` delivers more than no guard", against(delivery, at("mrreqf"), "guard", "no guard"), higher},
			{"`mrreqf` delivers more than `aif`", against(delivery, at("mrreqf"), "guard", "aif"), higher},
			{"`mrreqf` has less delay in ms than no guard", against(delay, at("mrreqf"), "guard", "no guard"), lower},
			{"`mrreqf` spends fewer joules than no guard", against("energy_joules", at("mrreqf"), "guard", "no guard"), lower},
		},
		"causes": grid{key: "cause", title: "Change", columns: append(guards("causes", delivery, "no flooder", "no guard", "mrreqf"),
			column{"what the flood costs, unguarded", against(delivery, sweep("causes", "guard", "no guard"), "guard", "no flooder")})},
		"heavy": grid{key: "guard", title: "Guard", columns: []column{
			{"under its own name", mean(honest, heavy("false"))}, {"against `adaptive`", against(honest, heavy("false"), "guard", "adaptive")},
			{"under made-up names", mean(honest, heavy("true"))}, {"against `adaptive`", against(honest, heavy("true"), "guard", "adaptive")},
		}},
	}
}

func acrr() map[string]part {
	main := sweep("main", "guard", "acrr")
	onSim := func(name, key, value string) figure {
		return against(routes, sweep(name, key, value, "guard", "acrr"), "guard", "no guard")
	}
	flooders := func(guard string) column { return column{guard, mean(routes, sweep("flooders", "guard", guard))} }
	return map[string]part{
		"main": grid{key: "guard", title: "Guard", columns: []column{
			{"routes formed", mean(routes, sweep("main"))}, {"delivery", mean(delivery, sweep("main"))}, {"control packets", mean("control_packets", sweep("main"))},
		}},
		"flooders": grid{key: faulty, title: "Flooding nodes (%)", plot: "Routes formed among 450 nodes",
			columns: []column{flooders("no guard"), flooders("acrr"), flooders("aodvd")}},
		"claims": claims{
			{"ACRR forms more routes than no guard, with 2.5% flooders", against(routes, main, "guard", "no guard"), higher},
			{"it sends fewer control packets", against("control_packets", main, "guard", "no guard"), lower},
			{"it forms more with 6.25% flooders (`sim`)", onSim("flooders", faulty, "6.25"), higher},
			{"it forms more under twice the load (`sim`)", onSim("load", "traffic.flows", "40"), higher},
			{"it forms more at 20 m/s (`sim`)", onSim("speed", speed, "20"), higher},
		},
	}
}

func multipath() map[string]part {
	byProtocol := func(name, key, title, metric, plot string) grid {
		g := grid{key: key, title: title, plot: plot}
		for _, protocol := range []string{"AODV", "AODVM", "AODVM-R", "aodvd"} {
			g.columns = append(g.columns, column{protocol, mean(metric, sweep(name, "protocol", protocol))})
		}
		return g
	}
	at := func(protocol string) where { return sweep("flows", "traffic.flows", "15", "protocol", protocol) }
	versus := func(metric, protocol string) figure { return against(metric, at(protocol), "protocol", "AODV") }
	return map[string]part{
		"flows": byProtocol("flows", "traffic.flows", "Flows", delivery, ""),
		"speed": byProtocol("speed", speed, "Speed (m/s)", discoveries, "Discoveries with and without alternate paths"),
		"pause": byProtocol("pause", "movement.pause", "Pause (s)", discoveries, ""),
		"claims": claims{
			{"AODVM needs fewer discoveries a second than AODV", versus(discoveries, "AODVM"), lower},
			{"so does AODVM-R", versus(discoveries, "AODVM-R"), lower},
			{"AODVM gains little: its delivery is within two points of AODV's", versus(delivery, "AODVM"), span{-0.02, 0.02}},
			{"AODV delivers over 99%", mean(delivery, at("AODV")), span{0.99, 2}},
			{"AODVM-R adds delay, in ms", versus(delay, "AODVM-R"), higher},
		},
	}
}

func compare() map[string]part {
	at := func(metres string) grid {
		w := where{speed: metres}
		return grid{key: "system", title: "At " + metres + " m/s", columns: []column{
			{"delivery", mean(delivery, w)}, {"against aodvd", against(delivery, w, "system", "aodvd")},
			{"against its silent driver", against(delivery, w, "system", "aodvd, silent driver")},
			{"delay, ms", mean(delay, w)}, {"routing load", mean(load, w)},
		}}
	}
	return map[string]part{"slow": at("5"), "fast": at("20")}
}
