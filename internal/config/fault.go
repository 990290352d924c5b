package config

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"aodvd/extend"
	"aodvd/internal/faultinject"
	"aodvd/internal/hooks"
)

var faultSettings = []setting{
	{key: "fault.allow", def: "false", help: "Allow deliberate misbehaviour, for experiments on a network that you run.",
		kind: boolean(func(c *Config) *bool { return &c.Fault.Allow })},
	{key: "fault.mode", def: "none", help: "The fault to start with.",
		kind: faultMode()},
	{key: "fault.percent", help: "The share of packets that drop, grayhole, blackhole and rushing drop. All of them if not set.",
		kind: zeroOrNone(func(c *Config) **float64 { return &c.Fault.Fault.Percent }, 0, 100, number)},
	{key: "fault.rate", help: "The packets a second that overload forwards, or the messages a second that flood, sybil and forge-errors send.",
		kind: faultOption(number(faultinject.MinRate, faultinject.MaxRate, func(c *Config) *float64 { return &c.Fault.Fault.Rate }))},
	{key: "fault.source", help: "The senders whose packets grayhole drops. Any if not set.",
		kind: faultPrefixes(func(c *Config) *[]netip.Prefix { return &c.Fault.Fault.Source })},
	{key: "fault.destination", help: "The receivers whose packets grayhole drops. Any if not set.",
		kind: faultPrefixes(func(c *Config) *[]netip.Prefix { return &c.Fault.Fault.Destination })},
	{key: "fault.on", help: "How long grayhole drops at a time.",
		kind: faultDuration(faultinject.MinPeriod, func(c *Config) *time.Duration { return &c.Fault.Fault.On })},
	{key: "fault.off", help: "How long grayhole forwards in between.",
		kind: faultDuration(faultinject.MinPeriod, func(c *Config) *time.Duration { return &c.Fault.Fault.Off })},
	{key: "fault.below_battery", help: "The battery level, in percent, below which selfish applies. Always if not set.",
		kind: faultOption(number(1, 100, func(c *Config) *float64 { return &c.Fault.Fault.BelowBattery }))},
	{key: "fault.battery_file", help: "A file that holds the battery level in percent, for selfish and for hooks, in place of /sys/class/power_supply.",
		kind: optionalText("a path", func(c *Config) *string { return &c.Fault.BatteryFile })},
	{key: "fault.spoof", def: "false", help: "Let flood make up originators and hop counts.",
		kind: boolean(func(c *Config) *bool { return &c.Fault.Fault.Spoof })},
	{key: "fault.lead", help: "How far the sequence numbers that blackhole claims are above those asked for. The most if not set.",
		kind: zeroOrNone(func(c *Config) **int { return &c.Fault.Fault.Lead }, 0, extend.MaxLead, integer)},
	{key: "fault.identities", help: "How many nodes sybil makes up. 10 if not set.",
		kind: faultOption(integer(1, faultinject.MaxIdentities, func(c *Config) *int { return &c.Fault.Fault.Identities }))},
	{key: "fault.after", help: "How long after the start the fault begins.",
		kind: faultDuration(0, func(c *Config) *time.Duration { return &c.Fault.Fault.After })},
	{key: "fault.for", help: "How long the fault lasts. Until it is cleared if not set.",
		kind: faultDuration(ms, func(c *Config) *time.Duration { return &c.Fault.Fault.For })},
}

func faultMode() kind {
	return hookChoice(hooks.Fault, func(c *Config) *faultinject.Mode { return &c.Fault.Fault.Mode },
		slices.Concat([]faultinject.Mode{faultinject.None}, faultinject.Modes)...)
}

func (c *Config) checkFault() error { return c.Fault.Validate() }

// faultOption lets a setting be empty, which its zero stands for.
func faultOption(k kind) kind {
	get := k.get
	k.optional = true
	k.get = func(c *Config) string {
		if text := get(c); text != get(new(Config)) {
			return text
		}
		return ""
	}
	return k
}

func faultDuration(least time.Duration, field func(*Config) *time.Duration) kind {
	return faultOption(duration(least, faultinject.MaxDuration, field))
}

// zeroOrNone tells 0, which a sweep starts from, from no value.
func zeroOrNone[T any](field func(*Config) **T, lo, hi T, ranged func(lo, hi T, field func(*Config) *T) kind) kind {
	k := ranged(lo, hi, func(c *Config) *T { return *field(c) })
	set, get := k.set, k.get
	k.optional = true
	k.set = func(c *Config, values []string) error {
		*field(c) = new(T)
		return set(c, values)
	}
	k.get = func(c *Config) string {
		if *field(c) == nil {
			return ""
		}
		return get(c)
	}
	k.clear = func(c *Config) { *field(c) = nil }
	return k
}

func faultPrefixes(field func(*Config) *[]netip.Prefix) kind {
	accepts := fmt.Sprintf("up to %d IPv4 addresses or prefixes", faultinject.MaxPrefixes)
	return listOf(accepts, faultinject.MaxPrefixes, field, func(text string, _ []netip.Prefix) (netip.Prefix, error) {
		return faultinject.ParsePrefix(text)
	})
}
