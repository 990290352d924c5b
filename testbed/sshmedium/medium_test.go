package sshmedium

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"aodvd/testbed/handworked"
	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

var check = meshtest.Check

// site is machines that are all in range of each other, with addresses unlike
// the plan's. Each has an sshd, a cable to the desk, and a clock that is ahead
// of the desk's by 1,000 s for each step of its number.
type site struct {
	*meshtest.Mesh
	t   *testing.T
	dir string
	log bytes.Buffer
}

func newSite(t *testing.T, machines int) *site {
	t.Parallel()
	meshtest.Require(t, "ssh", "sshd", "ssh-keygen", "unshare", "nsenter", "ip", "nft")
	topology := netns.Topology{Nodes: machines}
	for b := range machines {
		for a := range b {
			topology.Links = append(topology.Links, [2]int{a, b})
		}
	}
	s := &site{t: t, dir: meshtest.Dir(t)}
	s.Mesh = meshtest.New(t, topology, netns.Options{Prefix: netip.MustParsePrefix("192.168.7.0/24")})
	desk, err := netns.NewNamespace()
	check(t, err)
	t.Cleanup(func() { check(t, desk.Close()) })
	run := func(ns *netns.Namespace, format string, args ...any) {
		if out, err := ns.Run(meshtest.Context(t), "sh", "-ec", fmt.Sprintf(format, args...)); err != nil {
			t.Fatal(err, out)
		}
	}
	path := func(ns *netns.Namespace) string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), ns.FD()) }
	run(desk, "cd %s; mkdir tmp; for key in user host; do ssh-keygen -q -t ed25519 -N '' -f $key; done; echo \"site $(cat host.pub)\" >known", s.dir)
	ssh, _ := exec.LookPath("ssh")
	s.write("ssh", fmt.Sprintf("#!/bin/sh\nexec nsenter --net=%s %s \"$@\"\n", path(desk), ssh))
	s.write("sshd_config", strings.ReplaceAll("HostKey @/host\nAuthorizedKeysFile @/user.pub\nSetEnv TMPDIR=@/tmp HOME=@\n"+
		"PidFile none\nStrictModes no\nUsePAM no\nPermitUserRC no\nPasswordAuthentication no\n", "@", s.dir))
	check(t, os.Symlink(meshtest.Program(t, "aodvlab"), s.dir+"/it's $(a) lab"))
	inventory := fmt.Sprintf("version: 1\nimpose_links: true\ndefaults:\n  ssh_args: [-F, %[1]s/config]\n"+
		"  aodvlab: %[1]s/it's $(a) lab\n  aodvd: %[2]s\nmachines:\n", s.dir, meshtest.Program(t, "aodvd"))
	config := ""
	sshd, _ := exec.LookPath("sshd")
	for i, node := range s.Nodes {
		run(desk, "ip link add cable%[1]d type veth peer eth0 netns %[2]s; ip addr add 172.16.%[1]d.1/24 dev cable%[1]d; ip link set cable%[1]d up", i, path(node.Namespace))
		run(node.Namespace, "ip addr add 172.16.%d.2/24 dev eth0; ip link set eth0 up", i)
		_, err := node.Start(exec.Command("unshare", "--mount", "--time", "--monotonic", fmt.Sprint(1000*(i+1)), "sh", "-ec",
			`mount -t tmpfs tmpfs /run; mkdir -m 755 /run/sshd; exec "$0" -D -e -f "$1"`, sshd, s.dir+"/sshd_config"))
		check(t, err)
		config += fmt.Sprintf("Host pi%[1]d\nHostName 172.16.%[1]d.2\n", i)
		inventory += fmt.Sprintf("  - {host: pi%d, address: %v}\n", i, node.Addr)
		meshtest.Eventually(t, "sshd", func() bool {
			conn, err := desk.Dial(&net.Dialer{Timeout: time.Second}, "tcp", netip.MustParseAddrPort(fmt.Sprintf("172.16.%d.2:22", i)))
			return err == nil && conn.Close() == nil
		})
	}
	s.write("config", config+strings.ReplaceAll("Host *\nIdentityFile @/user\nIdentitiesOnly yes\nIdentityAgent none\n"+
		"HostKeyAlias site\nUserKnownHostsFile @/known\nGlobalKnownHostsFile none\n", "@", s.dir))
	s.write("inventory.yaml", inventory)
	return s
}

func (s *site) write(name, text string) {
	// A fork in between would hold the file open, and a script could not be run.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	check(s.t, os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o700))
}

// medium uses the inventory with some of its text replaced.
func (s *site) medium(oldNew ...string) lab.Medium {
	text, err := os.ReadFile(s.dir + "/inventory.yaml")
	check(s.t, err)
	s.write("used.yaml", strings.NewReplacer(oldNew...).Replace(string(text)))
	return New(Options{Inventory: s.dir + "/used.yaml", SSH: s.dir + "/ssh", Log: &s.log})
}

// play runs a plan, and has judge say what is wrong. A run that a busy machine
// made invalid passes if nothing is wrong even so, and is otherwise repeated.
func (s *site) play(p *lab.Plan, judge func(*lab.Trace) error) {
	s.t.Helper()
	for range 6 {
		trace, err := s.medium().Run(s.t.Context(), p)
		check(s.t, err)
		wrong := judge(trace)
		if wrong == nil || trace.Invalid == "" {
			check(s.t, wrong)
			return
		}
		s.t.Logf("invalid: %s\n%v", trace.Invalid, wrong)
	}
	s.t.Fatal("no run was valid")
}

// leftovers lists the agents' folders, and the machines' tables and tun devices.
func (s *site) leftovers() string {
	folders, _ := filepath.Glob(s.dir + "/tmp/*")
	left := strings.Join(folders, " ")
	for i := range s.Nodes {
		left += s.Run(i, "nft", "list", "tables") + s.Run(i, "ip", "tuntap")
	}
	return left
}

func (s *site) mustBeClean() {
	s.t.Helper()
	if left := s.leftovers(); left != "" {
		s.t.Errorf("left behind: %s", left)
	}
}

func pair(duration time.Duration) *lab.Plan {
	flow := lab.Flow{To: 1, Transport: lab.UDP, Size: 100}
	for i := range 100 {
		flow.Times = append(flow.Times, time.Duration(i)*50*time.Millisecond)
	}
	return &lab.Plan{
		Duration: duration, Linger: time.Second, Range: 250, Flows: []lab.Flow{flow},
		Nodes: []lab.Node{{Track: []lab.Waypoint{{}}}, {Track: []lab.Waypoint{{X: 130}}}},
	}
}

func TestHandWorked(t *testing.T) {
	s := newSite(t, handworked.Nodes)
	handworked.FourCases(t, s.medium())
	s.mustBeClean()
	t.Log(s.log.String())
	clocks := regexp.MustCompile(`node (\d+) .* offset (\S+) s.* at most (\S+) ms`).FindAllStringSubmatch(s.log.String(), -1)
	if len(clocks) < handworked.Nodes {
		t.Fatal("the log does not give every clock")
	}
	for _, c := range clocks {
		node, _ := strconv.Atoi(c[1])
		offset, _ := strconv.ParseFloat(c[2], 64)
		bound, _ := strconv.ParseFloat(c[3], 64)
		if wrong := 1e3 * math.Abs(offset-1000*float64(node+1)); wrong > bound+0.1 {
			t.Errorf("the clock of node %d is wrong by %.3f ms, past its bound of %.3f", node, wrong, bound)
		}
	}
}

// Node 1 leaves the range of node 0 at 3 s, after 60 packets.
func TestMovement(t *testing.T) {
	s := newSite(t, 2)
	p := pair(5 * time.Second)
	p.Nodes[1].Track = append(p.Nodes[1].Track, lab.Waypoint{At: 6 * time.Second, X: 370})
	s.play(p, func(trace *lab.Trace) error {
		if got := lab.Measure(p, trace).Received; got < 45 || got > 80 {
			return fmt.Errorf("%d packets arrived, want about 60", got)
		}
		return nil
	})
}

// 0 - (1) - 2
func TestWatchdogAndTCP(t *testing.T) {
	s := newSite(t, 3)
	p := pair(8 * time.Second)
	tcp := p.Flows[0]
	tcp.Transport, p.Flows[0].To = lab.TCP, 2
	p.Flows, p.Nodes, p.Links = append(p.Flows, tcp), append(p.Nodes, p.Nodes[0]), [][2]int{{0, 1}, {1, 2}}
	p.Nodes[0].Settings = []string{"watchdog.enabled=true"}
	p.Nodes[1].Fault, p.Nodes[1].Settings = "drop", []string{"fault.allow=true", "fault.mode=drop"}
	s.play(p, func(trace *lab.Trace) (wrong error) {
		if a := trace.Accusations; len(a) == 0 || a[0].By != 0 || a[0].Node != 1 || a[0].At < 0 || a[0].At > p.Duration+p.Linger {
			wrong = fmt.Errorf("got the accusations %+v, want node 0's of node 1", a)
		}
		if got := lab.Measure(p, trace).Received; got != 100 {
			wrong = errors.Join(wrong, fmt.Errorf("%d packets arrived, want the 100 over TCP", got))
		}
		return wrong
	})
}

func TestCommandLine(t *testing.T) {
	s := newSite(t, 2)
	s.write("pair.yaml", "{nodes: 2, topology: line, duration: 3s, warmup: 0s, linger: 1s, traffic: {flows: 1, start: 0s}}")
	cmd := exec.CommandContext(t.Context(), meshtest.Program(t, "aodvlab"), "run", "pair.yaml", "--medium", "ssh", "--inventory", "inventory.yaml", "--out", "out")
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), "PATH="+s.dir+":"+os.Getenv("PATH"))
	out, err := cmd.CombinedOutput()
	if err != nil || !bytes.Contains(out, []byte("every delay is right to within")) {
		t.Fatalf("%v\n%s", err, out)
	}
	results, err := os.ReadFile(s.dir + "/out/results.json")
	check(t, err)
	if !regexp.MustCompile(`"delivery_ratio": ?1\b`).Match(results) {
		t.Errorf("not everything was delivered:\n%s", results)
	}
}

func TestCleanUp(t *testing.T) {
	s := newSite(t, 2)
	begin := func(ctx context.Context) <-chan error {
		ended, m := make(chan error, 1), s.medium()
		go func() { _, err := m.Run(ctx, pair(time.Hour)); ended <- err }()
		meshtest.Eventually(t, "a route", func() bool { return len(ended) > 0 || len(s.Route(0, 1)) == 2 })
		if s.leftovers() == "" {
			t.Fatal("nothing is running:", <-ended)
		}
		return ended
	}
	ctx, interrupt := context.WithCancel(t.Context())
	ended := begin(ctx)
	interrupt()
	if err := <-ended; !errors.Is(err, context.Canceled) {
		t.Errorf("an interrupted run gave %v", err)
	}
	s.mustBeClean()

	script, err := os.ReadFile(s.dir + "/ssh")
	check(t, err)
	s.write("ssh", strings.Replace(string(script), "exec", "echo $$ >"+s.dir+"/pid.$$; exec", 1))
	ended = begin(t.Context())
	clients, _ := filepath.Glob(s.dir + "/pid.*")
	pid, err := strconv.Atoi(filepath.Ext(clients[0])[1:])
	check(t, err)
	check(t, syscall.Kill(pid, syscall.SIGKILL))
	if err := <-ended; err == nil || !strings.Contains(err.Error(), "killed") {
		t.Errorf("a run that lost its ssh gave %v", err)
	}
	meshtest.Eventually(t, "the agents to clean up", func() bool { return s.leftovers() == "" })
}

func TestFailuresNameTheirCause(t *testing.T) {
	s := newSite(t, 2)
	s.write("newer", "#!/bin/sh\necho Welcome\necho "+greeting+"99\ncat\n")
	for want, change := range map[string][]string{
		"node 1 (pi1): wlan0 does not have the address 192.168.7.9": {"192.168.7.2", "192.168.7.9"},
		"node 1 (pi1): there is no interface wlan9":                 {"pi1,", "pi1, interface: wlan9,"},
		"/no/aodvd":          {"pi1,", "pi1, aodvd: /no/aodvd,"},
		"/no/aodvlab":        {"pi1,", "pi1, aodvlab: /no/aodvlab,"},
		"speaks protocol 99": {"pi1,", "pi1, aodvlab: " + s.dir + "/newer,"},
		"Connection refused": {"[-F,", "[-p, 23, -F,"},
	} {
		if _, err := s.medium(change...).Run(t.Context(), pair(time.Hour)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		s.mustBeClean()
	}
}

func TestRefusals(t *testing.T) {
	path := t.TempDir() + "/lab.yaml"
	check(t, os.WriteFile(path, []byte(sample), 0o600))
	for want, change := range map[string]func(*lab.Plan){
		"babeld":          func(p *lab.Plan) { p.Router = lab.Babeld },
		"channel rate":    func(p *lab.Plan) { p.ChannelRate = 2e6 },
		"queue":           func(p *lab.Plan) { p.Queue = lab.FIFO },
		"battery":         func(p *lab.Plan) { p.Nodes[1].Battery = 1 },
		"only 2 machines": func(p *lab.Plan) { p.Nodes = append(p.Nodes, p.Nodes[0]) },
		"movement":        func(p *lab.Plan) { p.Nodes[0].Track = append(p.Nodes[0].Track, lab.Waypoint{At: 1, X: 1}) },
		"10.77.0.0/24":    func(p *lab.Plan) { p.Nodes[0].Settings = []string{"guard.allow=10.77.0.0/24"} },
	} {
		p := pair(time.Minute)
		change(p)
		if err := New(Options{Inventory: path}).Check(p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a refusal with %q", err, want)
		}
	}
}

// Their clock is an hour ahead and gains 100 ppm, and the way there is slower than the way back.
func TestClockStaysWithinItsBound(t *testing.T) {
	var now time.Duration
	theirs := func(ours time.Duration) time.Duration { return time.Hour + ours + ours/10_000 }
	take := func() fix {
		trips := 0
		f, err := takeFix(func() time.Duration { return now }, func() (time.Duration, error) {
			trips++
			now += 3*time.Millisecond + time.Duration(trips%7)*10*time.Millisecond
			reading := theirs(now)
			now += time.Millisecond
			return reading, nil
		})
		check(t, err)
		return f
	}
	c := clock{before: take()}
	now += 1000 * time.Second
	c.after = take()
	if c.bound() != 2*time.Millisecond || math.Abs(c.drift()*1e6-100) > 0.1 {
		t.Errorf("the bound is %v and the drift %v", c.bound(), c.drift())
	}
	for at := c.before.ours; at < c.after.ours; at += time.Minute {
		if wrong := (c.ours(theirs(at)) - at).Abs(); wrong > c.bound() {
			t.Errorf("at %v the clock is wrong by %v", at, wrong)
		}
	}
}
