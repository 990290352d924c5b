package netns_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"aodvd/internal/doctor"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// diagnose runs doctor on a node, and checks that the exit code fits the report.
func diagnose(t *testing.T, m *meshtest.Mesh, node int, args ...string) (report doctor.Report) {
	t.Helper()
	socket := filepath.Join(t.TempDir(), "none")
	if d := m.Daemons[node]; d != nil {
		socket = d.Socket()
	}
	var out strings.Builder
	cmd := exec.Command(meshtest.Program(t, "aodvctl"), append([]string{"--socket", socket, "--json", "doctor"}, args...)...)
	cmd.Stdout = &out
	process, err := m.Nodes[node].Start(cmd)
	check(t, err)
	err = process.Wait()
	check(t, json.Unmarshal([]byte(out.String()), &report))
	if exit, failed := errors.AsType[*exec.ExitError](err); report.OK != (err == nil) || failed && exit.ExitCode() != 1 {
		t.Errorf("doctor ended with %v after\n%s", err, &out)
	}
	return report
}

// problems lists all but info, as "severity check". Namespaces share the machine's host name, so that warning is left out.
func problems(report doctor.Report) string {
	var list []string
	for _, f := range report.Findings {
		if f.Severity != doctor.Info && f.Check != "name" {
			list = append(list, fmt.Sprint(f.Severity, " ", f.Check))
		}
	}
	slices.Sort(list)
	return strings.Join(list, ", ")
}

// wantProblems asks again if need be: a busy machine can make an answer miss the scan.
func wantProblems(t *testing.T, m *meshtest.Mesh, node int, want string, args ...string) (report doctor.Report) {
	t.Helper()
	if netns.Poll(meshtest.Context(t), func() bool {
		report = diagnose(t, m, node, args...)
		return problems(report) == want
	}) != nil {
		t.Fatalf("on %v want %q, got %+v", m.Nodes[node], want, report.Findings)
	}
	return report
}

func wantMention(t *testing.T, report doctor.Report, check, text string) {
	t.Helper()
	if !slices.ContainsFunc(report.Findings, func(f doctor.Finding) bool { return f.Check == check && strings.Contains(f.Message, text) }) {
		t.Errorf("no %s finding says %q: %+v", check, text, report.Findings)
	}
}

func applyFixes(m *meshtest.Mesh, node int, report doctor.Report) {
	for _, f := range report.Findings {
		if f.Command != "" {
			m.Run(node, "sh", "-c", f.Command)
		}
	}
}

func TestDoctorPassesAHealthyMesh(t *testing.T) {
	meshtest.Profiles(t, func(t *testing.T, profile string) {
		m := meshtest.Start(t, netns.Line(3), netns.Options{StrictRPFilter: true}, profile, keySetting(t, firstKey))
		wantMention(t, wantProblems(t, m, 1, ""), "neighbors", fmt.Sprint(m.Nodes[0].Addr, ", ", m.Nodes[2].Addr))
		if refused := m.Status(0).Counters.Dropped["auth"]; refused != 0 {
			t.Errorf("a neighbour refused %d of doctor's messages", refused)
		}
		m.Ping(0, 2)
	})
}

// 0 - 1, and 1 differs
func TestDoctorNamesWhatKeepsNeighboursApart(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, address string
		keys          [2]string
		// chatty has 1 scan meanwhile; otherwise it is idle, after a doctor of its own.
		chatty     bool
		want, says string
	}{
		{name: "idle in another subnet", address: "10.88.0.2/24", want: "error neighbors, error prefix", says: "10.88.0.2"},
		{name: "talking in another subnet", address: "10.88.0.2/24", chatty: true, want: "error prefix", says: "outside the mesh"},
		{name: "idle in a wider subnet", address: "10.77.0.2/16", want: "error prefix", says: "none to 10.77.0.255"},
		{name: "talking in a wider subnet", address: "10.77.0.2/16", chatty: true, want: "error prefix", says: "broadcasting to another subnet"},
		{name: "same address", address: "10.77.0.1/24", chatty: true, want: "error address, error duplicate", says: "10.77.0.1"},
		{name: "idle with another key", keys: [2]string{firstKey, secondKey}, want: "error key, error neighbors", says: "10.77.0.2"},
		{name: "talking with another key", keys: [2]string{firstKey, secondKey}, chatty: true, want: "error key", says: "another key"},
		{name: "without a key", keys: [2]string{firstKey, ""}, want: "error key", says: "without a key"},
		{name: "with a key", keys: [2]string{"", firstKey}, chatty: true, want: "error key", says: "this node has none"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Line(2), netns.Options{})
			if c.address != "" {
				m.Run(1, "sh", "-c", "ip address flush dev wlan0 && ip address add "+c.address+" dev wlan0")
			}
			for i, key := range c.keys {
				var settings []string
				if key != "" {
					settings = append(settings, keySetting(t, key))
				}
				m.StartDaemons(m.Nodes[i:i+1], settings...)
			}
			if c.chatty {
				keepScanning(t, m, 1)
			} else {
				diagnose(t, m, 1)
			}
			report := wantProblems(t, m, 0, c.want)
			if !strings.Contains(fmt.Sprint(report.Findings), c.says) {
				t.Errorf("nothing says %q: %+v", c.says, report.Findings)
			}
		})
	}
}

func keepScanning(t *testing.T, m *meshtest.Mesh, node int) {
	client, ctx := m.Daemons[node].Client(), t.Context()
	go func() {
		for err := error(nil); err == nil; {
			_, err = client.Scan(ctx)
		}
	}()
}

func TestDoctorFindsSilenceAndOneWayLinks(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(2), netns.Options{})
	check(t, m.SetDirection(m.Nodes[0], m.Nodes[1], netns.Link{Cut: true}))
	wantProblems(t, m, 1, "error neighbors")
	keepScanning(t, m, 1)
	wantMention(t, wantProblems(t, m, 0, "error one_way"), "one_way", m.Nodes[1].Addr.String())
}

func TestDoctorFindsFaultsAndTheWait(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(2), netns.Options{}, faultSettings("protocol.delete_period=24h")...)
	m.Ctl(0, "fault", "set", "blackhole")
	wantMention(t, wantProblems(t, m, 0, "error fault"), "fault", "blackhole")

	d := m.Daemons[1]
	check(t, d.Stop())
	check(t, os.WriteFile(filepath.Join(d.StateDir(), "state.json"), []byte("torn"), 0o600))
	check(t, d.Launch())
	wantProblems(t, m, 1, "error waiting")
}

// A daemon would repair the sysctls at once, so this stands in for one that may not.
func TestDoctorReadsSysctls(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(1), netns.Options{StrictRPFilter: true})
	check(t, m.Nodes[0].Sysctl("net/ipv4/conf/wlan0/forwarding", "0"))
	for _, want := range []string{"error forwarding, error rp_filter", ""} {
		var facts doctor.Facts
		check(t, m.Nodes[0].Do(func() error {
			facts = doctor.Inspect([]string{netns.Interface}, nil)
			facts.Host = doctor.Host{} // It has none of a daemon's routes.
			return nil
		}))
		facts.Daemon = &doctor.Daemon{Interfaces: []string{netns.Interface}}
		report := doctor.Judge(facts)
		if problems(report) != want {
			t.Fatalf("want %q, got %+v", want, report.Findings)
		}
		applyFixes(m, 0, report)
	}
}

func TestDoctorFindsADownInterface(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(2), netns.Options{})
	m.Run(0, "ip", "link", "set", "wlan0", "down")
	applyFixes(m, 0, wantProblems(t, m, 0, "error interface"))
	wantProblems(t, m, 0, "")
}

func TestDoctorWithoutADaemon(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(1), netns.Options{})
	wantMention(t, wantProblems(t, m, 0, "error daemon"), "daemon", "no aodvd is running")
	wantProblems(t, m, 0, "error daemon", "wlan0")
	wantMention(t, wantProblems(t, m, 0, "error daemon, error interface", "wlan9"), "interface", "no interface")
	m.Run(0, "sh", "-c", "ip link add a.1 type veth peer name b && ip link set a.1 up")
	wantMention(t, wantProblems(t, m, 0, "error address, error daemon, error interface", "a.1"), "interface", "no carrier")
}

// 0 - 1 - 2, with the firewall on 1. Real packets show whether doctor is right.
func TestDoctorJudgesFirewalls(t *testing.T) {
	t.Parallel()
	chain := func(hook, policy, rules string) string {
		return fmt.Sprintf("chain %s { type filter hook %[1]s priority 0; policy %s; %s\n}\n", hook, policy, rules)
	}
	const ping = "icmp type echo-request accept;"
	zones := func(rules string) string {
		return "chain zone { " + rules + "\n}\nchain zones { iifname vmap { \"eth0\" : accept, \"wlan0\" : goto zone }\n}\n" +
			chain("input", "accept", "ct state { established, related } accept; ct status dnat accept; iifname \"lo\" accept; jump zones; reject;")
	}
	for name, c := range map[string]struct{ rules, want string }{
		"input policy":   {chain("input", "drop", "ct state established,related accept; tcp dport 22 accept;"), "error firewall_port"},
		"output rule":    {chain("output", "accept", "udp dport 600-700 counter drop;"), "error firewall_port, error neighbors"},
		"broadcasts":     {chain("prerouting", "accept", "fib daddr type broadcast drop;"), "error firewall_port"},
		"forward policy": {chain("forward", "drop", `iifname "docker0" accept; oifname "docker0" ct state established accept;`), "error firewall_forward"},
		"only pings":     {chain("forward", "drop", "ct state established accept;"+ping), "error firewall_forward"},
		"no UDP":         {chain("forward", "drop", "ct state established accept; meta l4proto tcp accept;"+ping), "warning firewall_forward"},
		"closed zone":    {zones("tcp dport 22 accept;"), "error firewall_port"},
		"open zone":      {zones("udp dport { 53, 650-660 } accept;"), ""},
		"rates":          {chain("input", "accept", "udp dport 654 limit rate over 1000/second drop;"), "warning firewall_port"},
		"dormant":        {"flags dormant;" + chain("input", "drop", ""), ""},
		"right accepts": {
			chain("input", "drop", `ct state established accept; ct state invalid drop; ip6 saddr ::1 drop; meta pkttype multicast drop; iifname . udp dport { "wlan0" . 654 } accept;`) +
				chain("forward", "drop", `ip saddr { 10.1.0.0/16, 10.78.0.0/24 } drop; iifname "wlan*" oif wlan0 ip daddr 10.77.0.0/25 log accept;`), "",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.Start(t, netns.Line(3), netns.Options{})
			m.Run(1, "nft", "table inet other {"+c.rules+"}")
			if report := wantProblems(t, m, 1, c.want); !report.OK {
				if strings.Contains(c.want, "port") {
					wantNoAnswer(t, m)
				}
				applyFixes(m, 1, report)
				wantProblems(t, m, 1, "")
			}
			m.Ping(0, 2)
		})
	}
}

func wantNoAnswer(t *testing.T, m *meshtest.Mesh) {
	t.Helper()
	m.Ctl(0, "neighbors", "--scan")
	if acks := m.Status(0).Counters.Received["rrep_ack"]; acks > 0 {
		t.Errorf("%d answers came through the firewall", acks)
	}
}

// 0 - 1 - 2
func TestRoutesAsNetJSON(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{}, "protocol.active_route_timeout=1m")
	want := map[string]any{
		"type": "NetworkRoutes", "protocol": "aodv", "version": m.Status(0).Version, "metric": "hop_count", "router_id": "10.77.0.1", "routes": []any{},
	}
	compare := func() {
		var got map[string]any
		check(t, json.Unmarshal([]byte(m.Ctl(0, "routes", "--netjson")), &got))
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	}
	compare()
	m.Ping(0, 2)
	want["routes"] = []any{
		map[string]any{"destination": "10.77.0.2/32", "next": "10.77.0.2", "device": "wlan0", "cost": 1.0},
		map[string]any{"destination": "10.77.0.3/32", "next": "10.77.0.2", "device": "wlan0", "cost": 2.0},
	}
	compare()
}
