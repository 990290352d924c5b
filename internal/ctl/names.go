package ctl

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
	"aodvd/internal/roster/identity"
)

// nodeArg is a node as the user named it. Either field is set.
type nodeArg struct {
	addr netip.Addr
	name string
}

func oneNode(args []string) (nodeArg, error) {
	if len(args) != 1 {
		return nodeArg{}, errors.New("give one IPv4 address or name, such as 10.0.0.5 or pi4")
	}
	if addr, err := netip.ParseAddr(args[0]); err == nil && addr.Is4() {
		return nodeArg{addr: addr}, nil
	}
	if name := strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(args[0]), "."), ".local"); identity.ValidName(name) {
		return nodeArg{name: name}, nil
	}
	return nodeArg{}, fmt.Errorf("%q is not an IPv4 address such as 10.0.0.5, nor a node's name", args[0])
}

func (n nodeArg) String() string {
	if n.name != "" {
		return n.name
	}
	return n.addr.String()
}

// onNode completes a command whose one argument is a node. The work gets its address, and its errors get names.
func (a *app) onNode(cmd *cobra.Command, work func(*cobra.Command, *control.Client, netip.Addr) error) *cobra.Command {
	var node nodeArg
	cmd.ValidArgsFunction = cobra.NoFileCompletions
	cmd.Args = func(_ *cobra.Command, args []string) (err error) {
		node, err = oneNode(args)
		return err
	}
	cmd.RunE = a.action(func(cmd *cobra.Command, client *control.Client) (err error) {
		if node.name != "" {
			if node.addr, err = client.Resolve(cmd.Context(), node.name); err != nil {
				return err
			}
		}
		if err := work(cmd, client, node.addr); err != nil {
			return errors.New(withNames(err.Error(), a.names(cmd.Context(), client)))
		}
		return nil
	})
	return cmd
}

// names gives what the daemon knows. For a table it may first ask the mesh for
// the wanted ones. A script that reads JSON never causes traffic by that.
func (a *app) names(ctx context.Context, client *control.Client, wanted ...netip.Addr) control.Names {
	if a.numeric {
		return nil
	}
	if a.json {
		wanted = nil
	}
	names, _ := client.Names(ctx, wanted...) // Addresses will do, as from a daemon of an earlier release.
	for addr, name := range names {
		names[addr] = printable(name)
	}
	return names
}

// addressInText takes in what would make an address part of something longer.
var addressInText = regexp.MustCompile(`\b\d+\.\d+\.\d+\.\d+(/\d+|:\d+)?`)

// withNames puts the name after each address in a text.
func withNames(text string, names control.Names) string {
	return addressInText.ReplaceAllStringFunc(text, func(match string) string {
		if addr, err := netip.ParseAddr(match); err == nil && names[addr] != "" {
			return match + " (" + names[addr] + ")"
		}
		return match
	})
}
