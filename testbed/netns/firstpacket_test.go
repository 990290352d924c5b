package netns_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// wantSentOnce checks that no retry was needed.
func wantSentOnce(t *testing.T, recording *meshtest.Recording, node int, kind func(netns.Frame) bool) {
	t.Helper()
	if frames := recording.Frames(meshtest.SentBy(node), kind); len(frames) != 1 {
		t.Errorf("node %d sent the packet %d times, want once:\n%s", node, len(frames), meshtest.Describe(frames))
	}
}

// 0 - 1 - 2 - 3 - 4
func TestFirstPing(t *testing.T) {
	meshtest.Variants(t, func(t *testing.T, options netns.Options, profile string) {
		m := meshtest.Start(t, netns.Line(5), options, profile)
		recording := m.Record()
		m.Run(0, "ping", "-n", "-c", "1", "-W", "30", "10.77.0.5")
		wantSentOnce(t, recording, 0, netns.Frame.EchoRequest)
		wantRoute(t, m, 0, 1, 2, 3, 4)
		wantRoute(t, m, 4, 3, 2, 1, 0)
	})
}

// 0 - 1 - 2 - 3 - 4
func TestFirstPingInFragments(t *testing.T) {
	meshtest.Variants(t, func(t *testing.T, options netns.Options, profile string) {
		m := meshtest.Start(t, netns.Line(5), options, profile)
		recording := m.Record()
		if out := m.Run(0, "ping", "-n", "-c", "1", "-W", "30", "-s", "3000", "10.77.0.5"); !strings.Contains(out, "3008 bytes from") {
			t.Errorf("want the whole reply:\n%s", out)
		}
		wantSentOnce(t, recording, 0, netns.Frame.EchoRequest)
	})
}

// 0 - 1 - 2 - 3
//
// The kernel repeats a SYN after one second, however busy the machine is, so
// this test runs alone, before the others begin. A try in which the answer was
// only late is repeated. One that lost a segment fails the test.
func TestFirstSYN(t *testing.T) {
	for _, profile := range []string{"profile=default", "profile=rfc3561"} {
		for rpFilter, strict := range []bool{false, true} {
			t.Run(fmt.Sprint(profile, ",rp_filter=", rpFilter), func(t *testing.T) {
				for range 4 {
					if tryFirstSYN(t, netns.Options{StrictRPFilter: strict}, profile) {
						return
					}
				}
				t.Error("no SYN was answered before the kernel repeated it")
			})
		}
	}
}

func tcpCounter(t *testing.T, node *netns.Node, name string) int {
	t.Helper()
	n, err := strconv.Atoi(counter(t, node, "Tcp:", name))
	check(t, err)
	return n
}

func tryFirstSYN(t *testing.T, options netns.Options, profile string) (inTime bool) {
	m := meshtest.Start(t, netns.Line(4), options, profile)
	server := netip.AddrPortFrom(m.Nodes[3].Addr, 7)
	listener, err := m.Nodes[3].ListenTCP(server)
	check(t, err)
	defer listener.Close()
	recording := m.Record()
	conn, err := m.Nodes[0].Dial(&net.Dialer{Timeout: meshtest.Patience}, "tcp", server)
	check(t, err)
	defer conn.Close()

	// The medium would not show a SYN that was lost before it, but the kernel knows.
	if again := tcpCounter(t, m.Nodes[0], "RetransSegs"); again > 0 {
		t.Logf("the kernel sent its SYN %d more times", again)
		// OutSegs leaves out a repeated SYN, but not a repeated answer to one.
		meshtest.Eventually(t, "every segment of the handshake to arrive", func() bool {
			return tcpCounter(t, m.Nodes[3], "InSegs") == tcpCounter(t, m.Nodes[0], "OutSegs")+again &&
				tcpCounter(t, m.Nodes[0], "InSegs") == tcpCounter(t, m.Nodes[3], "OutSegs")
		})
		return false
	}
	wantSentOnce(t, recording, 0, netns.Frame.SYN)

	_, err = io.WriteString(conn, "hello")
	check(t, errors.Join(err, conn.Close(), listener.SetDeadline(time.Now().Add(meshtest.Patience))))
	accepted, err := listener.Accept()
	check(t, err)
	defer accepted.Close()
	check(t, accepted.SetDeadline(time.Now().Add(meshtest.Patience)))
	if got, err := io.ReadAll(accepted); string(got) != "hello" || err != nil {
		t.Errorf("the server read %q, %v", got, err)
	}
	return true
}
