package config

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"aodvd/internal/router/auth"
)

const (
	keyFileKey = "auth.key_file"
	// snapshotOrigin is the origin of a value that comes from a Snapshot.
	snapshotOrigin = "the last settings that worked"
)

// Snapshot is what the files contributed to a Config, in a form that can be stored.
type Snapshot struct {
	// Settings holds values as --set takes them. Those of flags and variables
	// are left out, since the next start has its own.
	Settings map[string]string `json:"settings"`
	Keys     [][]byte          `json:"keys"`
}

// Snapshot copies the settings that the files gave.
func (c *Config) Snapshot() Snapshot {
	s := Snapshot{Settings: map[string]string{}, Keys: c.Keys}
	for _, v := range c.Effective() {
		if v.Origin == snapshotOrigin || c.File != "" && (v.Origin == c.File || strings.HasPrefix(v.Origin, c.File+":")) {
			s.Settings[v.Key] = v.Value
		}
	}
	return s
}

func (s Snapshot) entries() (map[string]entry, error) {
	entries := map[string]entry{}
	for key, value := range s.Settings {
		e, err := newEntry(key, []string{value}, snapshotOrigin)
		if err != nil {
			return nil, err
		}
		entries[e.setting.key] = e
	}
	return entries, nil
}

// Values gives every setting for comparison. That of auth.key_file changes with the keys in the file.
func (c *Config) Values() map[string]string {
	values := map[string]string{}
	for _, v := range c.Effective() {
		values[v.Key] = v.Value
	}
	values[keyFileKey] += fmt.Sprint(auth.Fingerprints(c.Keys))
	return values
}

// NeedsRestart reports whether a running daemon cannot go from old to c.
func (c *Config) NeedsRestart(old *Config) bool {
	next := *c
	next.origins = maps.Clone(c.origins)
	_, kept := next.Succeed(old)
	return len(kept) > 0
}

// Revert returns c with some settings as they are in a snapshot.
func (c *Config) Revert(to Snapshot, keys []string) (*Config, error) {
	earlier, err := to.entries()
	if err != nil {
		return nil, err
	}
	entries, secrets := map[string]entry{}, c.Keys
	for i, s := range settings {
		if origin, given := c.origins[s.key]; given {
			entries[s.key] = entry{&settings[i], []string{s.get(c)}, origin}
		}
	}
	for _, key := range keys {
		delete(entries, key)
		if e, given := earlier[key]; given {
			entries[key] = e
		}
		if key == keyFileKey {
			secrets = to.Keys
		}
	}
	reverted, err := build(entries)
	if err != nil {
		return nil, err
	}
	reverted.File, reverted.Warnings, reverted.Keys = c.File, c.Warnings, secrets
	return reverted, nil
}

// agreed lists the settings that must have one value on every node.
var agreed = []string{
	"protocol.active_route_timeout", "protocol.delete_period", "protocol.net_diameter",
	"guard.total_rate", "multipath.mode", "multicast.groups", "multicast.broadcast_ports", "ipv6.prefix",
}

// Agreed gives the settings that must be the same on every node, but for those that have their default.
// The mesh's prefixes are among them, whether they were set or taken from the interfaces.
func (c *Config) Agreed(prefixes []netip.Prefix) map[string]string {
	usual := defaults(c.Profile)
	usual.Params = usual.Params.Derive()
	var mesh []string
	for _, p := range prefixes {
		mesh = append(mesh, p.String())
	}
	values := map[string]string{"prefix": sortedList(mesh)}
	for _, key := range agreed {
		if s, err := lookup(key); err == nil && s.get(c) != s.get(usual) {
			values[key] = sortedList(splitList(s.get(c)))
		}
	}
	return values
}

func sortedList(items []string) string { return strings.Join(slices.Sorted(slices.Values(items)), ",") }
