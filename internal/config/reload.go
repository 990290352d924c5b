package config

import (
	"bytes"
	"slices"
	"strings"
)

// fixed holds the keys and sections that only a restart changes, each with the
// way to carry it over.
var fixed = map[string]func(next, old *Config){
	"interfaces":          func(next, old *Config) { next.Interfaces = old.Interfaces },
	"wait_for_interfaces": func(next, old *Config) { next.WaitForInterfaces = old.WaitForInterfaces },
	"prefix":              func(next, old *Config) { next.Prefixes = old.Prefixes },
	"address":             func(next, old *Config) { next.Address = old.Address },
	"name":                func(next, old *Config) { next.Name = old.Name },
	"join":                func(next, old *Config) { next.Join = old.Join },
	"socket":              func(next, old *Config) { next.Socket = old.Socket },
	"socket_group":        func(next, old *Config) { next.SocketGroup = old.SocketGroup },
	"state_dir":           func(next, old *Config) { next.StateDir = old.StateDir },
	"route_protocol":      func(next, old *Config) { next.RouteProtocol = old.RouteProtocol },
	"log.format":          func(next, old *Config) { next.Log.Format = old.Log.Format },
	"gateway":             func(next, old *Config) { next.Gateway = old.Gateway },
	"subnets":             func(next, old *Config) { next.Subnets = old.Subnets },
	"multicast":           func(next, old *Config) { next.Multicast = old.Multicast },
	"ipv6":                func(next, old *Config) { next.IPv6Prefix = old.IPv6Prefix },
	"metrics":             func(next, old *Config) { next.Metrics = old.Metrics },
}

// Succeed makes c fit to take old's place in a running daemon. It returns the
// keys that change, and those that keep old's value until a restart.
func (c *Config) Succeed(old *Config) (changed, needRestart []string) {
	var carry []func(next, old *Config)
	for _, s := range settings {
		if s.get(c) == s.get(old) {
			continue
		}
		section, _, _ := strings.Cut(s.key, ".")
		keep, ok := fixed[s.key]
		if !ok {
			keep, ok = fixed[section]
		}
		if !ok {
			changed = append(changed, s.key)
			continue
		}
		needRestart, carry = append(needRestart, s.key), append(carry, keep)
		delete(c.origins, s.key)
		if origin, given := old.origins[s.key]; given {
			c.origins[s.key] = origin
		}
	}
	for _, keep := range carry {
		keep(c, old)
	}
	if c.KeyFile == old.KeyFile && !slices.EqualFunc(c.Keys, old.Keys, bytes.Equal) {
		changed = append(changed, "auth.key_file")
	}
	return changed, needRestart
}
