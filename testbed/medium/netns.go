package medium

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vishvananda/netlink"

	"aodvd/testbed/lab"
	"aodvd/testbed/live"
	"aodvd/testbed/netns"
)

const (
	// movePause is half a metre at 10 m/s.
	movePause = 50 * time.Millisecond
	// queueFrames is as on the other media.
	queueFrames = 50
	fullFrame   = 1514
	minRate     = 10_000
)

// bridged is the netns medium.
type bridged struct{ aodvd string }

func (m bridged) Check(p *lab.Plan) error {
	if err := (lab.Abilities{Drivers: []lab.Driver{lab.DriverSilent}, Qualities: true}).Check("netns", p); err != nil {
		return err
	}
	bulk := slices.IndexFunc(p.Flows, func(f lab.Flow) bool { return f.Transport == lab.TCP && f.Times == nil })
	switch {
	case len(p.Nodes) > netns.MaxRadios:
		return fmt.Errorf("the netns medium has at most %d nodes, not %d: use sim", netns.MaxRadios, len(p.Nodes))
	case p.Queue == lab.Priority:
		return errors.New("the netns medium has no priority queue: use lockstep or ns3")
	case p.ChannelRate != 0 && p.ChannelRate < minRate:
		return fmt.Errorf("the netns medium needs a channel rate of at least %d bit/s, not %d", minRate, p.ChannelRate)
	case bulk >= 0 && p.ChannelRate == 0:
		return fmt.Errorf("flow %d is bulk TCP, which on the netns medium needs a channel rate: without one it measures the CPU", bulk)
	}
	return live.Check(p, m.aodvd)
}

func (m bridged) Run(ctx context.Context, p *lab.Plan) (_ *lab.Trace, err error) {
	if err := m.Check(p); err != nil {
		return nil, err
	}
	network, err := netns.New(netns.Topology{Nodes: len(p.Nodes), Links: p.LinksAt(0)}, live.Options(p))
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, network.Close()) }()
	if err := network.SetQualities(p.Qualities, p.Radio.Tries); err != nil {
		return nil, err
	}
	stage := live.Stage{
		Aodvd: m.aodvd,
		Tap: func(report func(int, time.Time, []byte)) (func() error, error) {
			tap, err := network.Tap(func(f netns.Frame) { report(f.From.Node.Index, live.Monotonic(f.Time), f.Data) })
			if err != nil {
				return nil, err
			}
			return tap.Close, nil
		},
		Drive: func(ctx context.Context, epoch time.Time) error { return move(ctx, network, p, epoch) },
	}
	for _, node := range network.Nodes {
		stage.Nodes = append(stage.Nodes, node.Namespace)
		if p.ChannelRate > 0 {
			if err := node.Do(func() error { return limitRate(p.ChannelRate) }); err != nil {
				return nil, fmt.Errorf("limit the rate of %v: %w", node, err)
			}
		}
	}
	return live.Play(ctx, p, stage)
}

// limitRate has a radio send at the given rate, from a queue that drops at its tail.
func limitRate(rate int) error {
	link, err := netlink.LinkByName(netns.Interface)
	if err != nil {
		return err
	}
	bytesPerSecond := uint64(rate / 8)
	return netlink.QdiscAdd(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT},
		Rate:       bytesPerSecond,
		Limit:      queueFrames * fullFrame,
		Buffer:     netlink.Xmittime(bytesPerSecond, uint32(max(2*fullFrame, bytesPerSecond/1000))),
	})
}

// move makes and cuts links as the nodes follow their tracks.
func move(ctx context.Context, network *netns.Network, p *lab.Plan, epoch time.Time) error {
	if p.Links != nil {
		return nil
	}
	before := p.LinksAt(0)
	for next := epoch; live.SleepUntil(ctx, next); next = time.Now().Add(movePause) {
		now := p.LinksAt(time.Since(epoch))
		if slices.Equal(now, before) {
			continue
		}
		balance := map[[2]int]int{}
		for _, l := range before {
			balance[l]--
		}
		for _, l := range now {
			balance[l]++
		}
		changes := map[netns.Direction]netns.Link{}
		for l, change := range balance {
			if a, b := network.Nodes[l[0]].Radio, network.Nodes[l[1]].Radio; change != 0 {
				changes[netns.Direction{From: a, To: b}] = netns.Link{Cut: change < 0}
				changes[netns.Direction{From: b, To: a}] = netns.Link{Cut: change < 0}
			}
		}
		if err := network.SetLinks(changes); err != nil {
			return err
		}
		before = now
	}
	return nil
}
