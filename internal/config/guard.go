package config

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"time"

	"aodvd/internal/guard"
	"aodvd/internal/hooks"
	"aodvd/internal/router/auth"
)

var guardSettings = []setting{
	{key: "guard.policy", def: "adaptive", rfc: "off", help: "The rule against floods of route requests.",
		kind: guardPolicy()},
	{key: "guard.allow", help: "Nodes that are never banned, and have no limit of their own.",
		kind: addressList(func(c *Config) *[]netip.Prefix { return &c.Guard.Allow })},
	{key: "guard.ban", def: "30s", help: "The length of a first ban. Each repeat doubles it.",
		kind: duration(time.Second, day, func(c *Config) *time.Duration { return &c.Guard.Ban })},
	{key: "guard.max_ban", def: "1h", help: "The longest ban. A node that behaves for this long starts afresh.",
		kind: duration(time.Second, 30*day, func(c *Config) *time.Duration { return &c.Guard.MaxBan })},
	{key: "guard.total_rate", def: "100", help: "For adaptive: the floods admitted in a second, from all neighbours. A radio passes on fewer. Give every node the same value.",
		kind: integer(10, 100000, func(c *Config) *int { return &c.Guard.TotalRate })},
	{key: "guard.interval", def: "1s", help: "For fixed and acrr: the interval in which requests are counted.",
		kind: duration(100*ms, time.Minute, func(c *Config) *time.Duration { return &c.Guard.Interval })},
	{key: "guard.accept_limit", def: "10", help: "For fixed: the requests admitted from a neighbour in an interval.",
		kind: integer(1, 100000, func(c *Config) *int { return &c.Guard.AcceptLimit })},
	{key: "guard.blacklist_limit", def: "15", help: "For fixed: the requests in an interval above which a neighbour is banned.",
		kind: integer(1, 100000, func(c *Config) *int { return &c.Guard.BlacklistLimit })},
	{key: "guard.k", def: "1.5", help: "For acrr: the active neighbours share k x rreq_ratelimit.",
		kind: number(0.1, 1000, func(c *Config) *float64 { return &c.Guard.K })},
	{key: "guard.alpha", def: "1.5", help: "For acrr: a neighbour above alpha x rreq_ratelimit is banned.",
		kind: number(0.1, 1000, func(c *Config) *float64 { return &c.Guard.Alpha })},
	{key: "guard.nodes", help: "For mrreqf: the number of nodes in the network. Auto: those heard of lately, and this one.",
		kind: auto(integer(1, 1000000, func(c *Config) *int { return &c.Guard.Nodes }))},
	{key: "guard.limit_forwarded", def: "false", help: "Hold the requests passed on for others to rreq_ratelimit, as the nodes of the ACRR paper do.",
		kind: boolean(func(c *Config) *bool { return &c.Guard.LimitForwarded })},

	{key: "auth.key_file", help: "A file with a shared key, or two during a change. Messages without a right MAC are then ignored.",
		kind: optionalText("a path", func(c *Config) *string { return &c.KeyFile })},
	{key: "auth.accept_unsigned", def: "false", help: "Sign messages, but accept those without a right MAC too. It is the step by which a running mesh gets its first key.",
		kind: boolean(func(c *Config) *bool { return &c.AcceptUnsigned })},
}

var guardPolicies = []guard.Policy{guard.Adaptive, guard.ACRR, guard.Fixed, guard.MRREQF, guard.AIF, guard.Off}

func guardPolicy() kind {
	return hookChoice(hooks.Guard, func(c *Config) *guard.Policy { return &c.Guard.Policy }, guardPolicies...)
}

func addressList(field func(*Config) *[]netip.Prefix) kind {
	const limit = 256
	accepts := fmt.Sprintf("a list of up to %d IPv4 addresses or prefixes", limit)
	return listOf(accepts, limit, field, func(text string, _ []netip.Prefix) (netip.Prefix, error) {
		p, err := netip.ParsePrefix(text)
		if a, errAddr := netip.ParseAddr(text); errAddr == nil {
			p, err = a.Prefix(32)
		}
		if err != nil || !p.Addr().Is4() {
			return p, fmt.Errorf("%q is not an IPv4 address or prefix, such as 10.0.0.5 or 10.0.0.0/28", text)
		}
		return p.Masked(), nil
	})
}

func (c *Config) checkGuard() error {
	errs := []error{c.checkExtend()}
	if g := c.Guard; g.Ban > g.MaxBan {
		errs = append(errs, fmt.Errorf("guard.ban (%v) must not exceed guard.max_ban (%v)", g.Ban, g.MaxBan))
	}
	if g := c.Guard; g.Policy == guard.Fixed && g.AcceptLimit > g.BlacklistLimit {
		errs = append(errs, fmt.Errorf("guard.accept_limit (%d) must not exceed guard.blacklist_limit (%d)", g.AcceptLimit, g.BlacklistLimit))
	}
	return errors.Join(errs...)
}

// ReadKeys loads the file that auth.key_file names into Keys.
func (c *Config) ReadKeys() error {
	if c.KeyFile == "" {
		return nil
	}
	f, err := os.Open(c.KeyFile)
	if err != nil {
		return fmt.Errorf("auth.key_file: %w", err)
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, auth.MaxFileSize+1))
	if err != nil {
		return fmt.Errorf("auth.key_file: %w", err)
	}
	if c.Keys, err = auth.ParseKeys(data); err != nil {
		return fmt.Errorf("auth.key_file: %s %w", c.KeyFile, err)
	}
	if info, err := f.Stat(); err == nil && info.Mode().Perm()&0o004 != 0 {
		c.Warnings = append(c.Warnings, fmt.Sprintf("every user can read the key: run `chmod o-r %s`", c.KeyFile))
	}
	return nil
}
