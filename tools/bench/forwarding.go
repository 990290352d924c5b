package main

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"time"

	"aodvd/testbed/netns"
)

const (
	forwardingRounds = 201
	roundLength      = 150 * time.Millisecond

	transferRounds = 100
	transferLength = 2 * time.Second
)

// load is a way to send as fast as the machine can, from one end of a mesh to the other.
type load struct {
	name, unit string
	scale      float64
	run        func(*mesh, time.Duration) (float64, error)
}

var (
	bulkTCP  = load{"TCP", "Mb/s", 1e6, (*mesh).tcp}
	smallUDP = load{"UDP of 64 bytes", "1,000 packets/s", 1e3, (*mesh).udp}
)

// forwarding has a routed and a static line take short turns, so that whatever
// else the machine does hits both alike.
func forwarding(ctx context.Context, t *table) error {
	counting := contender{name: tuned.name, settings: []string{"meter.rest_above=0"}}
	for _, c := range []struct {
		load
		contender
		note   string
		sparse bool
	}{
		{load: bulkTCP, contender: tuned}, {load: smallUDP, contender: tuned},
		{smallUDP, tuned, ", beside sparse flows", true}, {smallUDP, counting, ", the meter never resting", false},
	} {
		err := withMesh(ctx, c.contender, netns.Line(5), func(routed *mesh) error {
			return withMesh(ctx, static, netns.Line(5), func(baseline *mesh) error {
				if c.sparse {
					// Between them they need a route of their own at every node.
					for _, ends := range [][2]int{{0, 3}, {4, 1}} {
						flow, err := netns.StartFlow(routed.Nodes[ends[0]].FlowTo(routed.Nodes[ends[1]], 1))
						if err != nil {
							return err
						}
						defer flow.Stop(0)
					}
				}
				return compare(t, c.load, " in short turns"+c.note, forwardingRounds, func(side contender) (float64, error) {
					m := map[string]*mesh{tuned.name: routed, static.name: baseline}[side.name]
					return m.measure(ctx, c.load, roundLength)
				})
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// transfer gives each flow a new line, and the machine to itself. So the start
// of a flow counts, and no daemon runs during the turns of static routes.
func transfer(ctx context.Context, t *table) error {
	for _, l := range []load{bulkTCP, smallUDP} {
		err := compare(t, l, " in new flows", transferRounds, func(side contender) (rate float64, err error) {
			err = withMesh(ctx, side, netns.Line(5), func(m *mesh) error {
				// The kernel is still taking the last line down.
				if err := sleep(ctx, 500*time.Millisecond); err != nil {
					return err
				}
				rate, err = m.measure(ctx, l, transferLength)
				return err
			})
			return rate, err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// compare gives aodvd and static routes a turn in each round, and lets each go first as often.
func compare(t *table, l load, how string, rounds int, turn func(contender) (float64, error)) error {
	rates, sides := row{}, []contender{tuned, static}
	for round := range rounds {
		for i := range sides {
			side := sides[(i+round)%2]
			rate, err := turn(side)
			if err != nil {
				return err
			}
			rates[side.name] = append(rates[side.name], rate/l.scale)
		}
	}
	t.add(l.name+how+", "+l.unit, 0, rates)
	t.addShare("the same, % of static routes", rates[tuned.name], rates[static.name])
	return nil
}

func (m *mesh) measure(ctx context.Context, l load, length time.Duration) (float64, error) {
	if err := m.reach(ctx, m.Nodes[0], m.last()); err != nil {
		return 0, err
	}
	return l.run(m, length)
}

// tcp returns the bits a second that arrive from one end of the mesh at the other.
func (m *mesh) tcp(length time.Duration) (float64, error) {
	listener, err := m.last().ListenTCP(netip.AddrPortFrom(m.last().Addr, 0))
	if err != nil {
		return 0, err
	}
	defer func() { _ = listener.Close() }()
	sender, err := m.Nodes[0].Dial(&net.Dialer{Timeout: 30 * time.Second}, "tcp", listener.Addr().(*net.TCPAddr).AddrPort())
	if err != nil {
		return 0, err
	}
	receiver, err := listener.Accept()
	if err != nil {
		return 0, errors.Join(err, sender.Close())
	}
	bytes, err := pump(sender, receiver, 64<<10, length)
	return 8 * bytes / length.Seconds(), err
}

// udp returns the small packets a second that arrive.
func (m *mesh) udp(length time.Duration) (float64, error) {
	const size = 64
	receiver, err := m.last().ListenUDP(netip.AddrPortFrom(m.last().Addr, 0))
	if err != nil {
		return 0, err
	}
	sender, err := m.Nodes[0].Dial(&net.Dialer{}, "udp", receiver.LocalAddr().(*net.UDPAddr).AddrPort())
	if err != nil {
		return 0, errors.Join(err, receiver.Close())
	}
	bytes, err := pump(sender, receiver, size, length)
	return bytes / size / length.Seconds(), err
}

// pump writes blocks for the given time, closes both ends, and returns the bytes that came.
func pump(sender, receiver net.Conn, block int, length time.Duration) (float64, error) {
	end := time.Now().Add(length)
	if err := errors.Join(sender.SetDeadline(end), receiver.SetDeadline(end)); err != nil {
		return 0, err
	}
	written := make(chan error)
	go func() {
		var err error
		for data := make([]byte, block); err == nil; {
			_, err = sender.Write(data)
		}
		written <- err
	}()
	bytes, errRead := io.Copy(io.Discard, receiver)
	var errs []error
	for _, err := range []error{errRead, <-written, receiver.Close(), sender.Close()} {
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			errs = append(errs, err)
		}
	}
	return float64(bytes), errors.Join(errs...)
}
