// Package config turns a file, the environment and the command line into
// checked settings. Everything follows from the table in settings.go.
package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/internal/multicast"
	"aodvd/internal/router"
)

// Where things are unless a setting says otherwise.
const (
	DefaultFile     = "/etc/aodvd/aodvd.yaml"
	DefaultSocket   = control.DefaultSocket
	DefaultStateDir = "/var/lib/aodvd"
)

// Broadcast is the address that broadcasts are sent to.
type Broadcast string

// The values of the broadcast setting.
const (
	BroadcastSubnet  Broadcast = "subnet"
	BroadcastAllOnes Broadcast = "all-ones"
)

// Config is a complete set of checked settings.
type Config struct {
	Interfaces []string
	// WaitForInterfaces lets the daemon start before they exist or have addresses.
	WaitForInterfaces bool
	// Prefixes is empty if the interfaces' own prefixes are meant.
	Prefixes []netip.Prefix
	Address  Address
	// Name is "" if the host's is meant.
	Name          string
	ResolveNames  bool
	Join          Join
	Profile       aodv.Profile
	Socket        string
	SocketGroup   string
	StateDir      string
	Broadcast     Broadcast
	RouteProtocol int
	Log           Log
	// Settings has its Params derived and checked. Its Keys come with ReadKeys.
	router.Settings
	KeyFile  string
	Link     Link
	Metrics  Metrics
	Gateway  Gateway
	Subnets  Subnets
	PrimeARP bool
	Priority bool

	Multicast multicast.Settings
	// IPv6Prefix is zero for no IPv6.
	IPv6Prefix netip.Prefix

	// File is the file that was read, if any.
	File string
	// Warnings are worth a log line each, and stop nothing.
	Warnings []string

	origins map[string]string
}

// Log says what is logged, and how.
type Log struct {
	Level slog.Level
	// Format is "text" or "json".
	Format string
}

// FromPairs builds a Config from KEY=VALUE pairs alone, with no file and no
// environment. Of two pairs with one key, the later wins.
func FromPairs(pairs []string) (*Config, error) {
	entries, err := parsePairs(pairs, "")
	if err != nil {
		return nil, err
	}
	return build(byKey(entries))
}

// Value is one setting as it is in effect.
type Value struct {
	Key string `json:"key"`
	// Value is written as --set takes it.
	Value string `json:"value"`
	// Origin is "default", or the place that set it.
	Origin string `json:"origin"`
}

// Effective lists every setting, derived ones included, in the table's order.
func (c *Config) Effective() []Value {
	values := make([]Value, len(settings))
	for i, s := range settings {
		origin, ok := c.origins[s.key]
		if !ok {
			origin = "default"
		}
		values[i] = Value{Key: s.key, Value: s.get(c), Origin: origin}
	}
	return values
}

// defaults returns a profile's settings, with the derived ones still zero.
func defaults(profile aodv.Profile) *Config {
	c := &Config{Profile: profile, origins: map[string]string{}}
	c.Params = aodv.Defaults(profile)
	for _, s := range settings {
		text := s.def
		if profile == aodv.ProfileRFC && s.rfc != "" {
			text = s.rfc
		}
		if text == "" {
			continue
		}
		if err := s.set(c, []string{text}); err != nil {
			panic(fmt.Sprintf("default of %s: %v", s.key, err))
		}
	}
	return c
}

// build applies the winning entry of each key to its profile's defaults.
func build(entries map[string]entry) (*Config, error) {
	c := defaults(aodv.ProfileDefault)
	if e, ok := entries["profile"]; ok {
		if err := e.apply(c); err != nil {
			return nil, err
		}
		c = defaults(c.Profile)
	}
	var errs []error
	for _, s := range settings {
		if e, ok := entries[s.key]; ok {
			errs = append(errs, e.apply(c))
			c.origins[s.key] = e.origin
		}
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	c.followMultipath()
	c.deriveReach()
	c.Params = c.Params.Derive()
	if err := c.contradictions(); err != nil {
		return nil, err
	}
	return c, nil
}

// entry is a value that someone gave for a known setting.
type entry struct {
	setting *setting
	values  []string
	origin  string
}

func (e entry) apply(c *Config) error {
	if err := e.setting.assign(c, e.values); err != nil {
		return at(e.origin, fmt.Errorf("%s: %w", e.setting.key, err))
	}
	return nil
}

// newEntry checks the value at once, so that a bad one is refused even where
// another layer overrides it.
func newEntry(key string, values []string, origin string) (entry, error) {
	s, err := lookup(key)
	if err != nil {
		return entry{}, at(origin, err)
	}
	e := entry{setting: s, values: values, origin: origin}
	return e, e.apply(new(Config))
}

func at(origin string, err error) error {
	if origin == "" {
		return err
	}
	return fmt.Errorf("%s: %w", origin, err)
}

func parsePairs(pairs []string, origin string) ([]entry, error) {
	var entries []entry
	var errs []error
	for _, pair := range pairs {
		key, value, ok := strings.Cut(pair, "=")
		if !ok {
			errs = append(errs, at(origin, fmt.Errorf("%q is not KEY=VALUE", pair)))
			continue
		}
		e, err := newEntry(key, []string{value}, origin)
		entries, errs = append(entries, e), append(errs, err)
	}
	return entries, errors.Join(errs...)
}

func byKey(entries []entry) map[string]entry {
	m := make(map[string]entry, len(entries))
	for _, e := range entries {
		m[e.setting.key] = e
	}
	return m
}
