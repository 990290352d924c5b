package ctl

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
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
	add := a.changeBlacklist("add NODE", "Have this node ignore a neighbour's messages, and route around it",
		func(cmd *cobra.Command, client *control.Client, addr netip.Addr) error {
			if err := client.Block(cmd.Context(), addr, length); err != nil {
				return err
			}
			neighbors, _ := client.Neighbors(cmd.Context()) // Without them, the warning is the careful one.
			// Even beside JSON, since whoever adds an entry may believe that it evicts the node.
			cmd.PrintErrln(withNames(reachOfBlock(addr, neighbors), a.names(cmd.Context(), client)))
			return nil
		})
	add.Flags().DurationVar(&length, "for", 0, "end the entry after `DURATION` (default: at removal or restart)")
	add.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("for") && (length <= 0 || length > control.MaxBlock) {
			return errors.New("--for must be more than 0 and at most 8760h")
		}
		return nil
	}
	cmd.AddCommand(add, a.changeBlacklist("remove NODE", "Take a node off the blacklist, and forget its record",
		func(cmd *cobra.Command, client *control.Client, addr netip.Addr) error {
			return client.Pardon(cmd.Context(), addr)
		}))
	return cmd
}

// reachOfBlock says what an entry does, and what it does not.
func reachOfBlock(addr netip.Addr, neighbors []control.Neighbor) string {
	effect := "This node now ignores what %v sends it directly."
	if !slices.ContainsFunc(neighbors, func(n control.Neighbor) bool { return n.Address == addr }) {
		effect = "%v has not been heard here lately, and the entry does nothing unless it is in range of this node."
	}
	return fmt.Sprintf(effect, addr) + "\nIt stays in the mesh, and can reach this node through others. Only a new key evicts a node: see \"A lost node\" in docs/changes.md."
}

func (a *app) changeBlacklist(use, short string, change func(*cobra.Command, *control.Client, netip.Addr) error) *cobra.Command {
	return a.onNode(&cobra.Command{Use: use, Short: short}, func(cmd *cobra.Command, client *control.Client, addr netip.Addr) error {
		if err := change(cmd, client, addr); err != nil {
			return err
		}
		return a.printBlacklist(cmd, client)
	})
}

func (a *app) printBlacklist(cmd *cobra.Command, client *control.Client) error {
	bans, err := client.Blacklist(cmd.Context())
	if err != nil {
		return err
	}
	var t table
	t.add("ADDRESS", "LINK-ADDRESS", "REASON", "EXPIRES", "STRIKES", "NAME")
	names := a.names(cmd.Context(), client)
	for i, b := range bans {
		bans[i].Name = names[b.Address]
		left := "never"
		if b.ExpiresSeconds != nil {
			left = seconds(*b.ExpiresSeconds)
		}
		t.add(b.Address, b.LinkAddress, b.Reason, left, b.Strikes, bans[i].Name)
	}
	return a.print(cmd, bans, t.String())
}

func defenceSummary(t *table, g control.GuardStatus, auth control.AuthStatus) {
	t.add("Guard", fmt.Sprintf("%s (%d admitted, %d refused, %d on the blacklist)", g.Policy, g.Admitted, g.Refused, g.Blacklisted))
	if auth.Keys == 0 {
		t.add("Keys", "none")
	} else {
		t.add("Keys", fmt.Sprintf("%d (refused: %s)", auth.Keys, nonZero(auth.Refused)))
		t.add("Fingerprints", join(auth.Fingerprints))
	}
	if auth.AcceptUnsigned {
		t.add("Unsigned", fmt.Sprintf("accepted, so the key keeps nobody out (%d so far)", auth.Unverified))
	}
}
