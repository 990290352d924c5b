// Package hosts runs real daemons on nodes that have Debian's firewalls, Docker
// or a VPN's routes. Each test sees traffic fail, does literally what `aodvctl
// doctor` says, and then sees it pass.
package hosts

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/internal/doctor"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

var (
	lan        = netip.MustParsePrefix("192.168.5.0/24")
	secondAddr = netip.MustParsePrefix("10.77.0.100/24")
)

// The nodes whose hosts the tests change.
const (
	relay   = 1
	gateway = 2
)

// site is this network:
//
//	0 - relay - gateway - 3
//	             |     |
//	            LAN  outside
type site struct {
	*meshtest.Mesh
	t                *testing.T
	outside, lanHost *netns.Namespace
	lanAddr, uplink  netip.Addr
}

func newSite(t *testing.T) *site {
	s := &site{Mesh: meshtest.New(t, netns.Line(4), netns.Options{}), t: t}
	s.outside = s.Outside()
	s.uplink = s.Uplink(gateway, s.outside)
	s.lanHost, s.lanAddr = s.LAN(gateway, lan)
	return s
}

func (s *site) start() {
	s.StartDaemons([]*netns.Node{s.Nodes[0], s.Nodes[relay], s.Nodes[3]}, "gateway.use=true", "subnets.accept="+lan.String())
	s.StartDaemons(s.Nodes[gateway:gateway+1], "gateway.offer=eth0", "subnets.announce="+lan.String())
}

// duties are all that the relay and the gateway are set up for. Each tries once.
func (s *site) duties() map[string]func() bool {
	node := func(i int) *netns.Namespace { return s.Nodes[i].Namespace }
	connect := func(from, to *netns.Namespace, addr netip.Addr) func() bool {
		return func() bool { return s.connects(from, to, addr) }
	}
	return map[string]func() bool{
		"source":            connect(node(relay), node(3), s.Nodes[3].Addr),
		"source, outside":   connect(node(relay), s.outside, meshtest.OutsideHost),
		"gateway as source": connect(node(gateway), node(0), s.Nodes[0].Addr),
		"relay":             connect(node(0), node(3), s.Nodes[3].Addr),
		"gateway":           connect(node(0), s.outside, meshtest.OutsideHost),
		"to the LAN":        connect(node(0), s.lanHost, s.lanAddr),
		"from the LAN":      connect(s.lanHost, node(0), s.Nodes[0].Addr),
		"one direction":     s.relaysStrayReply,
	}
}

const tryTime = time.Second

func (s *site) connects(from, to *netns.Namespace, addr netip.Addr) bool {
	listener, err := to.ListenTCP(netip.AddrPortFrom(addr, 0))
	meshtest.Check(s.t, err)
	defer listener.Close()
	conn, err := from.Dial(&net.Dialer{Timeout: tryTime}, "tcp", listener.Addr().(*net.TCPAddr).AddrPort())
	return err == nil && conn.Close() == nil
}

// relaysStrayReply sends an echo reply whose request no relay has seen, as when
// the two directions of a connection take different paths.
func (s *site) relaysStrayReply() bool {
	listen := func(node int) (conn net.PacketConn) {
		meshtest.Check(s.t, s.Nodes[node].Do(func() (err error) {
			conn, err = net.ListenPacket("ip4:icmp", s.Nodes[node].Addr.String())
			return err
		}))
		return conn
	}
	from, to := listen(0), listen(3)
	defer from.Close()
	defer to.Close()
	echoReply := []byte{0, 0, 0xff, 0xfd, 0, 1, 0, 1}
	if _, err := from.WriteTo(echoReply, &net.IPAddr{IP: s.Nodes[3].Addr.AsSlice()}); err != nil {
		return false
	}
	meshtest.Check(s.t, to.SetReadDeadline(time.Now().Add(tryTime)))
	got := make([]byte, 100)
	n, _, _ := to.ReadFrom(got)
	return slices.Equal(got[:n], echoReply)
}

func (s *site) wantFailure(duty string) {
	s.t.Helper()
	if s.duties()[duty]() {
		s.t.Fatalf("%q works before anything is mended", duty)
	}
}

func (s *site) wantAllToWork() {
	s.t.Helper()
	for duty, works := range s.duties() {
		meshtest.Eventually(s.t, fmt.Sprintf("%q to work", duty), works)
	}
}

// commandContext allows for firewalld and Docker, which are slow on a busy machine.
func commandContext(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 4*meshtest.Patience)
	t.Cleanup(cancel)
	return ctx
}

// problems runs doctor, and returns what it finds wrong with the host itself.
// Whether neighbours answer in time depends on them, and on the machine's load.
func problems(t *testing.T, d *netns.Daemon, args ...string) []doctor.Finding {
	t.Helper()
	var report doctor.Report
	out, err := d.Ctl(meshtest.Context(t), append([]string{"--json", "doctor"}, args...)...)
	if json.Unmarshal([]byte(out), &report) != nil || report.OK != (err == nil) {
		t.Fatalf("doctor ended with %v after %s", err, out)
	}
	return slices.DeleteFunc(report.Findings, func(f doctor.Finding) bool {
		return f.Severity == doctor.Info || slices.Contains([]string{"neighbors", "one_way", "prefix", "gateway", "name"}, f.Check)
	})
}

// summary lists each severity and check once.
func summary(findings []doctor.Finding) string {
	var list []string
	for _, f := range findings {
		list = append(list, fmt.Sprint(f.Severity, " ", f.Check))
	}
	slices.Sort(list)
	return strings.Join(slices.Compact(list), ", ")
}

// obey runs doctor once, and then every command that it gives. That must be enough.
func (s *site) obey(node int, want string, run func(command string)) {
	s.t.Helper()
	findings := problems(s.t, s.Daemons[node])
	for _, f := range findings {
		s.t.Logf("node %d: %s %s: %s\n\t%s", node, f.Severity, f.Check, f.Message, f.Command)
	}
	if got := summary(findings); got != want {
		s.t.Errorf("on node %d doctor finds %q, want %q", node, got, want)
	}
	for _, f := range findings {
		if strings.Contains(f.Fix+f.Command, "aodv0") {
			s.t.Errorf("the advice names a device of ours: %+v", f)
		}
		run(f.Command)
	}
	if left := problems(s.t, s.Daemons[node]); len(left) > 0 {
		s.t.Fatalf("after its fixes, doctor on node %d finds %+v", node, left)
	}
}
