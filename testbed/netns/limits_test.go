package netns_test

import (
	"bufio"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/internal/config"
	"aodvd/internal/kernelroute"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// listOf joins count items, each made from the format and its number.
func listOf(count int, format string) string {
	items := make([]string, count)
	for i := range items {
		items[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(items, ",")
}

// 0 - 1 = outside and a LAN. Node 1 has every list at its stated limit.
func TestEveryListWorksAtItsLimit(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(2), netns.Options{})
	m.Uplink(1, m.Outside())
	_, host := m.LAN(1, netip.MustParsePrefix("172.16.63.0/24"))
	shellIn(m, 1, `ip route add unreachable 172.16.0.0/18
		for i in $(seq 0 30); do
			ip link add more$i type veth peer far$i; ip address add 10.78.$i.1/24 dev more$i; ip link set more$i up; ip link set far$i up
		done`)
	lists := []string{"prefix=10.77.0.0/24," + listOf(63, "10.78.%d.0/24"), "guard.allow=" + listOf(256, "10.79.0.%d")}
	m.StartDaemons(m.Nodes[:1], append(lists, useGateway, "subnets.accept="+listOf(64, "172.16.%d.0/24"))...)
	full := m.Prepare(m.Nodes[1], append(lists, offerGateway, watchdogOn, "fault.allow=true",
		"subnets.announce="+listOf(64, "172.16.%d.0/24"), "subnets.accept="+listOf(64, "172.17.%d.0/24"),
		"gateway.check="+listOf(3, "192.0.2.1%d")+","+meshtest.OutsideHost.String(),
		"fault.mode=grayhole", "fault.source="+listOf(16, "10.80.0.%d"), "fault.destination="+listOf(16, "10.81.0.%d"))...)
	full.Config.Interfaces = append(full.Config.Interfaces, strings.Split(listOf(31, "more%d"), ",")...)
	check(t, full.Start(meshtest.Context(t)))
	reach := func() {
		for _, to := range []netip.Addr{m.Nodes[1].Addr, meshtest.OutsideHost, host} {
			pingOnce(t, m.Nodes[0].Namespace, to)
		}
	}
	reach()
	if s := m.Status(1); len(s.Interfaces) != 32 || len(s.Subnets.Announced) != 64 {
		t.Errorf("%d interfaces, and %d networks announced", len(s.Interfaces), len(s.Subnets.Announced))
	}
	m.Ctl(1, "reload")
	if log := full.Log(); strings.Contains(log, "level=ERROR") || strings.Contains(log, "repaired") || strings.Contains(log, "missed some") {
		t.Errorf("the log tells of trouble:\n%s", log)
	}
	m.Run(1, "nft", "flush", "ruleset")
	awaitOutput(t, m, 1, "nft list ruleset", "masquerade")
	reach()
}

// 0 - 1, with every number at its lowest or its highest.
func TestEveryNumberWorksAtItsLimit(t *testing.T) {
	t.Parallel()
	for _, settings := range extremeSettings(t) {
		m := meshtest.Start(t, netns.Line(2), netns.Options{}, settings...)
		flow := m.Flow(0, 1, 100)
		if err := flow.Await(meshtest.Context(t), 3); err != nil {
			t.Errorf("with %v: %v", settings, err)
		}
		flow.Stop(0)
		if log := m.Daemons[0].Log(); strings.Contains(log, "level=ERROR") {
			t.Errorf("with %v:\n%s", settings, log)
		}
		check(t, netns.StopAll(m.Daemons...))
	}
}

// extremeSettings reads each range from the settings' page, and packs its ends
// into as few valid configurations as it can.
func extremeSettings(t *testing.T) (groups [][]string) {
	page, err := os.ReadFile("../../docs/settings.md")
	check(t, err)
	ranges := regexp.MustCompile("(?m)^\\| `([a-z_.]+)` \\|[^|]*\\|[^|]* from (\\S+) to ([^ ,]+)").FindAllStringSubmatch(string(page), -1)
	if len(ranges) < 50 {
		t.Fatalf("found only %d ranges", len(ranges))
	}
	for end := 2; end <= 3; end++ {
		var packed [][]string
		for _, r := range ranges {
			// A fault is meant to break routing.
			if strings.HasPrefix(r[1], "fault.") {
				continue
			}
			setting := r[1] + "=" + r[end]
			valid := func(group []string) bool {
				_, err := config.FromPairs(append(slices.Clone(group), "interfaces=wlan0", setting))
				return err == nil
			}
			if i := slices.IndexFunc(packed, valid); i >= 0 {
				packed[i] = append(packed[i], setting)
			} else if valid(nil) {
				packed = append(packed, []string{watchdogOn, setting})
			} else {
				t.Logf("%s needs another setting changed too", setting)
			}
		}
		groups = append(groups, packed...)
	}
	return groups
}

// 0 - 1, where nobody reads the log of 0.
func TestRoutingOutlastsAStalledLog(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(2), netns.Options{})
	m.StartDaemons(m.Nodes[1:])
	d := m.Prepare(m.Nodes[0], "log.level=debug", "protocol.rreq_ratelimit=10000", "discovery.timeout=100ms")
	reader, writer, err := os.Pipe()
	check(t, err)
	_, err = unix.FcntlInt(writer.Fd(), unix.F_SETPIPE_SZ, 4096)
	check(t, errors.Join(err, os.MkdirAll(d.Config.Dir, 0o755)))
	cmd := d.Command()
	cmd.Stderr = writer
	process, err := m.Nodes[0].Start(cmd)
	check(t, errors.Join(err, writer.Close()))
	defer func() { check(t, process.Stop(meshtest.Patience)) }()
	meshtest.Eventually(t, "the daemon", func() bool { _, err := d.Client().Status(meshtest.Context(t)); return err == nil })
	conn, err := m.Nodes[0].ListenUDP(netip.AddrPortFrom(m.Nodes[0].Addr, 0))
	check(t, err)
	defer conn.Close()
	m.Set(0, 1, netns.Link{Cut: true})
	loseLines := func() {
		before := m.Status(0).Counters.LogLinesLost
		meshtest.Eventually(t, "lines to be lost", func() bool {
			for absent := range byte(200) {
				_, _ = conn.WriteToUDPAddrPort(nil, netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 77, 0, 10 + absent}), 9)) // Only the search matters.
			}
			m.Ctl(0, "reload")
			return m.Status(0).Counters.LogLinesLost > before
		})
	}
	loseLines()
	m.Set(0, 1, netns.Link{})
	check(t, m.Flow(0, 1, 20).Await(meshtest.Context(t), 3))
	wantText(t, m.Ctl(0, "status"), "lines lost")

	check(t, reader.SetReadDeadline(time.Now().Add(meshtest.Patience)))
	lines := bufio.NewScanner(reader)
	for lines.Scan() && !strings.Contains(lines.Text(), "lines were lost") {
	}
	check(t, lines.Err())
	// A reader that has gone must not take the daemon with it.
	check(t, reader.Close())
	loseLines()
}

// manyFlows has node 0 of a pair send count flows to node 1, each once a second, until the test ends.
func manyFlows(t testing.TB, count int) *meshtest.Mesh {
	m := meshtest.New(t, netns.Line(2), netns.Options{})
	m.Shell(m.Nodes[0].Namespace, "ip route add local 172.20.0.0/16 dev lo")
	m.StartDaemons(m.Nodes, "meter.rest_above=0")
	in, err := m.Nodes[1].ListenUDP(netip.AddrPortFrom(m.Nodes[1].Addr, 9))
	meshtest.Check(t, err)
	out, err := m.Nodes[0].ListenUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), 0))
	meshtest.Check(t, err)
	m.Ping(0, 1)
	var sending sync.WaitGroup
	t.Cleanup(func() { sending.Wait(); meshtest.Check(t, errors.Join(in.Close(), out.Close())) })
	sending.Go(func() {
		for i, start := 0, time.Now(); t.Context().Err() == nil; i++ {
			if i%100 == 0 {
				time.Sleep(time.Until(start.Add(time.Duration(i) * time.Second / time.Duration(count))))
			}
			source := unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: [4]byte{172, 20, byte(i % count >> 8), byte(i % count)}})
			_, _, _ = out.WriteMsgUDPAddrPort(nil, source, netip.AddrPortFrom(m.Nodes[1].Addr, 9)) // The meter shows what left.
		}
	})
	return m
}

func TestFullMeterIsCounted(t *testing.T) {
	t.Parallel()
	m := manyFlows(t, 9000)
	meshtest.Eventually(t, "the meter to fill", func() bool {
		s := m.Status(0)
		return s.Counts.Flows >= kernelroute.MaxFlows && s.Counters.UnmeteredPackets > 0
	})
	wantText(t, m.Ctl(0, "status"), "found the meter full")
	m.Ping(0, 1)
}

// BenchmarkMeter reports the share of a core that a daemon takes beside so many flows.
func BenchmarkMeter(b *testing.B) {
	for _, count := range []int{100, 9000} {
		b.Run(fmt.Sprint(count, "_flows"), func(b *testing.B) {
			m := manyFlows(b, count)
			time.Sleep(2 * time.Second)
			usage := func(node int) netns.Usage {
				u, err := m.Daemons[node].Process().Usage()
				meshtest.Check(b, err)
				return u
			}
			before := []netns.Usage{usage(0), usage(1)}
			for b.Loop() {
				time.Sleep(time.Second)
			}
			for node, name := range []string{"sender", "receiver"} {
				b.ReportMetric(100*(usage(node).CPU-before[node].CPU).Seconds()/b.Elapsed().Seconds(), name+"-%core")
			}
		})
	}
}
