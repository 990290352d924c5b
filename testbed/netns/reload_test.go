package netns_test

import (
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"aodvd/internal/control"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// startWithFile starts every daemon on one settings file, which save rewrites.
func startWithFile(t *testing.T, m *meshtest.Mesh, text string) (save func(string)) {
	t.Helper()
	file := filepath.Join(meshtest.Dir(t), "aodvd.yaml")
	save = func(text string) { check(t, os.WriteFile(file, []byte(text), 0o600)) }
	save(text)
	for _, node := range m.Nodes {
		m.Prepare(node).Config.Args = []string{"--config", file}
	}
	check(t, netns.StartAll(meshtest.Context(t), m.Daemons...))
	return save
}

// 0 - 1 - 2
func TestReloadDropsNoRoute(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	// Without probes, a stall of the machine is not taken for a broken link.
	const base = "liveness: {probes: false}\n"
	save := startWithFile(t, m, base)
	relay := m.Daemons[1]
	flow := m.Flow(0, 2, 100)
	check(t, flow.Await(meshtest.Context(t), 20))

	save(base + "log: {level: debug}\nroute_protocol: 99\nguard: {policy: fixed}\nprotocol: {active_route_timeout: 4s}\n")
	var got control.Reloaded
	check(t, relay.CtlJSON(meshtest.Context(t), &got, "reload"))
	if !slices.Contains(got.Changed, "guard.policy") || !slices.Equal(got.NeedRestart, []string{"route_protocol"}) {
		t.Errorf("got %+v", got)
	}
	if out := m.Ctl(1, "reload"); out != "Reloaded. Nothing changed.\nKept until a restart: route_protocol\n" {
		t.Errorf("got %q", out)
	}
	awaitLogged(t, relay, "settings=[route_protocol]")

	save("guard: {policy: acrr}\nprotocol: {helo_interval: 2s}\n")
	if _, err := relay.Ctl(meshtest.Context(t), "reload"); err == nil ||
		!strings.Contains(err.Error(), "exit status 1") || !strings.Contains(err.Error(), "protocol.hello_interval") {
		t.Errorf("got %v", err)
	}
	if policy := m.Status(1).Guard.Policy; policy != "fixed" {
		t.Errorf("the policy is %s after a refused file", policy)
	}

	check(t, flow.Await(meshtest.Context(t), 500))
	if result := flow.Stop(5 * time.Second); result.Received != result.Sent {
		t.Error(result)
	}
	if s := m.Status(0).Counters; s.Discoveries != 1 || m.Status(1).Counters.Repairs != 0 {
		t.Errorf("a route was dropped: %+v", s)
	}
	awaitLogged(t, relay, "level=DEBUG")
	if strings.Contains(relay.Log(), "from outside") {
		t.Error("the daemon took its own new table for damage")
	}

	save("guard: {policy: acrr}\n")
	check(t, relay.Process().Signal(syscall.SIGHUP))
	meshtest.Eventually(t, "the new policy", func() bool { return m.Status(1).Guard.Policy == "acrr" })
}

// 0 - 1, which change their key under traffic
func TestReloadReadsTheKeyAgain(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(2), netns.Options{})
	file := filepath.Join(meshtest.Dir(t), "key")
	old, next := strings.Repeat("0123456789abcdef", 4)+"\n", strings.Repeat("fedcba9876543210", 4)+"\n"
	check(t, os.WriteFile(file, []byte(old), 0o600))
	m.StartDaemons(m.Nodes, "auth.key_file="+file)
	flow := m.Flow(0, 1, 20)
	for _, keys := range []string{old + next, next + old, next} {
		check(t, os.WriteFile(file, []byte(keys), 0o600))
		for node := range m.Nodes {
			if out := m.Ctl(node, "reload"); !strings.Contains(out, "auth.key_file") || m.Status(node).Auth.Keys != strings.Count(keys, "\n") {
				t.Errorf("got %q and %+v", out, m.Status(node).Auth)
			}
			check(t, flow.Await(meshtest.Context(t), 5))
		}
	}
	check(t, os.Remove(file))
	if _, err := m.Daemons[0].Ctl(meshtest.Context(t), "reload"); err == nil || m.Status(0).Auth.Keys != 1 {
		t.Errorf("a missing key gave %v and %+v", err, m.Status(0).Auth)
	}
}

// 0, under a stand-in for systemd
func TestNotifiesSystemd(t *testing.T) {
	t.Parallel()
	for name, watchdog := range map[string]string{"watchdog": "WATCHDOG_USEC=300000", "plain": "WATCHDOG_USEC="} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Line(1), netns.Options{})
			path := filepath.Join(meshtest.Dir(t), "notify")
			socket, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
			check(t, err)
			defer socket.Close()
			check(t, socket.SetDeadline(time.Now().Add(meshtest.Patience)))
			expect := func(want string) {
				t.Helper()
				for buffer := make([]byte, 1024); ; {
					n, err := socket.Read(buffer)
					check(t, err)
					if got := string(buffer[:n]); strings.HasPrefix(got, want) {
						return
					} else if got != "WATCHDOG=1" || name == "plain" {
						t.Fatalf("got %q, want %q", got, want)
					}
				}
			}
			d := m.Prepare(m.Nodes[0])
			check(t, os.MkdirAll(d.Config.Dir, 0o755))
			cmd := d.Command()
			cmd.Env = append(cmd.Env, "NOTIFY_SOCKET="+path, watchdog, "WATCHDOG_PID=")
			process, err := m.Nodes[0].Start(cmd)
			check(t, err)
			expect("STATUS=Routing on wlan0 as 10.77.0.1")
			expect("READY=1")
			if name == "watchdog" {
				expect("WATCHDOG=1")
				expect("WATCHDOG=1")
			}
			check(t, process.Signal(syscall.SIGHUP))
			expect("RELOADING=1\nMONOTONIC_USEC=")
			expect("READY=1")
			check(t, m.Unplug(m.Nodes[0]))
			expect("STATUS=Waiting for wlan0")
			check(t, process.Signal(syscall.SIGTERM))
			expect("STOPPING=1")
			check(t, process.Wait())
		})
	}
}
