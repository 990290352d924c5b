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

// idle watches a 5×5 grid that has carried a ping and gone quiet.
func idle(ctx context.Context, t *table) error {
	const settle, length = 25 * time.Second, 15 * time.Second
	traffic, load, memory := row{}, row{}, row{}
	for _, c := range routers {
		err := withMesh(ctx, c, netns.Grid(5, 5), func(m *mesh) error {
			if err := errors.Join(m.reach(ctx, m.Nodes[0], m.last()), sleep(ctx, settle)); err != nil {
				return err
			}
			before, errBefore := m.usage()
			frames, errListen := m.listen(ctx, 0, length)
			after, errAfter := m.usage()
			if err := errors.Join(errBefore, errListen, errAfter); err != nil {
				return err
			}
			traffic[c.name] = make([]float64, len(m.Nodes))
			for _, f := range frames {
				traffic[c.name][f.From.Node.Index] += float64(len(f.Data)) / length.Seconds()
			}
			for i := range after {
				load[c.name] = append(load[c.name], 100*(after[i].CPU-before[i].CPU).Seconds()/length.Seconds())
				memory[c.name] = append(memory[c.name], mebibytes(after[i].Resident))
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	t.add("idle traffic, B/s a node", 0, traffic)
	t.add("idle CPU, % of a core", 3, load)
	t.add("idle memory, MiB resident", 1, memory)
	return nil
}

func (m *mesh) usage() ([]netns.Usage, error) {
	all := make([]netns.Usage, len(m.processes))
	for i, p := range m.processes {
		var err error
		if all[i], err = p.Usage(); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func mebibytes(bytes int) float64 { return float64(bytes) / (1 << 20) }

// flood has a neighbour send requests under made-up senders and originators,
// while honest nodes discover across its victim. The rfc3561 profile has no guard.
//
//	0 - 1 - 2
//	    |
//	    3 floods
func flood(ctx context.Context, t *table) error {
	memory, answers, found := row{}, row{}, row{}
	for _, c := range []contender{tuned, rfc} {
		wide := netns.Options{Prefix: netip.MustParsePrefix("10.77.0.0/16")}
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

// scale has 250 daemons discover random destinations, four at a time. A pair
// that already has a route does not count.
func scale(ctx context.Context, t *table) error {
	const wanted = 1000
	return withMesh(ctx, tuned, netns.Grid(25, 10), func(m *mesh) error {
		times, failed := make([]float64, wanted), atomic.Int32{}
		var group errgroup.Group
		group.SetLimit(4)
		for i := range times {
			group.Go(func() error {
				for {
					from, to := rand.N(len(m.Nodes)), m.Nodes[rand.N(len(m.Nodes))].Addr
					routes, err := m.Nodes[from].HostRoutes()
					if err != nil {
						return err
					}
					if _, has := routes[to]; has || to == m.Nodes[from].Addr {
						continue
					}
					start := time.Now()
					if _, err := m.daemons[from].Client().Discover(ctx, to); err != nil {
						failed.Add(1)
					}
					times[i] = millis(time.Since(start))
					return ctx.Err()
				}
			})
		}
		if err := group.Wait(); err != nil {
			return err
		}
		t.add("discoveries completed of 1,000, 250 daemons", 0, row{tuned.name: {wanted - float64(failed.Load())}})
		t.add("their time, ms", 0, row{tuned.name: times})
		return nil
	})
}
