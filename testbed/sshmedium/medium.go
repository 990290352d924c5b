// Package sshmedium runs plans on real machines, through the user's own ssh and
// an agent on each machine.
package sshmedium

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"aodvd/testbed/lab"
	"aodvd/testbed/live"
)

const (
	// lead is the least time in which the agents must learn of time 0.
	lead = 2 * time.Second
	// loginsAtOnce is below the number at which a jump host's sshd begins to refuse.
	loginsAtOnce = 8
)

// Options are what the medium needs besides a plan.
type Options struct {
	// Inventory is the file that lists the machines.
	Inventory string
	// SSH is the program: ssh on PATH if empty.
	SSH string
	// Log is told of each machine's clock and its error bound. It may be nil.
	Log io.Writer
}

type medium struct {
	Options
	inventory func() (*Inventory, error)
}

// New returns the medium. It starts nothing.
func New(options Options) lab.Medium {
	options.SSH = cmp.Or(options.SSH, "ssh")
	if options.Log == nil {
		options.Log = io.Discard
	}
	return medium{options, sync.OnceValues(func() (*Inventory, error) { return LoadInventory(options.Inventory) })}
}

func (m medium) Check(p *lab.Plan) error {
	if err := (lab.Abilities{}).Check("ssh", p); err != nil {
		return err
	}
	if m.Inventory == "" {
		return errors.New("the ssh medium needs a list of machines: give --inventory FILE")
	}
	inventory, err := m.inventory()
	switch {
	case err != nil:
		return err
	case len(p.Nodes) > len(inventory.Machines):
		return fmt.Errorf("the scenario has %d nodes, and %s only %d machines", len(p.Nodes), m.Inventory, len(inventory.Machines))
	case p.Router == lab.Babeld:
		return errors.New("the ssh medium cannot run babeld: use netns or ns3")
	case p.HasOutages():
		return errors.New("the ssh medium cannot switch nodes off and on: use netns, ns3 or sim")
	case p.ChannelRate != 0:
		return errors.New("the ssh medium cannot set a channel rate: the machines' radios decide it")
	case p.Queue != "":
		return fmt.Errorf("the ssh medium cannot set the queue to %s: the machines keep their own", p.Queue)
	case slices.ContainsFunc(p.Nodes, func(n lab.Node) bool { return n.Battery > 0 }):
		return errors.New("the ssh medium has no model of a battery: use netns, ns3 or sim")
	case p.Moves() && !inventory.ImposeLinks:
		return fmt.Errorf("the ssh medium has no movement unless %s says `impose_links: true`", m.Inventory)
	}
	for i, node := range p.Nodes {
		if node.Settings, err = realSettings(p, node.Settings, inventory.addresses(p)); err == nil {
			_, err = live.Config(node)
		}
		if err != nil {
			return fmt.Errorf("node %d: %w", i, err)
		}
	}
	if _, err := exec.LookPath(m.SSH); err != nil {
		return errors.New("ssh is not installed: run `apt-get install openssh-client`")
	}
	return live.CheckFlows(p)
}

func (v *Inventory) addresses(p *lab.Plan) (list []netip.Addr) {
	for _, m := range v.Machines[:len(p.Nodes)] {
		list = append(list, m.Address)
	}
	return list
}

// realSettings puts the machines' addresses where a plan's settings name nodes.
func realSettings(p *lab.Plan, settings []string, addresses []netip.Addr) (pairs []string, err error) {
	elsewhere := slices.ContainsFunc(addresses, func(a netip.Addr) bool { return !lab.Prefix.Contains(a) })
	for _, pair := range settings {
		key, value, _ := strings.Cut(pair, "=")
		items := strings.Split(value, ",")
		for i, item := range items {
			addr, _ := netip.ParseAddr(strings.TrimSuffix(strings.TrimSpace(item), "/32"))
			prefix, _ := netip.ParsePrefix(strings.TrimSpace(item))
			if node, ok := p.Index(addr); ok {
				items[i] = addresses[node].String()
			} else if elsewhere && (lab.Prefix.Contains(addr) || lab.Prefix.Contains(prefix.Addr())) {
				return nil, fmt.Errorf("%s names %s, so the machines' addresses must be in %v too", key, item, lab.Prefix)
			}
		}
		pairs = append(pairs, key+"="+strings.Join(items, ","))
	}
	return pairs, nil
}

// session is one run.
type session struct {
	plan      *lab.Plan
	inventory *Inventory
	addresses []netip.Addr
	watch     stopwatch
	// epoch is time 0 on watch.
	epoch   time.Duration
	cancel  context.CancelCauseFunc
	remotes []*remote
	macs    []net.HardwareAddr
	clocks  []clock
	records []record
	frames  [][]frame
}

func (m medium) Run(parent context.Context, p *lab.Plan) (*lab.Trace, error) {
	if err := m.Check(p); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancelCause(parent)
	defer cancel(nil)
	inventory, _ := m.inventory()
	n := len(p.Nodes)
	s := &session{
		plan: p, inventory: inventory, addresses: inventory.addresses(p), watch: newStopwatch(), cancel: cancel,
		remotes: make([]*remote, n), macs: make([]net.HardwareAddr, n), clocks: make([]clock, n),
		records: make([]record, n), frames: make([][]frame, n),
	}
	if !inventory.ImposeLinks {
		fmt.Fprintln(m.Log, "ssh: the radios decide who hears whom; the scenario's topology is taken to describe them")
	}
	s.each(ctx, loginsAtOnce, func(i int) error { return s.login(ctx, m.SSH, i) })
	s.each(ctx, n, s.start)
	s.each(ctx, loginsAtOnce, func(i int) (err error) { s.clocks[i].before, err = s.remotes[i].fix(s.watch); return err })
	s.epoch = s.watch.now() + max(p.Warmup, lead)
	s.each(ctx, n, s.play)
	s.each(ctx, loginsAtOnce, func(i int) (err error) { s.clocks[i].after, err = s.remotes[i].fix(s.watch); return err })
	s.each(ctx, loginsAtOnce, s.collect)
	// Even after a failure, wait until every machine has cleaned up.
	s.each(context.WithoutCancel(ctx), n, func(i int) error {
		if s.remotes[i] == nil {
			return nil
		}
		return s.remotes[i].close()
	})
	if err := context.Cause(ctx); err != nil {
		return nil, cmp.Or(parent.Err(), err)
	}
	s.logClocks(m.Log)
	return s.trace()
}

// each does a step for every machine, unless the run has failed. The first failure ends the run.
func (s *session) each(ctx context.Context, atOnce int, step func(node int) error) {
	var group errgroup.Group
	group.SetLimit(atOnce)
	for i := range s.remotes {
		group.Go(func() error {
			if ctx.Err() != nil {
				return nil
			}
			if err := step(i); err != nil {
				s.cancel(fmt.Errorf("%s: %w", s.name(i), err))
			}
			return nil
		})
	}
	_ = group.Wait()
}

func (s *session) name(node int) string {
	return fmt.Sprintf("node %d (%s)", node, s.inventory.Machines[node].Host)
}

func (s *session) login(ctx context.Context, ssh string, node int) error {
	r, err := connect(ctx, ssh, s.inventory.Machines[node])
	if err != nil {
		return err
	}
	s.remotes[node] = r
	if err := r.greet(); err != nil {
		return err
	}
	answer, err := r.call(request{Op: opInspect, Interface: r.Interface, Address: r.Address}, 0)
	s.macs[node] = answer.MAC
	return err
}

func (s *session) start(node int) (err error) {
	plan := *s.plan
	plan.Nodes, plan.Flows = slices.Clone(plan.Nodes), slices.Clone(plan.Flows)
	for i := range plan.Nodes {
		plan.Nodes[i].Settings = nil
	}
	for i := range plan.Flows {
		if plan.Flows[i].From != node {
			plan.Flows[i].Times = nil
		}
	}
	if plan.Nodes[node].Settings, err = realSettings(s.plan, s.plan.Nodes[node].Settings, s.addresses); err != nil {
		return err
	}
	_, err = s.remotes[node].call(request{Op: opStart, Part: &part{
		Node: node, Aodvd: s.remotes[node].Aodvd, Plan: &plan, Addresses: s.addresses, MACs: s.macs,
		ImposeLinks: s.inventory.ImposeLinks, WholeFrames: plan.Pcap != "",
	}}, 0)
	return err
}

func (s *session) play(node int) error {
	takes := s.epoch - s.watch.now() + s.plan.Duration + s.plan.Linger
	_, err := s.remotes[node].call(request{Op: opPlay, Epoch: s.epoch + s.clocks[node].before.offset()}, takes)
	return err
}

func (s *session) collect(node int) error {
	answer, err := s.remotes[node].call(request{Op: opRecord}, 0)
	if err != nil || answer.Record == nil {
		return cmp.Or(err, errors.New("the agent sent no record"))
	}
	for s.records[node] = *answer.Record; ; s.frames[node] = append(s.frames[node], answer.Frames...) {
		if answer, err = s.remotes[node].call(request{Op: opFrames}, 0); err != nil || len(answer.Frames) == 0 {
			return err
		}
	}
}

func (s *session) logClocks(log io.Writer) {
	for i, c := range s.clocks {
		fmt.Fprintf(log, "ssh: %s: clock offset %+.6f s, drift %+.1f ppm, error at most %.3f ms\n",
			s.name(i), c.before.offset().Seconds(), c.drift()*1e6, c.bound().Seconds()*1e3)
	}
	var worst time.Duration
	for _, f := range s.plan.Flows {
		worst = max(worst, s.clocks[f.From].bound()+s.clocks[f.To].bound())
	}
	fmt.Fprintf(log, "ssh: every delay is right to within %.3f ms\n", worst.Seconds()*1e3)
}
