package live

import (
	"context"
	"io"
	"net"
	"net/netip"
	"testing"
	"time"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

var (
	check    = meshtest.Check
	loopback = netip.MustParseAddr("127.0.0.1")
	flowZero = netip.AddrPortFrom(loopback, Port(0))
)

func namespace(t *testing.T) *netns.Namespace {
	t.Helper()
	t.Parallel()
	meshtest.Require(t)
	ns, err := netns.NewNamespace()
	check(t, err)
	t.Cleanup(func() { _ = ns.Close() })
	return ns
}

func (r *Receiver) has(number int) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.seen[number]
}

func TestCopiesAndStraysDoNotCount(t *testing.T) {
	ns := namespace(t)
	receiver, err := Listen(ns, 0, lab.Flow{Size: 30})
	check(t, err)
	defer receiver.Close()
	conn, err := ns.Dial(&net.Dialer{Control: withOptions(option{fixedTTL.level, fixedTTL.name, firstTTL - 2})}, "udp", flowZero)
	check(t, err)
	defer conn.Close()
	for _, p := range []struct{ number, size int }{{1, 30}, {1, 30}, {0, 31}, {0, 8}, {-1, 30}, {7, 30}} {
		payload := make([]byte, 40)
		stamp(payload, p.number, 0)
		_, err := conn.Write(payload[:p.size])
		check(t, err)
	}
	meshtest.Eventually(t, "the last packet arrives", func() bool { return receiver.has(7) })
	arrivals := receiver.Close()
	got := Match([]time.Duration{0, 0}, arrivals, time.Now().Add(-time.Hour))
	if len(arrivals) != 2 || got[0].Arrived != lab.Lost || got[1].Arrived == lab.Lost || got[1].Hops != 3 {
		t.Errorf("the arrivals %v gave %v, want only packet 1, after 3 hops", arrivals, got)
	}
}

func TestICMPErrorsSwallowNothing(t *testing.T) {
	ns := namespace(t)
	// Each packet meets a closed port, and none may fail for the one before it.
	flow := lab.Flow{Size: 30, Times: make([]time.Duration, 20)}
	var wire net.PacketConn
	check(t, ns.Do(func() (err error) { wire, err = net.ListenPacket("ip4:udp", ""); return err }))
	defer wire.Close()
	for _, to := range []netip.Addr{lab.Addr(0), loopback} { // the first has no route
		sent, err := Send(t.Context(), ns, 0, flow, to, time.Now())
		if err != nil || len(sent) != 20 {
			t.Fatalf("%d packets count as sent to %v (%v), want 20", len(sent), to, err)
		}
	}
	check(t, wire.SetReadDeadline(time.Now().Add(meshtest.Patience)))
	for range 20 {
		_, _, err := wire.ReadFrom(make([]byte, 100))
		check(t, err)
	}
}

func TestTCPReconnects(t *testing.T) {
	ns := namespace(t)
	flow := lab.Flow{Transport: lab.TCP, Size: 100}
	for i := range 2000 {
		flow.Times = append(flow.Times, time.Duration(i)*20*time.Millisecond)
	}
	first, err := ns.ListenTCP(flowZero)
	check(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	done := make(chan []time.Duration, 1)
	go func() {
		sent, _ := Send(ctx, ns, 0, flow, loopback, time.Now())
		done <- sent
	}()
	conn, err := first.Accept()
	check(t, err)
	_, err = io.ReadFull(conn, make([]byte, flow.Size))
	check(t, err)
	check(t, first.Close())
	reset(conn)

	receiver, err := Listen(ns, 0, flow)
	check(t, err)
	defer receiver.Close()
	meshtest.Eventually(t, "records arrive on a new connection", func() bool {
		receiver.mu.Lock()
		defer receiver.mu.Unlock()
		return len(receiver.arrivals) >= 10
	})
	cancel()
	if sent := <-done; len(sent) != 2000 || sent[50] != time.Second {
		t.Errorf("%d records count as sent, want all 2000 at their planned times", len(sent))
	}
	arrivals := receiver.Close()
	for i, a := range arrivals {
		if a.Number == 0 || a.Number != arrivals[0].Number+i || a.Hops != 1 {
			t.Fatalf("arrival %d is %+v, after a first of %+v", i, a, arrivals[0])
		}
	}
}
