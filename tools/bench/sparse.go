package main

import (
	"context"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"aodvd/testbed/netns"
)

// cutSoon cuts the middle link of the path in use, at a random moment.
func (m *mesh) cutSoon(ctx context.Context) error {
	if err := sleep(ctx, 5*time.Second+rand.N(2*time.Second)); err != nil {
		return err
	}
	path, err := m.Path(m.Nodes[0], m.last().Addr)
	if err != nil {
		return err
	}
	if err := m.Cut(m.Nodes[path[1]], m.Nodes[path[2]]); err != nil {
		return err
	}
	return sleep(ctx, 5*time.Second)
}

// onDetour measures aodvd and tuned babeld on the network of mend, once it carries traffic.
func onDetour(ctx context.Context, measure func(*mesh) (float64, error)) (row, error) {
	return trials([]contender{tuned, fastBabel}, 11, 11, func(c contender) (figure float64, err error) {
		err = withMesh(ctx, c, detour, func(m *mesh) error {
			if err := m.reach(ctx, m.Nodes[0], m.last()); err != nil {
				return err
			}
			figure, err = measure(m)
			return err
		})
		return figure, err
	})
}

// mendSparse counts the packets that a cut costs a flow of one a second.
func mendSparse(ctx context.Context, t *table) error {
	r, err := onDetour(ctx, func(m *mesh) (float64, error) {
		flow, err := netns.StartFlow(m.Nodes[0].FlowTo(m.last(), 1))
		if err != nil {
			return 0, err
		}
		err = m.cutSoon(ctx)
		result := flow.Stop(500 * time.Millisecond)
		return float64(result.Sent - result.Received), err
	})
	t.add("packets that a cut costs a flow of one a second", 0, r)
	return err
}

// mendTyping times the slowest echo of five keystrokes a second over TCP, across a cut.
func mendTyping(ctx context.Context, t *table) error {
	r, err := onDetour(ctx, func(m *mesh) (float64, error) {
		addr := netip.AddrPortFrom(m.last().Addr, 7)
		listener, err := m.last().ListenTCP(addr)
		if err != nil {
			return 0, err
		}
		defer listener.Close()
		go echo(listener)
		conn, err := m.Nodes[0].Dial(&net.Dialer{Timeout: 10 * time.Second}, "tcp", addr)
		if err != nil {
			return 0, err
		}
		slowest := make(chan time.Duration)
		go func() { slowest <- typeOn(conn) }()
		err = m.cutSoon(ctx)
		_ = conn.Close() // That ends the typing.
		return millis(<-slowest), err
	})
	t.add("the longest wait for a keystroke's echo across a cut, ms", 0, r)
	return err
}

func echo(listener net.Listener) {
	if conn, err := listener.Accept(); err == nil {
		defer conn.Close()
		_, _ = io.Copy(conn, conn)
	}
}

// typeOn returns the longest wait for an echo, one that never came included.
func typeOn(conn net.Conn) (slowest time.Duration) {
	key := []byte{'a'}
	for ; ; time.Sleep(200 * time.Millisecond) {
		start := time.Now()
		_, err := conn.Write(key)
		if err == nil {
			_, err = conn.Read(key)
		}
		if slowest = max(slowest, time.Since(start)); err != nil {
			return slowest
		}
	}
}
