package ctl

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
	"aodvd/internal/doctor"
)

func (a *app) status() *cobra.Command {
	return &cobra.Command{
		Use:   "status",
		Short: "Show the daemon's state and counters",
		Long:  "Show the daemon's state and counters. It succeeds only once the daemon is routing.",
		Args:  noArgs,
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			s, err := client.Status(cmd.Context())
			if err != nil {
				return err
			}
			names := a.names(cmd.Context(), client)
			for _, i := range s.Interfaces {
				delete(names, i.Address)
			}
			if err := a.print(cmd, s, withNames(summary(s), names)+"\n"+messages(s.Counters)); err != nil {
				return err
			}
			if s.State != control.Routing {
				return fmt.Errorf("aodvd is not routing yet: it waits another %s for its neighbours to forget its last run", seconds(s.WaitSeconds))
			}
			return nil
		}),
	}
}

func summary(s control.Status) string {
	var t table
	t.add("State", s.State)
	if what, fix := s.Settings.Notice(); what != "" {
		t.add("WARNING", what)
		t.add("Fix", fix)
	}
	faultSummary(&t, s.Fault)
	t.add("Version", s.Version)
	t.add("Profile", s.Profile)
	t.add("Uptime", seconds(s.UptimeSeconds))
	for _, iface := range s.Interfaces {
		text := iface.Name
		if iface.Address.IsValid() {
			text += " " + iface.Address.String()
		}
		for _, alias := range iface.Aliases {
			text += ", " + alias.String()
		}
		if iface.Up {
			t.add("Interface", text+" up")
		} else {
			t.add("Interface", text+" down")
		}
		if iface.Feedback != "" && iface.Feedback != control.NoFeedback {
			t.add("Driver", fmt.Sprintf("%s: %s", cmp.Or(iface.Driver, "unknown"), doctor.DescribeFeedback(iface.Feedback)))
		}
	}
	nodeSummary(&t, s.Node, s.Join)
	t.add("Prefixes", join(s.Prefixes))
	reachSummary(&t, s.Gateway, s.Subnets)
	overlaySummary(&t, s.Multicast, s.IPv6)
	t.add("Sequence", s.Sequence)
	t.add("Hop time", millis(s.HopTimeMS))
	now, ever := s.Counts, s.Counters
	t.add("Routes", fmt.Sprintf("%d valid, %d invalid", now.ValidRoutes, now.InvalidRoutes))
	if now.Spares > 0 || ever.Switches > 0 {
		t.add("Spares", fmt.Sprintf("%d (%d switched to)", now.Spares, ever.Switches))
	}
	t.add("Neighbors", now.Neighbors)
	t.add("Queued", fmt.Sprintf("%d packets, %d bytes", now.QueuedPackets, now.QueuedBytes))
	if ever.MeterRestSeconds > 0 {
		t.add("Meter", fmt.Sprintf("%s (rested %.1fs under heavy load)", s.Meter, ever.MeterRestSeconds))
	}
	if ever.UnmeteredPackets > 0 {
		t.add("Flows", fmt.Sprintf("%d (%d packets found the meter full)", now.Flows, ever.UnmeteredPackets))
	}
	if ever.LogLinesLost > 0 {
		t.add("Log", fmt.Sprintf("%d lines lost", ever.LogLinesLost))
	}
	t.add("Discoveries", fmt.Sprintf("%d (%d failed, %d under way)", ever.Discoveries, ever.DiscoveriesFailed, now.Discovering))
	t.add("Repairs", fmt.Sprintf("%d (%d failed)", ever.Repairs, ever.RepairsFailed))
	if ever.Searches > 0 {
		t.add("Searches", fmt.Sprintf("%d for a cheaper route", ever.Searches))
	}
	t.add("Link breaks", nonZero(ever.LinkBreaks))
	t.add("Dropped", nonZero(ever.Dropped))
	defenceSummary(&t, s.Guard, s.Auth)
	watchdogSummary(&t, s.Watchdog)
	return t.String()
}

func reachSummary(t *table, g control.GatewayStatus, s control.SubnetStatus) {
	if g.Offering {
		t.add("Uplink", g.Uplink+" offered")
	} else if g.Uplink != "" {
		t.add("Uplink", g.Uplink+" not offered: "+strings.ReplaceAll(g.UplinkState, "_", " "))
	}
	switch {
	case !g.Use, g.Offering:
	case g.InUse.IsValid():
		t.add("Gateway", g.InUse)
	case g.OwnDefault:
		t.add("Gateway", "none: the node has its own default route")
	default:
		t.add("Gateway", "none in use")
	}
	if len(s.Announced) > 0 {
		t.add("Announced", join(s.Announced))
	}
	if len(s.Withheld) > 0 {
		t.add("Withheld", join(s.Withheld)+" (no route)")
	}
	if len(s.Accepted) > 0 {
		t.add("Accepted", join(s.Accepted))
	}
}

func messages(c control.Counters) string {
	var t table
	t.add("MESSAGE", "SENT", "RECEIVED")
	for _, kind := range slices.Sorted(maps.Keys(c.Sent)) {
		t.add(kind, c.Sent[kind], c.Received[kind])
	}
	return t.String()
}

func nonZero(counts map[string]uint64) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		if counts[name] > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", counts[name], name))
		}
	}
	if parts == nil {
		return "0"
	}
	return strings.Join(parts, ", ")
}
