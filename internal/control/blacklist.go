package control

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/guard"
	"aodvd/internal/router/auth"
)

// BlacklistBackend is the part of Backend that deals with the blacklist.
type BlacklistBackend interface {
	Blacklist(ctx context.Context) ([]Ban, error)
	// Block lists addr for the given time, or until it is removed if that is 0.
	Block(ctx context.Context, addr netip.Addr, length time.Duration) error
	Pardon(ctx context.Context, addr netip.Addr) error
}

// Ban is one entry of the blacklist.
type Ban struct {
	Address netip.Addr `json:"address"`
	Name    string     `json:"name,omitzero"`
	// LinkAddress is set if the ban goes by it.
	LinkAddress string `json:"link_address,omitzero"`
	Reason      string `json:"reason"`
	// ExpiresSeconds is the time left, or null for an entry without an end.
	ExpiresSeconds *float64 `json:"expires_seconds"`
	Strikes        int      `json:"strikes"`
}

// NewBan converts the guard's entry.
func NewBan(e guard.Entry, now time.Duration) Ban {
	b := Ban{Address: e.Addr, Reason: string(e.Reason), Strikes: e.Strikes}
	if e.Station != [6]byte{} {
		b.LinkAddress = net.HardwareAddr(e.Station[:]).String()
	}
	if e.Until != aodv.Never {
		b.ExpiresSeconds = new(seconds(e.Until - now))
	}
	return b
}

// GuardStatus is the guard's part of Status.
type GuardStatus struct {
	Policy      string `json:"policy"`
	Admitted    uint64 `json:"admitted"`
	Refused     uint64 `json:"refused"`
	Bans        uint64 `json:"bans"`
	Blacklisted int    `json:"blacklisted"`
}

// AuthStatus is authentication's part of Status.
type AuthStatus struct {
	// Keys is 0 if authentication is off.
	Keys       int               `json:"keys"`
	Refused    map[string]uint64 `json:"refused"`
	Challenges uint64            `json:"challenges"`
	// Fingerprints has one for each key.
	Fingerprints []string `json:"fingerprints"`
	// AcceptUnsigned says that messages without a right MAC are let in, and Unverified counts them.
	AcceptUnsigned bool   `json:"accept_unsigned"`
	Unverified     uint64 `json:"unverified"`
}

// NewAuthStatus converts the authenticator's counters.
func NewAuthStatus(s auth.Stats) AuthStatus {
	return AuthStatus{Keys: s.Keys, Refused: named[auth.Fault](s.Refused[:]), Challenges: s.Challenges, Fingerprints: []string{}, Unverified: s.Unverified}
}

type blacklistArgs struct {
	Address    netip.Addr `json:"address"`
	ForSeconds float64    `json:"for_seconds,omitzero"`
}

// MaxBlock is the longest time for which an entry with an end can be added.
const MaxBlock = 365 * 24 * time.Hour

var blacklistHandlers = map[string]handler{
	"blacklist": handle(answerTimeout, func(ctx context.Context, b Backend, _ struct{}) ([]Ban, error) {
		list, err := b.Blacklist(ctx)
		return orEmpty(list), err
	}),
	"blacklist_add": handle(answerTimeout, func(ctx context.Context, b Backend, args blacklistArgs) (struct{}, error) {
		if !args.Address.Is4() || args.ForSeconds < 0 || args.ForSeconds > MaxBlock.Seconds() {
			return struct{}{}, errors.New("the blacklist needs an IPv4 address, and a time of at most a year")
		}
		return struct{}{}, b.Block(ctx, args.Address, time.Duration(args.ForSeconds*float64(time.Second)))
	}),
	"blacklist_remove": handle(answerTimeout, func(ctx context.Context, b Backend, args blacklistArgs) (struct{}, error) {
		return struct{}{}, b.Pardon(ctx, args.Address)
	}),
}

// Blacklist lists the entries in force, by address.
func (c *Client) Blacklist(ctx context.Context) ([]Ban, error) {
	return call[[]Ban](ctx, c, "blacklist", nil)
}

// Block shuts a neighbour out for a time or, given 0, until Pardon or a restart.
func (c *Client) Block(ctx context.Context, addr netip.Addr, length time.Duration) error {
	_, err := call[struct{}](ctx, c, "blacklist_add", blacklistArgs{addr, length.Seconds()})
	return err
}

// Pardon takes an address off the blacklist, whatever put it there.
func (c *Client) Pardon(ctx context.Context, addr netip.Addr) error {
	_, err := call[struct{}](ctx, c, "blacklist_remove", blacklistArgs{Address: addr})
	return err
}
