package compat

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// line starts a row of nodes, with one build for each.
func line(t *testing.T, builds []*build, settings ...string) *meshtest.Mesh {
	m := meshtest.New(t, netns.Line(len(builds)), netns.Options{StrictRPFilter: true})
	for i, b := range builds {
		use(m.Prepare(m.Nodes[i], settings...), b)
	}
	meshtest.Check(t, netns.StartAll(meshtest.Context(t), m.Daemons...))
	return m
}

func use(d *netns.Daemon, b *build) {
	d.Config.Aodvd, d.Config.Aodvctl = b.program("aodvd"), b.program("aodvctl")
}

func keySetting(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "key")
	write(t, path, "a key that is for tests only")
	return "auth.key_file=" + path
}

// mixedMesh has each build be source, relay and destination for the other.
func mixedMesh(t *testing.T, release, subject *build) (seen []string) {
	for name, settings := range map[string][]string{"without a key": nil, "with a key": {keySetting(t)}} {
		for _, ends := range [][2]int{{0, 3}, {3, 0}} {
			m := line(t, []*build{release, subject, release, subject}, settings...)
			if _, err := m.Nodes[ends[0]].Ping(subject.patience(t), m.Nodes[ends[1]].Addr, 56); err == nil {
				seen = append(seen, fmt.Sprintf("%s: node %d reaches node %d", name, ends[0], ends[1]))
			} else if subject == release {
				t.Fatal(err)
			}
			meshtest.Check(t, netns.StopAll(m.Daemons...))
		}
	}
	return seen
}

// upgrade replaces the release by the subject on a node that has routed. Its
// neighbours are gone by then, so what it knows of them comes from its files.
func upgrade(t *testing.T, release, subject *build) (seen []string) {
	for _, event := range []string{"a stop", "a reboot", "a crash"} {
		note := func(what string, holds bool) {
			if holds {
				seen = append(seen, "after "+event+": "+what)
			} else if subject == release {
				t.Errorf("the release itself fails this after %s: %s", event, what)
			}
		}
		m := line(t, []*build{release, release, release}, "protocol.delete_period=24h")
		d := m.Daemons[0]
		m.Ping(0, 2)
		before := m.Status(0).Sequence
		if event == "a crash" {
			d.Kill()
		}
		meshtest.Check(t, netns.StopAll(m.Daemons...))
		if event == "a reboot" {
			meshtest.Check(t, os.RemoveAll(d.Socket()+".journal"))
		}

		use(d, subject)
		meshtest.Check(t, d.Launch())
		var status struct {
			State    string
			Sequence uint32
		}
		meshtest.Eventually(t, "the daemon to answer", func() bool {
			out, _ := d.Ctl(t.Context(), "--json", "status") // It fails while the daemon waits.
			return json.Unmarshal([]byte(out), &status) == nil
		})
		note("routes at once", status.State == "routing")
		note("keeps its own sequence number", status.Sequence >= before)
		meshtest.Check(t, d.Stop())
		note("keeps the numbers of others", strings.Contains(read(t, filepath.Join(d.StateDir(), "state.json")), m.Nodes[2].Addr.String()))
		note("restores the sysctls", m.Run(0, "cat", "/proc/sys/net/ipv4/conf/wlan0/rp_filter") == "1\n")
		left := m.Run(0, "sh", "-c", "nft list ruleset; ip route show table all; ip rule; ip link")
		note("leaves nothing behind", !strings.Contains(left, "aodv") && !strings.Contains(left, "proto 65"))
	}
	return seen
}

// daemonOutput lists the JSON fields and the metrics of a relay at work.
func daemonOutput(t *testing.T, _, subject *build) (seen []string) {
	m := line(t, []*build{subject, subject, subject},
		"metrics.listen="+metricsAddr.String(), "protocol.active_route_timeout=10m", "fault.allow=true", "watchdog.enabled=true", keySetting(t))
	// A link's quality is listed only once hellos have measured it, and a packet that is alone draws none.
	meshtest.Eventually(t, "a hello", func() bool {
		m.Ping(0, 2)
		return m.Status(1).Counters.Received["hello"] > 0
	})
	for _, command := range []string{
		"discover " + m.Nodes[2].Addr.String(), "routes", "routes --netjson", "neighbors", "doctor", "reload",
		"blacklist add 10.77.0.9", "blacklist", "fault set grayhole --percent 1 --on 1h --off 1s --source 10.77.0.9 --for 1h", "fault", "status",
	} {
		// doctor fails if a busy neighbour misses its scan, and prints its report all the same.
		out, err := m.Daemons[1].Ctl(meshtest.Context(t), append([]string{"--json"}, strings.Fields(command)...)...)
		if command != "doctor" {
			meshtest.Check(t, err)
		}
		seen = append(seen, jsonFields(t, command, out)...)
	}
	return slices.Concat(seen, metrics(t, m.Nodes[1]))
}

var (
	metricsAddr = netip.MustParseAddrPort("127.0.0.1:9654")
	metricLine  = regexp.MustCompile(`(?m)^# TYPE aodvd_.*|^aodvd_\S+`)
	versions    = regexp.MustCompile(`version="[^"]*"`)
)

func metrics(t *testing.T, node *netns.Node) []string {
	client := http.Client{Timeout: meshtest.Patience, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(context.Context, string, string) (net.Conn, error) {
			return node.Dial(new(net.Dialer), "tcp", metricsAddr)
		},
	}}
	response, err := client.Get("http://" + metricsAddr.String() + "/metrics")
	meshtest.Check(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	meshtest.Check(t, err)
	return metricLine.FindAllString(versions.ReplaceAllString(string(text), "version"), -1)
}
