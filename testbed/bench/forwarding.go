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
	forwardingRounds = 41
	roundLength      = 150 * time.Millisecond
)

// forwarding sends as fast as the machine can over four hops. The two meshes
// take short turns, so that whatever else the machine does hits both alike.
func forwarding(ctx context.Context, t *table) error {
	return errors.Join(forwardingWith(ctx, t, "ebpf"), forwardingWith(ctx, t, "nftables"))
}

func forwardingWith(ctx context.Context, t *table, meter string) error {
	return withMesh(ctx, contender{name: tuned.name, settings: []string{"meter=" + meter}}, netns.Line(5), func(routed *mesh) error {
		return withMesh(ctx, static, netns.Line(5), func(baseline *mesh) error {
			for _, load := range []struct {
				name, unit string
				scale      float64
				run        func(*mesh, time.Duration) (float64, error)
			}{{"TCP", "Mb/s", 1e6, (*mesh).tcp}, {"UDP of 64 bytes", "1,000 packets/s", 1e3, (*mesh).udp}} {
				rates, ratios := row{}, row{}
				for round := range forwardingRounds {
					turns := []*mesh{routed, baseline}
					for i := range turns {
						m := turns[(i+round)%2]
						if err := m.reach(ctx, m.Nodes[0], m.last()); err != nil {
							return err
						}
						rate, err := load.run(m, roundLength)
						if err != nil {
							return err
						}
						rates[m.name] = append(rates[m.name], rate/load.scale)
					}
					ratios[tuned.name] = append(ratios[tuned.name], 100*rates[tuned.name][round]/rates[static.name][round])
				}
				t.add(load.name+" over 4 hops, "+meter+" meter, "+load.unit, 0, rates)
				t.add("the same, % of static routes, turn by turn", 1, ratios)
			}
			return nil
		})
	})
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
