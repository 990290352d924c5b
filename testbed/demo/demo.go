// Package demo narrates a small mesh of real daemons as it finds a route, loses
// a link and recovers.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"aodvd/testbed/netns"
)

const (
	timeLimit = 55 * time.Second
	flowRate  = 100

	source, fork, target = 0, 1, 3
)

var topology = netns.Paths([]int{0, 1, 2, 3}, []int{1, 4, 5, 3})

const picture = `    A --- B --- C --- D       A is 10.77.0.1, B is 10.77.0.2, and so on.
           \         /        A line joins two nodes in radio range.
            E ----- F`

type demo struct {
	out     io.Writer
	network *netns.Network
	daemons []*netns.Daemon
}

// Run gives the demonstration, and fails if the mesh does not work.
func Run(ctx context.Context, out io.Writer) error {
	ctx, cancel := context.WithTimeout(ctx, timeLimit)
	defer cancel()
	aodvd, err := netns.FindProgram("aodvd")
	if err != nil {
		return err
	}
	network, err := netns.New(topology, netns.Options{})
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "aodvlab")
	if err != nil {
		return errors.Join(err, network.Close())
	}
	d := &demo{out: out, network: network}
	for _, node := range network.Nodes {
		d.daemons = append(d.daemons, network.NewDaemon(node, netns.DaemonConfig{Aodvd: aodvd, Dir: dir}))
	}
	err = d.run(ctx)
	if err != nil && !errors.Is(err, context.Canceled) {
		d.showLogs()
	}
	if err := errors.Join(err, netns.StopAll(d.daemons...), network.Close(), os.RemoveAll(dir)); err != nil {
		return err
	}
	d.say("\nThe mesh works. Its daemons have stopped, and its namespaces are gone.")
	return nil
}

func (d *demo) run(ctx context.Context) error {
	for _, step := range []func(context.Context) error{d.start, d.ping, d.showRoutes, d.breakLink, d.showRoutes} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (d *demo) say(format string, args ...any) { _, _ = fmt.Fprintf(d.out, format+"\n", args...) }

func name(node int) string { return string(rune('A' + node)) }

func milliseconds(t time.Duration) string { return fmt.Sprintf("%.2f ms", t.Seconds()*1000) }

func (d *demo) start(ctx context.Context) error {
	d.say("Six nodes, each a network namespace that runs `aodvd wlan0`:\n\n%s\n", picture)
	if err := netns.StartAll(ctx, d.daemons...); err != nil {
		return err
	}
	capture, err := d.network.Capture()
	if err != nil {
		return err
	}
	time.Sleep(time.Second)
	frames, err := capture.Frames()
	if err := errors.Join(err, capture.Close(), ctx.Err()); err != nil {
		return err
	}
	d.say("Routes are found on demand. In a second with no traffic, the nodes sent %d frames.", len(frames))
	return nil
}

func (d *demo) ping(ctx context.Context) error {
	d.say("\nA pings D. The first packet waits while aodvd finds a route:\n")
	to := d.network.Nodes[target].Addr
	for i := range 3 {
		rtt, err := d.network.Nodes[source].Ping(ctx, to, 56)
		if err != nil {
			return err
		}
		d.say("    reply %d from %v in %s", i+1, to, milliseconds(rtt))
	}
	return nil
}

// path is the way that the kernels now take from source to target.
func (d *demo) path() ([]int, error) {
	path, err := d.network.Path(d.network.Nodes[source], d.network.Nodes[target].Addr)
	if err == nil && path[len(path)-1] != target {
		err = fmt.Errorf("the kernels' routes do not reach %s: they go %s", name(target), describe(path))
	}
	return path, err
}

func describe(path []int) string {
	var names []string
	for _, node := range path {
		names = append(names, name(node))
	}
	return strings.Join(names, " > ")
}

func (d *demo) showRoutes(ctx context.Context) error {
	path, err := d.path()
	if err != nil {
		return err
	}
	routes, err := d.daemons[fork].Client().Routes(ctx)
	if err != nil {
		return err
	}
	d.say("\nThe kernels forward along %s. %s's routes:\n", describe(path), name(fork))
	label := func(addr netip.Addr) string {
		if node := d.network.NodeAt(addr); node != nil {
			return fmt.Sprintf("%v (%s)", addr, name(node.Index))
		}
		return "-"
	}
	table := tabwriter.NewWriter(d.out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "    DESTINATION\tNEXT HOP\tHOPS\tSTATE")
	for _, r := range routes {
		_, _ = fmt.Fprintf(table, "    %s\t%s\t%d\t%s\n", label(r.Destination), label(r.NextHop), r.Hops, r.State)
	}
	return table.Flush()
}

func (d *demo) breakLink(ctx context.Context) error {
	nodes := d.network.Nodes
	d.say("\nA now sends D %d packets a second.", flowRate)
	flow, err := netns.StartFlow(nodes[source].FlowTo(nodes[target], flowRate))
	if err != nil {
		return err
	}
	defer flow.Stop(0)
	if err := flow.Await(ctx, flowRate); err != nil {
		return err
	}
	path, err := d.path()
	if err != nil {
		return err
	}
	next := path[slices.Index(path, fork)+1]
	d.say("The link from %s to %s is cut. Neither end is told.", name(fork), name(next))
	if err := d.network.Cut(nodes[fork], nodes[next]); err != nil {
		return err
	}
	if err := flow.Await(ctx, flowRate); err != nil {
		return fmt.Errorf("the mesh did not recover: %w", err)
	}
	result := flow.Stop(200 * time.Millisecond)
	d.say("Recovered: traffic paused for %s, and %d of %d packets arrived.",
		milliseconds(result.LongestSilence), result.Received, result.Sent)
	return nil
}

func (d *demo) showLogs() {
	for i, daemon := range d.daemons {
		if daemon.Process() != nil {
			d.say("\nThe log of %s:\n%s", name(i), strings.TrimSpace(daemon.Log()))
		}
	}
}
