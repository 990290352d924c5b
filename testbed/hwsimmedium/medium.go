// Package hwsimmedium runs plans on mac80211_hwsim radios in IBSS mode: on this
// kernel if it has them, and otherwise in a QEMU guest.
package hwsimmedium

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/vishvananda/netlink"

	"aodvd/testbed/hwsim"
	"aodvd/testbed/lab"
	"aodvd/testbed/live"
	"aodvd/testbed/netns"
	"aodvd/testbed/qemu"
	"aodvd/testbed/sendtap"
)

const buildPatience = 5 * time.Minute

// Options are what the medium needs besides a plan. All may be left out.
type Options struct {
	// Aodvd is looked for beside this program and on PATH if empty.
	Aodvd string
	// Aodvlab is what a guest runs: this program if empty.
	Aodvlab string
	// Log is told when a guest is used.
	Log io.Writer
}

type medium struct{ Options }

// New returns the medium. It starts nothing.
func New(options Options) lab.Medium {
	if options.Log == nil {
		options.Log = io.Discard
	}
	return medium{options}
}

func (m medium) Check(p *lab.Plan) error {
	if err := checkPlan(p); err != nil {
		return err
	}
	if _, err := netns.FindAodvd(m.Aodvd); err != nil {
		return err
	}
	direct := hwsim.Available(context.Background())
	if direct == nil {
		return nil
	}
	if err := qemu.Installed(); err != nil {
		return fmt.Errorf("the hwsim medium can use neither this kernel (%w) nor a guest: %w", direct, err)
	}
	return nil
}

func checkPlan(p *lab.Plan) error {
	if err := (lab.Abilities{Drivers: []lab.Driver{lab.DriverCounters}}).Check("hwsim", p); err != nil {
		return err
	}
	bulk := slices.IndexFunc(p.Flows, func(f lab.Flow) bool { return f.Transport == lab.TCP && f.Times == nil })
	switch {
	case p.Router == lab.Babeld:
		return errors.New("the hwsim medium cannot run babeld: use netns or ns3")
	case p.HasOutages():
		return errors.New("the hwsim medium cannot switch nodes off and on: use netns, ns3 or sim")
	case p.ChannelRate != 0:
		return errors.New("the hwsim medium has no channel rate: use netns or ns3")
	case p.Queue != "":
		return fmt.Errorf("the hwsim medium has only mac80211's own queue, not %s: use ns3", p.Queue)
	case bulk >= 0:
		return fmt.Errorf("flow %d is bulk TCP, which on the hwsim medium would measure the CPU: use netns or ns3", bulk)
	}
	for i, node := range p.Nodes {
		if _, err := live.Config(node); err != nil {
			return fmt.Errorf("node %d: %w", i, err)
		}
	}
	var last time.Duration
	if p.Moves() {
		last = p.Duration + p.Linger
	}
	for at := time.Duration(0); at <= last; at += lab.GeometryStep {
		if err := hwsim.Check(netns.Topology{Nodes: len(p.Nodes), Links: p.LinksAt(at)}, hwsim.IBSS); err != nil {
			return fmt.Errorf("at %v: %w", at, err)
		}
	}
	return live.CheckFlows(p)
}

func (m medium) Run(ctx context.Context, p *lab.Plan) (*lab.Trace, error) {
	if err := m.Check(p); err != nil {
		return nil, err
	}
	if err := hwsim.Available(ctx); err != nil {
		fmt.Fprintf(m.Log, "hwsim: %v; using a QEMU guest, whose delays are those of an emulated CPU\n", err)
		return m.runInGuest(ctx, p)
	}
	return m.runHere(ctx, p)
}

func (m medium) runHere(ctx context.Context, p *lab.Plan) (_ *lab.Trace, err error) {
	building, cancel := context.WithTimeout(ctx, buildPatience)
	defer cancel()
	network, err := hwsim.New(building, netns.Topology{Nodes: len(p.Nodes), Links: p.LinksAt(0)}, hwsim.IBSS)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, network.Close()) }()
	stage := live.Stage{
		Aodvd: m.Aodvd,
		Tap:   func(report func(int, time.Time, []byte)) (func() error, error) { return tap(network, report) },
		Drive: func(ctx context.Context, epoch time.Time) error { return move(ctx, network, p, epoch) },
	}
	for _, node := range network.Nodes {
		if err := node.Do(func() error { return widen(node, network.Prefix.Bits()) }); err != nil {
			return nil, fmt.Errorf("address %v: %w", node, err)
		}
		stage.Nodes = append(stage.Nodes, node.Namespace)
	}
	return live.Play(ctx, p, stage)
}

// widen gives a node the whole of lab.Prefix, in which faults make up addresses.
func widen(node *hwsim.Node, bits int) error {
	link, err := netlink.LinkByName(netns.Interface)
	if err != nil {
		return err
	}
	addr := func(bits int) *netlink.Addr {
		return &netlink.Addr{IPNet: &net.IPNet{IP: node.Addr.AsSlice(), Mask: net.CIDRMask(bits, 32)}}
	}
	return errors.Join(netlink.AddrDel(link, addr(bits)), netlink.AddrAdd(link, addr(lab.Prefix.Bits())))
}

func tap(network *hwsim.Network, report func(int, time.Time, []byte)) (func() error, error) {
	var mu sync.Mutex
	var stops []func() error
	stopAll := func() (err error) {
		for _, stop := range stops {
			err = errors.Join(err, stop())
		}
		return err
	}
	for _, node := range network.Nodes {
		stop, err := sendtap.Open(node.Namespace, netns.Interface, func(at time.Time, frame []byte) {
			mu.Lock()
			defer mu.Unlock()
			report(node.Index, at, frame)
		})
		if err != nil {
			return nil, errors.Join(err, stopAll())
		}
		stops = append(stops, stop)
	}
	return stopAll, nil
}

// move looks only at the times that checkPlan looked at.
func move(ctx context.Context, network *hwsim.Network, p *lab.Plan, epoch time.Time) error {
	for at := time.Duration(0); p.Moves() && live.SleepUntil(ctx, epoch.Add(at+lab.GeometryStep)); {
		at = time.Since(epoch).Truncate(lab.GeometryStep)
		if at > p.Duration+p.Linger {
			break
		}
		if err := network.SetLinks(p.LinksAt(at)); err != nil {
			return err
		}
	}
	return nil
}
