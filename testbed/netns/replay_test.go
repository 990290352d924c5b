package netns_test

import (
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"aodvd/internal/aodv/wire"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// player returns a function that sends recorded frames from a node's radio, as they are.
func player(t *testing.T, node *netns.Node) func(netns.Frame) {
	var conn *packet.Conn
	check(t, node.Do(func() error {
		iface, err := net.InterfaceByName(netns.Interface)
		if err == nil {
			conn, err = packet.Listen(iface, packet.Raw, unix.ETH_P_LOOPBACK, nil)
		}
		return err
	}))
	t.Cleanup(func() { conn.Close() })
	return func(f netns.Frame) {
		_, err := conn.WriteTo(f.Data, &packet.Addr{HardwareAddr: f.Data[:6]})
		check(t, err)
	}
}

func carries(extension wire.ExtensionType) func(netns.Frame) bool {
	return func(f netns.Frame) bool {
		var m wire.Message
		return wire.Decode(f.AODV(), &m) == nil && slices.ContainsFunc(m.Extensions, func(x wire.Extension) bool { return x.Type == extension })
	}
}

// 0 - 1 - 2, where 0 moves out of range and 2 plays to 1 what 0 says from then on.
func TestRecordedSeriesGoesStale(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	m.StartDaemons(m.Nodes[:2], keySetting(t, firstKey), "discovery.timeout=1s")
	m.Ping(0, 1)
	m.Set(0, 1, netns.Link{Cut: true})
	stale, recording, play := time.Now().Add(30*time.Second), m.Record(), player(t, m.Nodes[2])
	for absent := range byte(3) {
		_, _ = m.Daemons[0].Client().Discover(meshtest.Context(t), netip.AddrFrom4([4]byte{10, 77, 0, 100 + absent})) // Each must fail.
	}
	series := recording.Frames(meshtest.SentBy(0), netns.Frame.Broadcast, func(f netns.Frame) bool {
		return meshtest.IsControl(f) && wire.Type(f.AODV()[0]) == wire.TypeRREQ
	})
	accepted := func() uint64 { return m.Status(1).Counters.Received["rreq"] }
	before := accepted()
	play(series[0])
	meshtest.Eventually(t, "a late message to be accepted", func() bool { return accepted() > before })
	time.Sleep(time.Until(stale))
	before, challenges := accepted(), m.Status(1).Auth.Challenges
	play(series[1])
	meshtest.Eventually(t, "the next to be judged", func() bool { return accepted() > before || m.Status(1).Auth.Challenges > challenges })
	if accepted() > before {
		t.Error("a late message prolonged the trust in its sender")
	}
}

// 0 - 1 - 2, where 2 plays 0's old challenges to 1 while 0 restarts.
func TestReplayedChallengesGoUnanswered(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	m.StartDaemons(m.Nodes[:2], keySetting(t, firstKey))
	recording, play := m.Record(), player(t, m.Nodes[2])
	m.Ping(1, 0)
	challenges := recording.Frames(meshtest.SentBy(0), carries(wire.ExtChallenge))
	responses := func() int { return len(recording.Frames(meshtest.SentBy(1), carries(wire.ExtResponse))) }
	check(t, m.Daemons[0].Restart(meshtest.Context(t)))
	before, stop, stopped := responses(), make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for ticks := time.Tick(2 * time.Millisecond); ; {
			select {
			case <-stop:
				return
			case <-ticks:
				play(challenges[0])
			}
		}
	}()
	time.Sleep(500 * time.Millisecond)
	m.Ping(0, 1)
	close(stop)
	<-stopped
	// Each true challenge is answered, and no other.
	if answered, asked := responses()-before, m.Status(0).Auth.Challenges; answered == 0 || uint64(answered) > asked {
		t.Errorf("%d responses to %d true challenges", answered, asked)
	}
}
