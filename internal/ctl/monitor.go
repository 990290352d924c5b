package ctl

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
)

// namesAge is how old the names beside events may be. The monitor never asks the mesh for them.
const namesAge = 2 * time.Second

func (a *app) monitor() *cobra.Command {
	return &cobra.Command{
		Use:   "monitor",
		Short: "Follow route changes and events",
		Long:  "Follow route changes and events until interrupted. With --json, each line is one object.",
		Args:  noArgs,
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			m, err := client.Monitor(ctx)
			if err != nil {
				return err
			}
			defer m.Close()
			a.hint(cmd, "Waiting for events. Ctrl-C stops.")
			var names control.Names
			var fetched time.Time
			for err == nil {
				var e control.Event
				if e, err = m.Next(); err == nil {
					if time.Since(fetched) > namesAge {
						names, fetched = a.names(ctx, client), time.Now()
					}
					err = a.printEvent(cmd, e, names)
				}
			}
			if ctx.Err() != nil {
				return nil
			}
			return err
		}),
	}
}

func (a *app) printEvent(cmd *cobra.Command, e control.Event, names control.Names) error {
	e.Name, e.NextHopName = names[cmp.Or(e.Destination, e.Neighbor)], names[e.NextHop]
	if a.json {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(e)
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), describe(e))
	return err
}

func describe(e control.Event) string {
	line := fmt.Sprintf("%s  %-17s ", e.Time.Local().Format("15:04:05.000"), e.Type)
	add := func(present bool, format string, value any) {
		if present {
			line += " " + fmt.Sprintf(format, value)
		}
	}
	add(e.Destination.IsValid(), "%v", e.Target())
	add(e.Neighbor.IsValid(), "%v", e.Neighbor)
	add(e.NextHop.IsValid(), "via %v", e.NextHop)
	add(e.Interface != "", "dev %s", e.Interface)
	add(e.Hops != 0, "hops %d", e.Hops)
	if e.Sequence != nil {
		add(true, "seq %d", *e.Sequence)
	}
	add(e.TookMS != 0, "took %s", millis(e.TookMS))
	add(e.Detector != "", "by %s", e.Detector)
	add(e.Detail != "", "%s", e.Detail)
	add(e.ForSeconds != 0, "for %s", seconds(e.ForSeconds))
	add(e.Lost != 0, "%d, as this monitor fell behind", e.Lost)
	// Names come last, so that the other words keep their places.
	add(e.Name != "" || e.NextHopName != "", "(%s)", strings.TrimSpace(e.Name+via(e.NextHopName)))
	return strings.TrimSpace(line)
}

func via(name string) string {
	if name == "" {
		return ""
	}
	return " via " + name
}
