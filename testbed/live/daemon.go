package live

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
	"aodvd/internal/control"
	"aodvd/internal/faultinject"
	"aodvd/testbed/lab"
)

const (
	logLines = 30
	// faultLead is how early a fault that drops from time 0 begins. Its rules take a moment, and the first packet is quick.
	faultLead = 100 * time.Millisecond
)

// Config is what a node's settings come to.
func Config(node lab.Node) (*config.Config, error) { return config.FromPairs(node.Settings) }

// WithoutFault gives the settings that a daemon starts with. Its fault waits for
// SetFault, since time 0 is not known until every daemon has started.
func WithoutFault(settings []string) []string {
	return slices.DeleteFunc(slices.Clone(settings), func(pair string) bool {
		key, _, _ := strings.Cut(strings.ToLower(pair), "=")
		key = strings.TrimSpace(key)
		return strings.HasPrefix(key, "fault.") && key != "fault.allow" && key != "fault.battery_file"
	})
}

// SetFault gives a daemon its node's fault, if there is one, counted from epoch.
func SetFault(ctx context.Context, client *control.Client, node lab.Node, epoch time.Time) error {
	c, err := Config(node)
	if err != nil || !c.Fault.Fault.IsSet() {
		return err
	}
	fault := c.Fault.Fault
	wait := time.Until(epoch.Add(fault.After))
	if fault.After == 0 && (fault.Rate == 0 || fault.Mode == faultinject.Overload) && fault.On == 0 {
		if wait -= faultLead; fault.For > 0 {
			fault.For += faultLead
		}
	}
	if fault.After = max(0, wait); fault.For > 0 && wait < 0 {
		// A node that was off joins its fault part of the way through.
		if fault.For += wait; fault.For <= 0 {
			return nil
		}
	}
	if _, err := client.SetFault(ctx, fault); err != nil {
		return fmt.Errorf("set its fault: %w", err)
	}
	return nil
}

// Accusations reports a daemon's marks and bans until its monitor ends. It calls
// lost where the monitor may have missed some.
func Accusations(monitor *control.Monitor, report func(at time.Time, accused netip.Addr, ban bool), lost func()) {
	follow(monitor, lost, func(event control.Event) {
		if isAccusation(event) {
			report(Monotonic(event.Time), event.Neighbor, event.Type == aodv.Banned.String())
		}
	})
}

func isAccusation(e control.Event) bool {
	return e.Type == aodv.Marked.String() || e.Type == aodv.Banned.String()
}

func follow(monitor *control.Monitor, lost func(), take func(control.Event)) {
	for {
		event, err := monitor.Next()
		if err != nil {
			return
		}
		if event.Type == control.EventsLost {
			lost()
		} else {
			take(event)
		}
	}
}

// LogTail is as much of a router's log as an error should quote.
func LogTail(log string) string {
	lines := strings.Split(strings.TrimSpace(log), "\n")
	return strings.Join(lines[max(0, len(lines)-logLines):], "\n")
}
