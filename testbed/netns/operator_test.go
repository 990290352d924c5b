package netns_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"aodvd/internal/control"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// team is a mesh whose nodes pi0, pi1 and so on each have their own files, and
// run as the service does. Its operator sits at pi0.
type team struct {
	*meshtest.Mesh
	t   *testing.T
	dir string
}

func newTeam(t *testing.T, topology netns.Topology) *team {
	m := &team{Mesh: meshtest.New(t, topology, netns.Options{}), t: t, dir: t.TempDir()}
	for i, node := range m.Nodes {
		m.edit(i, "")
		m.Prepare(node).Config.Args = []string{"--fall-back", "--config", m.file(i, "yaml")}
	}
	check(t, netns.StartAll(meshtest.Context(t), m.Daemons...))
	return m
}

func (m *team) file(node int, kind string) string {
	return filepath.Join(m.dir, fmt.Sprintf("pi%d.%s", node, kind))
}

// edit writes a node's settings, in which KEY stands for the path of its key.
func (m *team) edit(node int, settings string) {
	text := fmt.Sprintf("name: pi%d\n%s\n", node, strings.ReplaceAll(settings, "KEY", m.file(node, "key")))
	check(m.t, os.WriteFile(m.file(node, "yaml"), []byte(text), 0o600))
}

func (m *team) writeKeys(node int, keys ...string) {
	check(m.t, os.WriteFile(m.file(node, "key"), []byte(strings.Join(keys, "\n")), 0o600))
}

// restart does what `systemctl restart` does.
func (m *team) restart(node int) {
	m.t.Helper()
	d := m.Daemons[node]
	check(m.t, d.Process().Signal(syscall.SIGQUIT))
	check(m.t, d.Process().Wait())
	check(m.t, d.Start(meshtest.Context(m.t)))
}

// say runs aodvctl as a person does, who sees stdout and stderr alike.
func (m *team) say(node int, args ...string) string {
	out, _ := m.Nodes[node].Run(meshtest.Context(m.t), meshtest.Program(m.t, "aodvctl"), append([]string{"--socket", m.Daemons[node].Socket()}, args...)...)
	return out
}

func (m *team) wantText(text string, patterns ...string) {
	m.t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
			m.t.Errorf("no %q in:\n%s", pattern, text)
		}
	}
}

// wantAllReachable pings every node from the operator's.
func (m *team) wantAllReachable(after string) {
	m.t.Helper()
	for _, node := range m.Nodes[1:] {
		meshtest.Eventually(m.t, fmt.Sprintf("%v to answer after %s", node, after), func() bool { return m.answers(node) })
	}
}

func (m *team) answers(node *netns.Node) bool {
	_, err := m.Nodes[0].Run(meshtest.Context(m.t), "ping", "-c1", "-W1", node.Addr.String())
	return err == nil
}

func (m *team) census(args ...string) (nodes control.Team) {
	m.t.Helper()
	check(m.t, m.Daemons[0].CtlJSON(meshtest.Context(m.t), &nodes, append([]string{"nodes"}, args...)...))
	return nodes
}

// pass makes a change on each node in a random order, and checks after each that nobody is stranded.
func (m *team) pass(order *rand.Rand, what string, change func(node int)) {
	m.t.Helper()
	for _, node := range order.Perm(len(m.Nodes)) {
		change(node)
		m.Ctl(node, "reload")
		m.wantAllReachable(fmt.Sprintf("%s on pi%d", what, node))
	}
}

// wantKeys takes a census, which no route from before the change can help.
func (m *team) wantKeys(count int, unsigned bool) {
	m.t.Helper()
	meshtest.Eventually(m.t, fmt.Sprintf("all nodes to show the same %d keys", count), func() bool {
		nodes := m.census()
		return len(nodes) == len(m.Nodes) && len(nodes.Disagreements()) == 0 &&
			!slices.ContainsFunc(nodes, func(n control.Node) bool { return len(n.Keys) != count || n.AcceptUnsigned != unsigned })
	})
}

func (m *team) awaitSettings(node int, state string) {
	m.t.Helper()
	meshtest.Eventually(m.t, fmt.Sprintf("the settings of pi%d to be in the state %s", node, state), func() bool {
		status, err := m.Daemons[node].Client().Status(meshtest.Context(m.t))
		return err == nil && status.Settings.State == state
	})
}

const withKey = "auth:\n  key_file: KEY\n"

// The link 3-4 loses 40% of its frames, and has the radio's retries for unicast.
//
//	0 - 1 - 2 - 3 ~ 4 - 5
//	     \  |       |
//	      \ 6 - 7   8 - 9
func TestAnOperatorsDay(t *testing.T) {
	t.Parallel()
	meshtest.Require(t, "ping")
	m := newTeam(t, netns.Paths([]int{0, 1, 2, 3, 4, 5}, []int{1, 6}, []int{2, 6, 7}, []int{4, 8, 9}))
	m.Set(3, 4, netns.Link{Loss: 40, Tries: 7})
	seed := rand.Uint64()
	t.Logf("the order of the nodes has the seed %d", seed)
	order := rand.New(rand.NewPCG(seed, 0))

	m.findTheLossyLink()
	m.pass(order, "a first key", func(node int) {
		m.writeKeys(node, firstKey)
		m.edit(node, withKey+"  accept_unsigned: true")
	})
	m.wantKeys(1, true)
	m.pass(order, "requiring the key", func(node int) { m.edit(node, withKey) })
	m.pass(order, "a second key", func(node int) { m.writeKeys(node, firstKey, secondKey) })
	m.wantKeys(2, false)
	m.pass(order, "removing the first key", func(node int) { m.writeKeys(node, secondKey) })

	m.edit(2, withKey+"log:\n  levl: debug")
	m.restart(2)
	m.wantAllReachable("a typo on a relay")
	m.wantText(m.say(2, "status"), `^WARNING .*last settings that worked.*levl`)
	m.wantText(m.Daemons[2].Log(), `ERROR.*last settings that worked.*levl`)

	m.writeKeys(3, "a key that nobody else has")
	m.wantText(m.say(3, "try", "--for", "3s"), `auth\.key_file`)
	meshtest.Eventually(t, "the wrong key to be tried", func() bool { return m.Status(3).Settings.State != control.SettingsPending })
	m.awaitSettings(3, control.SettingsUndone)
	m.wantAllReachable("a wrong key")
	m.restart(3)
	m.wantKeys(1, false)
	m.wantAllReachable("a restart with the wrong key still in its file")
}

// findTheLossyLink looks for the link 3-4 in every way that an operator has. A
// measured loss is a sample, so only a coarse one is asked for.
func (m *team) findTheLossyLink() {
	m.wantText(m.say(0, "nodes"), `^pi1 .* unmeasured `, "nodes --survey")
	m.wantText(m.Ctl(0, "nodes", "--survey"), `^FROM .*\npi3 +pi4 +\d+% +\d+% `)
	m.wantAllReachable("a survey")

	var hops []control.Hop
	check(m.t, m.Daemons[0].CtlJSON(meshtest.Context(m.t), &hops, "trace", "pi9"))
	var way []string
	for _, hop := range hops {
		if way = append(way, hop.Name); hop.Worst != (hop.Name == "pi4") || !hop.Measured() || hop.RTTMS <= 0 {
			m.t.Errorf("the trace has the hop %+v", hop)
		}
	}
	m.wantText(strings.Join(way, " "), "^pi1 (pi6 )?pi2 pi3 pi4 pi8 pi9$")

	server, err := m.Nodes[0].Start(exec.Command(meshtest.Program(m.t, "aodvctl"), "--socket", m.Daemons[0].Socket(), "map"))
	check(m.t, err)
	defer server.Kill()
	flow := m.Flow(0, 5, 5)
	defer flow.Stop(0)
	meshtest.Eventually(m.t, "the map to show the link as poor, and no other", func() bool { return slices.Equal(m.poorOnMap(), []string{"pi3-pi4"}) })
	meshtest.Eventually(m.t, "doctor to name the link", func() bool { return strings.Contains(m.say(0, "doctor"), "the link from pi3 to pi4 carries data") })
	m.wantAllReachable("a trace")
}

// poorOnMap asks as the map's page does. Package meshmap tests the page itself, in a browser.
func (m *team) poorOnMap() (poor []string) {
	conn, err := m.Nodes[0].Dial(new(net.Dialer), "tcp", netip.MustParseAddrPort("127.0.0.1:8654"))
	if err != nil {
		return nil
	}
	defer conn.Close()
	_, err = io.WriteString(conn, "GET /mesh.json HTTP/1.0\r\nHost: localhost\r\nAodvctl-Map: 1\r\n\r\n")
	check(m.t, err)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	check(m.t, err)
	defer response.Body.Close()
	var view struct {
		Nodes []control.Node
		Links []struct{ A, B, Grade string }
	}
	check(m.t, json.NewDecoder(response.Body).Decode(&view))
	names := map[string]string{}
	for _, n := range view.Nodes {
		names[n.ID] = n.Name
	}
	for _, l := range view.Links {
		if l.Grade == "poor" {
			poor = append(poor, names[l.A]+"-"+names[l.B])
		}
	}
	return poor
}

// Routes from before the change cannot hide a fault here, since there are none.
//
//	0 - 1 - 2 - 3 - 4     where the even nodes have a key
func TestNodesWithAndWithoutAKeyRouteTogether(t *testing.T) {
	t.Parallel()
	m := newTeam(t, netns.Line(5))
	for node := 0; node < 5; node += 2 {
		m.writeKeys(node, firstKey)
		m.edit(node, withKey+"  accept_unsigned: true")
		m.Ctl(node, "reload")
	}
	m.Ping(0, 4)
	m.Ping(3, 0)
	m.wantText(m.say(0, "nodes"), `^pi4 .* [0-9a-f]{8},unsigned `, `^pi3 .* none `, `the key differs between nodes: none on pi1, pi3; [0-9a-f]{8} on pi0, pi2, pi4`)
	m.wantText(m.Ctl(2, "doctor"), `^warning +key .*accept_unsigned is on`, `in range and answering: \S+ \(pi1\), \S+ \(pi3\)`)
	m.wantText(m.Ctl(1, "doctor"), `^warning +key .*accept_unsigned is on.* on pi0, pi2, pi4`)
}

// 0 - 1 - 2, where 1 tries an address outside the mesh, and then a new name.
func TestATrialThatNeedsARestart(t *testing.T) {
	t.Parallel()
	meshtest.Require(t, "ping")
	m := newTeam(t, netns.Line(3))
	m.edit(1, "address: 10.99.0.1/16")
	m.wantText(m.say(1, "try", "--for", "1h"), "with a restart: address")
	m.awaitSettings(1, control.SettingsTrial)
	if addr := m.Status(1).Interfaces[0].Address; addr.String() != "10.99.0.1" || m.answers(m.Nodes[2]) {
		t.Errorf("with the address %v, the relay still relays", addr)
	}
	m.Ctl(1, "undo")
	m.awaitSettings(1, control.SettingsUndone)
	m.wantAllReachable("the undoing")
	m.wantText(m.say(1, "reload"), "tried and not confirmed")

	check(t, os.WriteFile(m.file(1, "yaml"), []byte("name: relay"), 0o600))
	m.Ctl(1, "try", "--for", "1h")
	m.awaitSettings(1, control.SettingsTrial)
	m.Ctl(1, "confirm")
	m.restart(1)
	if status := m.Status(1); status.Node.Name != "relay" || status.Settings.State != control.SettingsLoaded {
		t.Errorf("after a confirmation: %+v, %+v", status.Node, status.Settings)
	}
}

// 0 - 1 - 2 - 3
func TestNamesGoInAndOutAndAMissingNodeStaysListed(t *testing.T) {
	t.Parallel()
	m := newTeam(t, netns.Line(4))
	m.Ping(0, 2)
	m.Ctl(0, "--json", "routes")
	if sent := m.Status(0).Node.Sent; sent != 0 {
		t.Errorf("JSON cost %d messages", sent)
	}
	m.Flow(0, 2, 5)
	meshtest.Eventually(t, "the routes to have names", func() bool { return regexp.MustCompile(`(?m) pi2 +pi1$`).MatchString(m.Ctl(0, "routes")) })
	m.wantText(m.Ctl(0, "discover", "pi3"), ` pi3 +pi1$`)
	m.wantText(m.say(0, "blacklist", "add", "pi3"), `manual .* pi3$`, `\(pi3\) has not been heard here lately`, "Only a new key evicts")
	m.Ctl(0, "blacklist", "remove", "pi3")
	m.census()

	check(t, m.Daemons[3].Stop())
	m.restart(0)
	m.wantText(m.Ctl(0, "neighbors", "--scan"), ` pi1 `)
	if sent := m.Status(0).Node.Sent; sent != 0 {
		t.Errorf("known names cost %d messages", sent)
	}
	m.wantText(m.Ctl(0, "nodes"), `^pi2 .* now$`, `^pi3 +\S+ +- +- .* missing for \d`)
	m.Ctl(0, "nodes", "forget", "pi3")
	if nodes := m.census("--all"); len(nodes) != 3 {
		t.Errorf("after forgetting one: %+v", nodes)
	}
}

func TestDoctorWarnsOfTwoNodesWithOneName(t *testing.T) {
	t.Parallel()
	m := newTeam(t, netns.Line(3))
	check(t, os.WriteFile(m.file(2, "yaml"), []byte("name: pi1\nguard.total_rate: 500"), 0o600))
	m.restart(2)
	m.wantText(m.say(0, "discover", "pi1"), "2 nodes are called pi1")
	m.wantText(m.Ctl(0, "doctor"), `^warning +name .*several nodes are called pi1`, `^warning +agreement .*guard.total_rate differs between nodes: 500 on pi1`)
}

// systemd kills a service that says STOPPING=1 and goes on.
func TestSystemdTakesATrialsRestartForAReload(t *testing.T) {
	t.Parallel()
	m := &team{Mesh: meshtest.New(t, netns.Line(1), netns.Options{}), t: t, dir: meshtest.Dir(t)}
	socket, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: m.file(0, "notify")})
	check(t, err)
	defer socket.Close()
	await := func(want string) {
		t.Helper()
		check(t, socket.SetDeadline(time.Now().Add(meshtest.Patience)))
		for got, buffer := "", make([]byte, 1024); !strings.HasPrefix(got, want); {
			n, err := socket.Read(buffer)
			if got = string(buffer[:n]); err != nil || got == "STOPPING=1" {
				t.Fatalf("got %q and %v, want %q", got, err, want)
			}
		}
	}
	m.edit(0, "")
	d := m.Prepare(m.Nodes[0])
	d.Config.Args = []string{"--config", m.file(0, "yaml")}
	cmd := d.Command()
	cmd.Env = append(cmd.Env, "NOTIFY_SOCKET="+m.file(0, "notify"))
	process, err := m.Nodes[0].Start(cmd)
	check(t, err)
	await("READY=1")
	m.edit(0, "log.format: json")
	m.Ctl(0, "try", "--for", "1s")
	for _, want := range []string{"RELOADING=1", "READY=1", "RELOADING=1", "STATUS=A CHANGE WAS UNDONE", "READY=1"} {
		await(want)
	}
	check(t, process.Stop(meshtest.Patience))
}
