// Package faultinject makes a node misbehave on purpose, for experiments on
// networks that the user runs. Like the engine it has no I/O, clock or goroutine.
package faultinject

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"aodvd/extend"
	"aodvd/internal/hooks"
)

// Config is the fault section of the settings.
type Config struct {
	// Allow must be set for any fault to run.
	Allow bool
	// BatteryFile holds the battery's level, in place of the kernel's figure.
	BatteryFile string
	// Fault is the fault to start with, if it has a mode.
	Fault Fault
}

// Mode is a kind of misbehaviour.
type Mode string

// The modes.
const (
	None      Mode = "none"
	Drop      Mode = "drop"
	Grayhole  Mode = "grayhole"
	Blackhole Mode = "blackhole"
	Selfish   Mode = "selfish"
	Overload  Mode = "overload"
	Flood     Mode = "flood"

	Rushing     Mode = "rushing"
	Sybil       Mode = "sybil"
	ForgeErrors Mode = "forge-errors"
)

// Modes lists every built-in mode but None.
var Modes = []Mode{Drop, Grayhole, Blackhole, Selfish, Overload, Flood, Rushing, Sybil, ForgeErrors}

// BuiltIn reports whether the mode is one of Modes, and not one that the program has registered.
func (m Mode) BuiltIn() bool { return slices.Contains(Modes, m) }

// ModeNames lists the modes for a message, the registered ones included.
func ModeNames() string {
	var names []string
	for _, m := range Modes {
		names = append(names, string(m))
	}
	names = append(names, hooks.Names(hooks.Fault)...)
	return strings.Join(names[:len(names)-1], ", ") + " or " + names[len(names)-1]
}

// The ranges of the options.
const (
	MinRate       = 0.01
	MaxRate       = 100_000
	MinPeriod     = 100 * time.Millisecond
	MaxDuration   = 30 * 24 * time.Hour
	MaxPrefixes   = 16
	MaxIdentities = 1000
)

// Fault is a mode with its options. An option that is zero was not given.
type Fault struct {
	Mode Mode
	// Percent is the share of packets to drop. Nil means all.
	Percent *float64
	// Rate is in packets or requests a second.
	Rate                float64
	Source, Destination []netip.Prefix
	On, Off             time.Duration
	// BelowBattery is a level in percent.
	BelowBattery float64
	Spoof        bool
	// Lead is how far a forged sequence number is ahead. Nil means extend.MaxLead.
	Lead *int
	// Identities is how many nodes Sybil makes up.
	Identities int
	// The fault begins After it is set, and then lasts For.
	After, For time.Duration
}

// IsSet reports whether f is a fault at all.
func (f Fault) IsSet() bool { return f.Mode != "" && f.Mode != None }

// option is one that was given, named as its setting is.
type option struct {
	name, value string
	// accepts describes the range, if the value is outside it.
	accepts string
}

func (f Fault) options() (given []option) {
	add := func(name, value string, inRange bool, accepts string) {
		if inRange {
			accepts = ""
		}
		given = append(given, option{name, value, accepts})
	}
	number := func(name string, v, lo, hi float64) {
		add(name, decimal(v), v >= lo && v <= hi, "a number from "+decimal(lo)+" to "+decimal(hi))
	}
	duration := func(name string, d, lo time.Duration) {
		if d != 0 {
			add(name, d.String(), d >= lo && d <= MaxDuration, fmt.Sprintf("a duration from %v to %.0fh", lo, MaxDuration.Hours()))
		}
	}
	prefixes := func(name string, list []netip.Prefix) {
		texts, ok := []string{}, len(list) <= MaxPrefixes
		for _, p := range list {
			texts, ok = append(texts, strings.TrimSuffix(p.String(), "/32")), ok && p.IsValid() && p.Addr().Is4()
		}
		if len(list) > 0 {
			add(name, strings.Join(texts, ","), ok, fmt.Sprintf("up to %d IPv4 addresses or prefixes", MaxPrefixes))
		}
	}
	if f.Percent != nil {
		number("percent", *f.Percent, 0, 100)
	}
	if f.Rate != 0 {
		number("rate", f.Rate, MinRate, MaxRate)
	}
	prefixes("source", f.Source)
	prefixes("destination", f.Destination)
	duration("on", f.On, MinPeriod)
	duration("off", f.Off, MinPeriod)
	if f.BelowBattery != 0 {
		number("below_battery", f.BelowBattery, 1, 100)
	}
	if f.Spoof {
		add("spoof", "", true, "")
	}
	if f.Lead != nil {
		number("lead", float64(*f.Lead), 0, extend.MaxLead)
	}
	if f.Identities != 0 {
		number("identities", float64(f.Identities), 1, MaxIdentities)
	}
	duration("after", f.After, time.Millisecond)
	duration("for", f.For, time.Millisecond)
	return given
}

func decimal(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

// Flag names an option as aodvctl does.
func Flag(option string) string { return "--" + strings.ReplaceAll(option, "_", "-") }

// Setting names an option as the settings do.
func Setting(option string) string { return "fault." + option }

// String writes the fault as `aodvctl fault set` takes it.
func (f Fault) String() string {
	if !f.IsSet() {
		return string(None)
	}
	text := string(f.Mode)
	for _, o := range f.options() {
		text += strings.TrimRight(" "+Flag(o.name)+" "+o.value, " ")
	}
	return text
}

// Takes reports whether the option, named as its setting is, fits the mode.
func (m Mode) Takes(option string) bool {
	return option == "after" || option == "for" || slices.Contains(modes[m].options, option)
}

// Validate says what is wrong with f, and calls options by name: Flag or Setting.
func (f Fault) Validate(name func(option string) string) error {
	if !f.Mode.BuiltIn() && !slices.Contains(hooks.Names(hooks.Fault), string(f.Mode)) {
		return fmt.Errorf("%q is not a mode; give %s", f.Mode, ModeNames())
	}
	for _, o := range f.options() {
		if !f.Mode.Takes(o.name) {
			var fits []string
			for _, m := range Modes {
				if m.Takes(o.name) {
					fits = append(fits, string(m))
				}
			}
			return fmt.Errorf("%s does not fit %s; it is for %s", name(o.name), f.Mode, strings.Join(fits, " and "))
		}
		if o.accepts != "" {
			return fmt.Errorf("%s: %s is out of range; give %s", name(o.name), o.value, o.accepts)
		}
	}
	switch {
	case f.Mode.Takes("rate") && f.Rate == 0:
		return fmt.Errorf("%s needs %s", f.Mode, name("rate"))
	case (f.On == 0) != (f.Off == 0):
		return fmt.Errorf("%s and %s go together", name("on"), name("off"))
	case f.Mode == Grayhole && f.On == 0 && len(f.Source)+len(f.Destination) == 0 && f.Percent == nil:
		return fmt.Errorf("grayhole needs %s, %s, %s or %s with %s; to drop everything, use drop",
			name("source"), name("destination"), name("percent"), name("on"), name("off"))
	}
	return nil
}

// ErrNotAllowed refuses a fault on a node that is not meant for experiments.
var ErrNotAllowed = errors.New("faults are not allowed on this node: set fault.allow to true")

// Validate checks the section. Options without a mode are left alone, so that
// one setting switches a fault off.
func (c Config) Validate() error {
	if !c.Fault.IsSet() {
		return nil
	}
	if !c.Allow {
		return fmt.Errorf("fault.mode is %s, but %w", c.Fault.Mode, ErrNotAllowed)
	}
	return c.Fault.Validate(Setting)
}

// ParsePrefix reads an IPv4 address or prefix.
func ParsePrefix(text string) (netip.Prefix, error) {
	full := text
	if !strings.Contains(text, "/") {
		full += "/32"
	}
	p, err := netip.ParsePrefix(full)
	if err != nil || !p.Addr().Is4() {
		return netip.Prefix{}, fmt.Errorf("%q is not an IPv4 address or prefix", text)
	}
	return p.Masked(), nil
}
