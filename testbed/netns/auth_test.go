package netns_test

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

const (
	firstKey  = "the first key, for tests only"
	secondKey = "the second key, for tests only"
)

func keySetting(t *testing.T, keys ...string) string {
	path := filepath.Join(t.TempDir(), "key")
	check(t, os.WriteFile(path, []byte(strings.Join(keys, "\n")), 0o600))
	return "auth.key_file=" + path
}

// 0 - 1 - 2 - 3 - 4, in the middle of a change of keys
func TestKeyedMeshRoutesTheFirstPacket(t *testing.T) {
	meshtest.Profiles(t, func(t *testing.T, profile string) {
		m := meshtest.New(t, netns.Line(5), netns.Options{})
		m.StartDaemons(m.Nodes[:2], profile, keySetting(t, firstKey))
		m.StartDaemons(m.Nodes[2:3], profile, keySetting(t, firstKey, secondKey))
		m.StartDaemons(m.Nodes[3:], profile, keySetting(t, secondKey))
		m.Ping(0, 4)
	})
}

// 0 - 1 - 2
//
//	|
//	3 has no right key, and sends in 0's name too
func TestForgeriesChangeNothing(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Paths([]int{0, 1, 2}, []int{1, 3}), netns.Options{})
	m.StartDaemons(m.Nodes[:3], keySetting(t, firstKey))
	recording := m.Record()
	m.Ping(0, 2)
	var recorded []netns.Packet
	for _, f := range recording.Frames(meshtest.SentBy(0), meshtest.IsControl, netns.Frame.Broadcast) {
		p, _ := f.IPv4()
		recorded = append(recorded, p)
	}
	// After its restart node 1 has no routes, and no memory of counters.
	check(t, m.Daemons[1].Restart(meshtest.Context(t)))

	var socket int
	check(t, m.Nodes[3].Do(func() (err error) {
		socket, err = unix.Socket(unix.AF_INET, unix.SOCK_RAW, unix.IPPROTO_RAW)
		return err
	}))
	defer unix.Close(socket)
	check(t, unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_BROADCAST, 1))
	forge := func(p netns.Packet) {
		header := ipv4.Header{Version: 4, Len: 20, TotalLen: 20 + len(p.Payload), TTL: int(p.TTL), Protocol: unix.IPPROTO_UDP, Src: p.Src.AsSlice(), Dst: p.Dst.AsSlice()}
		b, err := header.Marshal()
		check(t, err)
		check(t, unix.Sendto(socket, append(b, p.Payload...), 0, &unix.SockaddrInet4{Addr: p.Dst.As4()}))
	}
	refusedAs := func(cause string, send func()) {
		t.Helper()
		meshtest.Eventually(t, "messages refused as "+cause, func() bool {
			send()
			return m.Status(1).Auth.Refused[cause] >= 100
		})
	}

	refusedAs("replayed", func() {
		for range 10 {
			forge(recorded[0])
		}
	})
	id := uint32(0)
	refusedAs("unsigned", func() {
		for range 50 {
			id++
			body := rreq(id, 0, "10.77.0.99", "10.77.0.1")
			forge(netns.Packet{Src: m.Nodes[0].Addr, Dst: netip.MustParseAddr("10.77.0.255"), TTL: 9,
				Payload: append([]byte{2, 142, 2, 142, 0, byte(8 + len(body)), 0, 0}, body...)})
		}
	})
	refusedAs("wrong_key", func() {
		p := recorded[0]
		p.TTL++
		for range 10 {
			forge(p)
		}
	})
	m.StartDaemons(m.Nodes[3:], keySetting(t, secondKey), "discovery.timeout=1s")
	if _, err := m.Daemons[3].Client().Discover(meshtest.Context(t), m.Nodes[1].Addr); err == nil {
		t.Error("a node with another key found a route")
	}

	if s := m.Status(1); s.Counts.ValidRoutes > 0 || s.Guard.Bans > 0 || s.Counters.Received["rreq"] > 0 {
		t.Errorf("forgeries got through: %+v", s)
	}
	m.Ping(1, 0)
}
