package config

import (
	"time"

	"aodvd/internal/aodv"
)

var multipathSettings = []setting{
	{key: "multipath.mode", help: "Who keeps spare paths: nobody, the source, or every router. " +
		"In either mode protocol.local_repair is false unless it is set.",
		kind: choice(func(c *Config) *aodv.MultipathMode { return &c.Params.Multipath },
			aodv.MultipathOff, aodv.MultipathSource, aodv.MultipathRouter)},
	{key: "multipath.paths", help: "How many paths, or next hops, are kept for a destination, the one in use included.",
		kind: integer(2, 8, func(c *Config) *int { return &c.Params.MultipathPaths })},
	{key: "multipath.probes", help: "For source: how many kept paths are tried before the next flood.",
		kind: integer(1, 8, func(c *Config) *int { return &c.Params.MultipathProbes })},
	{key: "multipath.refresh", help: "For router: keep the spares of a route alive while it is in use.",
		kind: boolean(func(c *Config) *bool { return &c.Params.Refresh })},
	{key: "multipath.refresh_interval", help: "For router: the time between refreshes. Auto: half of active_route_timeout.",
		kind: auto(duration(100*ms, time.Hour, func(c *Config) *time.Duration { return &c.Params.RefreshInterval }))},
}

// followMultipath turns local repair off, since it would flood at the very
// breaks that a spare is kept for.
func (c *Config) followMultipath() {
	if _, set := c.origins["protocol.local_repair"]; !set && c.Params.Multipath != aodv.MultipathOff {
		c.Params.LocalRepair = false
	}
}
