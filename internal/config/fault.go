package config

var faultSettings = []setting{
	{key: "fault.allow", def: "false", help: "Allow deliberate misbehaviour, for experiments on a network that you run.",
		kind: boolean(func(c *Config) *bool { return &c.Fault.Allow })},
}

func (c *Config) checkFault() error { return nil }
