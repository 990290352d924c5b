// Package multicast_test runs unchanged programs' multicast, broadcast and IPv6 over real daemons.
package multicast_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/internal/multicast"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

var (
	check = meshtest.Check
	group = netip.MustParseAddrPort("239.2.3.1:6969")
)

const (
	carried = "multicast.groups=239.2.3.0/24"
	radio   = "wlan0"
)

// listener counts the datagrams that one socket gets.
type listener struct {
	mu sync.Mutex
	// got counts by payload, and sources by sender.
	got     map[string]int
	sources map[netip.Addr]int
}

// listen binds to a port, and joins the address if it is a group: on an interface, or given "" wherever the routes say.
func listen(t testing.TB, ns *netns.Namespace, iface string, at netip.AddrPort) *listener {
	t.Helper()
	conn := open(t, ns, at.Port(), func(fd int) error {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20)
		if !at.Addr().IsMulticast() {
			return nil
		}
		return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreqn{Multiaddr: at.Addr().As4(), Ifindex: indexOf(iface)})
	})
	l := &listener{got: map[string]int{}, sources: map[netip.Addr]int{}}
	go func() {
		for buffer := make([]byte, 1<<16); ; {
			n, from, err := conn.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			l.mu.Lock()
			l.got[string(buffer[:n])]++
			l.sources[from.Addr()]++
			l.mu.Unlock()
		}
	}()
	return l
}

// indexOf must be called inside the namespace.
func indexOf(iface string) int32 {
	if i, err := net.InterfaceByName(iface); err == nil {
		return int32(i.Index)
	}
	return 0
}

func open(t testing.TB, ns *netns.Namespace, port uint16, setUp func(fd int) error) (conn *net.UDPConn) {
	t.Helper()
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		closed := raw.Control(func(fd uintptr) { err = setUp(int(fd)) })
		return errors.Join(closed, err)
	}}
	check(t, ns.Do(func() error {
		c, err := config.ListenPacket(context.Background(), "udp4", fmt.Sprint(":", port))
		conn, _ = c.(*net.UDPConn)
		return err
	}))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (l *listener) counts() (got map[string]int, sources map[netip.Addr]int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return maps.Clone(l.got), maps.Clone(l.sources)
}

func (l *listener) count(payload string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.got[payload]
}

// tally counts the different payloads, and the copies beyond the first of each.
func (l *listener) tally() (distinct, copies int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, n := range l.got {
		copies += n - 1
	}
	return len(l.got), copies
}

func (l *listener) await(t testing.TB, payload string, times int) {
	t.Helper()
	meshtest.Eventually(t, fmt.Sprintf("%.20q to arrive %d times", payload, times), func() bool { return l.count(payload) >= times })
}

// sender has the kernel's default TTL of 1 for multicast.
type sender struct {
	t    testing.TB
	conn *net.UDPConn
}

// newSender binds to an interface, unless that is "".
func newSender(t testing.TB, ns *netns.Namespace, iface string) sender {
	return sender{t, open(t, ns, 0, func(fd int) error { return unix.BindToDevice(fd, iface) })}
}

func (s sender) send(to netip.AddrPort, payload string) {
	s.t.Helper()
	if _, err := s.conn.WriteToUDPAddrPort([]byte(payload), to); err != nil {
		s.t.Error(err)
	}
}

// stream sends numbered packets of voice's size, and calls each before each one.
func (s sender) stream(to netip.AddrPort, count int, pause time.Duration, each func(number int)) {
	s.t.Helper()
	began := time.Now()
	for number := range count {
		time.Sleep(time.Until(began.Add(time.Duration(number) * pause)))
		if each != nil {
			each(number)
		}
		s.send(to, numbered(number))
	}
}

func numbered(number int) string { return fmt.Sprintf("%0160d", number) }

// settle waits until no node has sent a multicast message for longer than a flood's repeats take.
func settle(t testing.TB, m *meshtest.Mesh) {
	t.Helper()
	last := ^uint64(0)
	meshtest.Eventually(t, "the floods and trees to rest", func() bool {
		time.Sleep(400 * time.Millisecond)
		var sent uint64
		for node, d := range m.Daemons {
			if d != nil && d.Process().Running() {
				s := m.Status(node).Multicast.Sent
				sent += s["flood"] + s["data"]
			}
		}
		before := last
		last = sent
		return sent == before
	})
}

func isMessage(f netns.Frame) bool {
	p, _ := f.IPv4()
	port, _, ok := p.UDP()
	return ok && port == multicast.Port
}

// block returns the first block of code in a page of the manual that is in a language and holds some text.
func block(t testing.TB, page, language, holding string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(docs(), page))
	check(t, err)
	for _, found := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(string(text), -1) {
		if regexp.MustCompile(regexp.QuoteMeta(holding)).MatchString(found[1]) {
			return found[1]
		}
	}
	t.Fatalf("%s has no %s block with %q", page, language, holding)
	return ""
}

// docs is where the pages are. In the guest they have been copied to where it starts.
func docs() string {
	if _, err := os.Stat("docs"); err == nil {
		return "docs"
	}
	return "../../docs"
}

func write(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(meshtest.Dir(t), name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// startWithPage starts the nodes' daemons with the settings that a page of the manual gives.
func startWithPage(t testing.TB, m *meshtest.Mesh, page, holding string, nodes ...*netns.Node) {
	t.Helper()
	file := write(t, "aodvd.yaml", block(t, page, "yaml", holding))
	var daemons []*netns.Daemon
	for _, node := range nodes {
		d := m.Prepare(node)
		d.Config.Args = []string{"--config", file}
		daemons = append(daemons, d)
	}
	check(t, netns.StartAll(meshtest.Context(t), daemons...))
}
