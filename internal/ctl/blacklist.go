package ctl

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
)

func (a *app) blacklist() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "blacklist",
		Short: "List the banned nodes, with the reason and the time left",
		Args:  noArgs,
		RunE:  a.action(a.printBlacklist),
	}
	var length time.Duration
	add := a.changeBlacklist("add ADDR", "Ignore all messages from a neighbour, and route around it",
		func(ctx context.Context, client *control.Client, addr netip.Addr) error {
			return client.Block(ctx, addr, length)
		})
	add.Flags().DurationVar(&length, "for", 0, "end the entry after `DURATION` (default: at removal or restart)")
	add.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("for") && (length <= 0 || length > control.MaxBlock) {
			return errors.New("--for must be more than 0 and at most 8760h")
		}
		return nil
	}
	cmd.AddCommand(add, a.changeBlacklist("remove ADDR", "Take a node off the blacklist, and forget its record",
		func(ctx context.Context, client *control.Client, addr netip.Addr) error {
			return client.Pardon(ctx, addr)
		}))
	return cmd
}

func (a *app) changeBlacklist(use, short string, change func(context.Context, *control.Client, netip.Addr) error) *cobra.Command {
	var addr netip.Addr
	return &cobra.Command{
		Use:   use,
		Short: short,
		Args: func(_ *cobra.Command, args []string) (err error) {
			addr, err = oneAddress(args)
			return err
		},
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			if err := change(cmd.Context(), client, addr); err != nil {
				return err
			}
			return a.printBlacklist(cmd, client)
		}),
	}
}

func (a *app) printBlacklist(cmd *cobra.Command, client *control.Client) error {
	bans, err := client.Blacklist(cmd.Context())
	if err != nil {
		return err
	}
	var t table
	t.add("ADDRESS", "LINK-ADDRESS", "REASON", "EXPIRES", "STRIKES")
	for _, b := range bans {
		left := "never"
		if b.ExpiresSeconds != nil {
			left = seconds(*b.ExpiresSeconds)
		}
		t.add(b.Address, b.LinkAddress, b.Reason, left, b.Strikes)
	}
	return a.print(cmd, bans, t.String())
}

func defenceSummary(t *table, g control.GuardStatus, auth control.AuthStatus) {
	t.add("Guard", fmt.Sprintf("%s (%d admitted, %d refused, %d on the blacklist)", g.Policy, g.Admitted, g.Refused, g.Blacklisted))
	if auth.Keys == 0 {
		t.add("Keys", "none")
	} else {
		t.add("Keys", fmt.Sprintf("%d (refused: %s)", auth.Keys, nonZero(auth.Refused)))
	}
}
