package netns_test

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// These messages are laid out from the RFC, apart from the daemon's own encoder.

func appendAddr(b []byte, addr string, number uint32) []byte {
	return binary.BigEndian.AppendUint32(append(b, netip.MustParseAddr(addr).AsSlice()...), number)
}

func rreq(id uint32, hops byte, dest, originator string) []byte {
	b := binary.BigEndian.AppendUint32([]byte{1, 0, 0, hops}, id)
	return appendAddr(appendAddr(b, dest, 1), originator, 1)
}

func rrep(hops byte, dest, originator string) []byte {
	const lifetimeMS = 60_000
	return appendAddr(appendAddr([]byte{2, 0, 0, hops}, dest, 1), originator, lifetimeMS)
}

// 0 - 1 - 2, where 0 has no daemon and sends 1 bad messages
func TestBadMessagesAreCountedAndDropped(t *testing.T) {
	const sender, self, other = "10.77.0.1", "10.77.0.2", "10.77.0.50"
	type message struct {
		data   []byte
		reason string // any, if empty
	}
	good := rreq(1, 0, other, sender)
	messages := []message{
		{nil, "truncated"},
		{good[:23], "truncated"},
		{rrep(0, other, self)[:19], "truncated"},
		{[]byte{3, 0, 0, 2, 10, 77, 0, 50, 0, 0, 0, 1}, "truncated"},
		{append(rreq(2, 0, other, sender), 100, 9, 0), "truncated"},
		{append(rreq(3, 0, other, sender), make([]byte, 5000)...), "oversized"},
		{append([]byte{99}, good[1:]...), "unknown"},
		{append(rreq(4, 0, other, sender), 200, 1, 0), "unknown"},
		{rreq(5, 255, self, other), "hop_limit"},
		{rrep(255, other, self), "hop_limit"},
		{rreq(6, 1, other, self), ""},
		{rrep(1, self, other), ""},
	}
	for i, addr := range []string{
		"10.78.0.1", "192.0.2.1", "127.0.0.1", "224.0.0.1", "255.255.255.255", "10.77.0.255", "10.77.0.0", "0.0.0.0",
	} {
		messages = append(messages, message{rreq(uint32(10+i), 1, self, addr), "address"}, message{rrep(1, addr, self), "address"})
	}

	meshtest.Profiles(t, func(t *testing.T, profile string) {
		m := meshtest.New(t, netns.Line(3), netns.Options{})
		m.StartDaemons(m.Nodes[1:], profile)
		recording := m.Record()
		conn, err := m.Nodes[0].ListenUDP(netip.AddrPortFrom(m.Nodes[0].Addr, netns.AODVPort))
		check(t, err)
		defer conn.Close()
		send := func(data []byte) {
			_, err := conn.WriteToUDPAddrPort(data, netip.AddrPortFrom(m.Nodes[1].Addr, netns.AODVPort))
			check(t, err)
		}
		dropped := func(reason string) (sum uint64) {
			for name, count := range m.Status(1).Counters.Dropped {
				if reason == "" || name == reason {
					sum += count
				}
			}
			return sum
		}

		for _, message := range messages {
			before := dropped(message.reason)
			send(message.data)
			what := fmt.Sprintf("%.40x to be dropped as %q", message.data, message.reason)
			meshtest.Eventually(t, what, func() bool { return dropped(message.reason) == before+1 })
		}
		for line := range strings.Lines(m.Run(1, "ip", "-oneline", "route", "show", "table", "all", "proto", "65")) {
			if dst := strings.Fields(line)[0]; dst != sender && !strings.HasSuffix(dst, "/25") {
				t.Errorf("a bad message installed %s", line)
			}
		}
		time.Sleep(2 * time.Second) // time for hellos, had a message passed for data
		if frames := recording.Frames(meshtest.SentBy(1), meshtest.IsControl); len(frames) > 0 {
			t.Errorf("bad messages drew:\n%s", meshtest.Describe(frames))
		}

		// A good message sent the same way does install its route.
		send(rrep(1, other, self))
		meshtest.Eventually(t, "the route of a good reply", func() bool {
			return strings.Contains(m.Run(1, "ip", "route", "show", "proto", "65"), other+" via "+sender)
		})
		m.Ping(2, 1)
	})
}
