package config

var watchdogSettings = []setting{
	{key: "watchdog.enabled", def: "false", help: "Listen for next hops to forward our packets, and route around those that do not.",
		kind: boolean(func(c *Config) *bool { return &c.Watchdog.Enabled })},
}

func (c *Config) checkWatchdog() error { return nil }
