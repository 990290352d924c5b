package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"aodvd/internal/aodv/wire"
	"aodvd/testbed/netns"
)

// wide leaves room for made-up addresses.
var wide = netns.Options{Prefix: netip.MustParsePrefix("10.77.0.0/16")}

// honestUnderFlood has the first row of a 5×5 grid discover each of the other
// nodes, during 5 s in which a neighbour of the centre floods.
func honestUnderFlood(ctx context.Context, t *table) error {
	const side, centre, flooder = 5, 12, 25
	topology := netns.Grid(side, side)
	topology.Nodes, topology.Links = flooder+1, append(topology.Links, [2]int{centre, flooder})
	r, err := trials([]contender{tuned, rfc}, 3, 1, func(c contender) (float64, error) {
		var found atomic.Int32
		err := withNetwork(c, topology, wide, func(m *mesh) error {
			if err := m.start(ctx, m.Nodes[:flooder]); err != nil {
				return err
			}
			var group errgroup.Group
			group.Go(func() error { return sendFlood(ctx, m.last(), 1000, 5*time.Second) })
			for i := range side * (flooder - side) {
				group.Go(func() error {
					ctx, cancel := context.WithTimeout(ctx, 15*time.Second)
					defer cancel()
					if sleep(ctx, time.Duration(i)*50*time.Millisecond) == nil {
						if _, err := m.daemons[i%side].Client().Discover(ctx, m.Nodes[side+i/side].Addr); err == nil {
							found.Add(1)
						}
					}
					return nil
				})
			}
			return group.Wait()
		})
		return float64(found.Load()), err
	})
	t.add("honest discoveries of 100 under 1,000 RREQs/s", 0, r)
	return err
}

// flood has a neighbour send requests under made-up senders and originators,
// while honest nodes discover across its victim. The rfc3561 profile has no guard.
//
//	0 - 1 - 2
//	    |
//	    3 floods
func flood(ctx context.Context, t *table) error {
	memory, answers, found := row{}, row{}, row{}
	for _, c := range []contender{tuned, rfc} {
		err := withNetwork(c, netns.Paths([]int{0, 1, 2}, []int{1, 3}), wide, func(m *mesh) error {
			if err := m.start(ctx, m.Nodes[:3]); err != nil {
				return err
			}
			var group errgroup.Group
			var over atomic.Bool
			group.Go(func() error {
				defer over.Store(true)
				return sendFlood(ctx, m.last(), 20000, 10*time.Second)
			})
			group.Go(func() error {
				_ = sleep(ctx, 2*time.Second)
				ctx, cancel := context.WithTimeout(ctx, 8*time.Second)
				defer cancel()
				took, err := m.Nodes[0].Ping(ctx, m.Nodes[2].Addr, 56)
				if err == nil {
					found[c.name] = []float64{millis(took)}
				}
				return nil
			})
			var peak float64
			for !over.Load() {
				start := time.Now()
				_, err := m.daemons[1].Client().Status(ctx)
				answers[c.name] = append(answers[c.name], millis(time.Since(start)))
				usage, errUsage := m.processes[1].Usage()
				if err := errors.Join(err, errUsage, sleep(ctx, 100*time.Millisecond)); err != nil {
					return errors.Join(err, group.Wait())
				}
				peak = max(peak, mebibytes(usage.Resident))
			}
			memory[c.name] = []float64{peak}
			return group.Wait()
		})
		if err != nil {
			return err
		}
	}
	t.add("peak memory under 20,000 RREQs/s, MiB", 1, memory)
	t.add("status answered meanwhile, ms", 1, answers)
	t.add("a cold ping across that node, ms (empty: lost)", 0, found)
	return nil
}

func sendFlood(ctx context.Context, node *netns.Node, rate float64, length time.Duration) error {
	conn, err := node.ListenUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), wire.Port))
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	if err := makeTransparent(conn); err != nil {
		return err
	}
	madeUp := func() netip.Addr { return netip.AddrFrom4([4]byte{10, 77, byte(1 + rand.N(250)), byte(rand.N(256))}) }
	everyone := netip.MustParseAddrPort("10.77.255.255:654")
	for sent, start := 0, time.Now(); time.Since(start) < length; {
		for ; float64(sent) < rate*time.Since(start).Seconds() && time.Since(start) < length; sent++ {
			q := wire.RREQ{ID: uint32(sent), Dest: madeUp(), UnknownSeq: true, Originator: madeUp(), OriginatorSeq: wire.Seq(sent), Hops: 2}
			from := ipv4.ControlMessage{Src: madeUp().AsSlice()}
			if _, _, err := conn.WriteMsgUDPAddrPort(q.Append(nil), from.Marshal(), everyone); err != nil {
				return fmt.Errorf("send the flood: %w", err)
			}
		}
		if err := sleep(ctx, time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

// makeTransparent lets a socket send from any address.
func makeTransparent(conn *net.UDPConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var errOption error
	err = raw.Control(func(fd uintptr) { errOption = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_TRANSPARENT, 1) })
	return errors.Join(err, errOption)
}
