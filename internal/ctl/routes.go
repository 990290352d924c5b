package ctl

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
)

func (a *app) routes() *cobra.Command {
	var asNetJSON bool
	cmd := &cobra.Command{
		Use:   "routes",
		Short: "List the route table",
		Long:  "List the route table. Only valid routes carry data; the others keep a sequence number.",
		Args:  noArgs,
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			routes, err := client.Routes(cmd.Context())
			if err != nil {
				return err
			}
			if !asNetJSON {
				a.nameRoutes(cmd, client, routes)
				return a.print(cmd, routes, routeTable(routes...))
			}
			status, err := client.Status(cmd.Context())
			if err != nil {
				return err
			}
			a.json = true
			return a.print(cmd, netJSON(status, routes), "")
		}),
	}
	cmd.Flags().BoolVar(&asNetJSON, "netjson", false, "print the valid routes as a NetJSON NetworkRoutes object")
	return cmd
}

func (a *app) discover() *cobra.Command {
	return a.onNode(&cobra.Command{
		Use:     "discover NODE",
		Short:   "Find a route to a node",
		Long:    "Find a route to a name or an address, wait for the outcome, and print the route. It fails if there is none.",
		Example: "  aodvctl discover pi4\n  aodvctl discover 10.0.0.5",
	}, func(cmd *cobra.Command, client *control.Client, dest netip.Addr) error {
		route, err := client.Discover(cmd.Context(), dest)
		if err != nil {
			return err
		}
		found := []control.Route{route}
		a.nameRoutes(cmd, client, found)
		return a.print(cmd, found[0], routeTable(found...))
	})
}

func (a *app) nameRoutes(cmd *cobra.Command, client *control.Client, routes []control.Route) {
	var wanted []netip.Addr
	for _, r := range routes {
		if r.State == "valid" {
			wanted = append(wanted, cmp.Or(r.Gateway, r.Destination), r.NextHop)
		}
	}
	names := a.names(cmd.Context(), client, wanted...)
	for i, r := range routes {
		routes[i].Name, routes[i].NextHopName = names[cmp.Or(r.Gateway, r.Destination)], names[r.NextHop]
	}
}

func routeTable(routes ...control.Route) string {
	var t table
	withGateways := slices.ContainsFunc(routes, func(r control.Route) bool { return r.Gateway.IsValid() })
	withSpares := slices.ContainsFunc(routes, func(r control.Route) bool { return len(r.Spares) > 0 })
	header := []any{"DESTINATION", "NEXT-HOP", "INTERFACE", "HOPS", "SEQUENCE", "STATE", "EXPIRES", "PRECURSORS"}
	if withGateways {
		header = append(header, "GATEWAY")
	}
	if withSpares {
		header = append(header, "SPARES")
	}
	t.add(append(header, "COST", "NAME", "VIA")...)
	for _, r := range routes {
		var sequence, expires string
		if r.SequenceValid || r.Sequence != 0 {
			sequence = fmt.Sprint(r.Sequence)
		}
		if r.State == "valid" {
			expires = seconds(r.ExpiresSeconds)
		}
		row := []any{r.Target(), r.NextHop, r.Interface, r.Hops, sequence, r.State, expires, join(r.Precursors)}
		if withGateways {
			row = append(row, r.Gateway)
		}
		if withSpares {
			row = append(row, spares(r))
		}
		t.add(append(row, cost(r.Cost), r.Name, r.NextHopName)...)
	}
	return t.String()
}

func spares(r control.Route) string {
	var parts []string
	for _, s := range r.Spares {
		parts = append(parts, fmt.Sprintf("%v(%d)", s.NextHop, s.Hops))
	}
	return strings.Join(parts, ",")
}
