package config

import "time"

var watchdogSettings = []setting{
	{key: "watchdog.enabled", def: "false", help: "Listen for next hops to forward our packets, and route around those that do not.",
		kind: boolean(func(c *Config) *bool { return &c.Watchdog.Enabled })},
	{key: "watchdog.timeout", def: "300ms", help: "How long a next hop has to forward a packet. One heard up to 3 s later is taken back.",
		kind: duration(10*ms, 10*time.Second, func(c *Config) *time.Duration { return &c.Watchdog.Timeout })},
	{key: "watchdog.tolerance_percent", def: "35", help: "The share of packets that a next hop may go unheard with. Keep it well above what honest ones do.",
		kind: number(1, 95, func(c *Config) *float64 { return &c.Watchdog.Tolerance })},
	{key: "watchdog.mark_time", def: "1m", help: "How long a dropper is avoided at first. Each repeat doubles it, up to 32 times as long.",
		kind: duration(time.Second, day, func(c *Config) *time.Duration { return &c.Watchdog.MarkTime })},
	{key: "watchdog.sample_rate", def: "400", help: "The frames a second, on each interface, past which only a sample is read.",
		kind: integer(50, 10000, func(c *Config) *int { return &c.Watchdog.SampleRate })},
}

func (c *Config) checkWatchdog() error { return nil }
