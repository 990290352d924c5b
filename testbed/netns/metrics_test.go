package netns_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

const (
	metricsOnLoopback = "metrics.listen=127.0.0.1:9654"
	metricsURL        = "http://127.0.0.1:9654"
)

// httpGet fetches from inside a node. The code is 0 if there was no answer.
func httpGet(node *netns.Node, address string) (code int, body string) {
	client := http.Client{Timeout: meshtest.Patience, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(_ context.Context, network, addr string) (net.Conn, error) {
			return node.Dial(new(net.Dialer), network, netip.MustParseAddrPort(addr))
		},
	}}
	response, err := client.Get(address)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func scrapeSeries(t *testing.T, node *netns.Node) (series []string) {
	code, body := httpGet(node, metricsURL+"/metrics")
	if code != http.StatusOK {
		t.Fatal(code, body)
	}
	for line := range strings.Lines(body) {
		if line[0] != '#' {
			series = append(series, line[:strings.LastIndexByte(line, ' ')])
		}
	}
	return series
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	meshtest.Require(t, "promtool")
	cmd := exec.CommandContext(meshtest.Context(t), "promtool", args...)
	cmd.Dir, cmd.Stdin = "../../deploy/prometheus", strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %v: %v\n%s", args, err, out)
	}
}

func TestAlertRulesPassPromtool(t *testing.T) {
	t.Parallel()
	promtool(t, "", "check", "config", "prometheus.yml")
	promtool(t, "", "test", "rules", "alerts_test.yml")
}

func dashboardQueries(t *testing.T) (queries []string) {
	data, err := os.ReadFile("../../deploy/grafana/aodvd.json")
	check(t, err)
	var dashboard struct {
		Panels []struct {
			Type    string
			Targets []struct{ Expr string }
		}
	}
	check(t, json.Unmarshal(data, &dashboard))
	for i, panel := range dashboard.Panels {
		if len(panel.Targets) == 0 && panel.Type != "row" {
			t.Errorf("panel %d has no query", i)
		}
		for _, target := range panel.Targets {
			queries = append(queries, strings.NewReplacer("$node", ".*", "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
	if len(queries) == 0 {
		t.Fatal("the dashboard has no query")
	}
	return queries
}

// 0 - 1 - 2 - 3, with Prometheus on 0, whose targets aodvctl lists.
func TestPrometheusScrapesALiveMesh(t *testing.T) {
	t.Parallel()
	meshtest.Require(t, "prometheus")
	m := meshtest.New(t, netns.Line(4), netns.Options{})
	startNamed(t, m, "metrics.listen=:9655")
	dir := t.TempDir()
	config := "global: {scrape_interval: 1s}\nscrape_configs: [{job_name: aodvd, file_sd_configs: [{files: [nodes.json]}]}]\n"
	check(t, os.WriteFile(filepath.Join(dir, "nodes.json"), []byte(m.Ctl(0, "nodes", "--survey", "--prometheus")), 0o644))
	check(t, os.WriteFile(filepath.Join(dir, "prometheus.yml"), []byte(config), 0o644))
	cmd := exec.Command("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:9090")
	cmd.Dir = dir
	prometheus, err := m.Nodes[0].Start(cmd)
	check(t, err)
	defer prometheus.Kill()

	await := func(query string) {
		t.Helper()
		meshtest.Eventually(t, "data from "+query, func() bool {
			var answer struct {
				Data struct{ Result []struct{ Value [2]any } }
			}
			_, body := httpGet(m.Nodes[0], "http://127.0.0.1:9090/api/v1/query?query="+url.QueryEscape(query))
			return json.Unmarshal([]byte(body), &answer) == nil && len(answer.Data.Result) > 0 && answer.Data.Result[0].Value[1] != "NaN"
		})
	}
	await(`sum(aodvd_routing) == 4`)
	await(`aodvd_node_info{instance="pi3",name="pi3"}`)
	await(`aodvd_neighbor_quality{instance="pi2",neighbor="pi1",direction="out"} > 0.5`)
	await(`aodvd_messages_total{instance="pi1",direction="sent",type="rreq"} > 0`)
	// Prometheus has seen the discoveries so far only as totals, and a rate needs one more.
	check(t, m.Daemons[3].Restart(meshtest.Context(t)))
	await(`resets(aodvd_uptime_seconds{instance="pi3"}[1m]) > 0`)
	m.Ping(3, 1)
	await(`sum(increase(aodvd_discovery_duration_seconds_count[1m])) > 0`)
	for _, query := range dashboardQueries(t) {
		// A namespace has no radio to tell these. A unit test checks that they are served.
		if !strings.Contains(query, "signal_dbm") && !strings.Contains(query, "neighbor_bytes_per_second") {
			await(query)
		}
	}
	_, body := httpGet(m.Nodes[0], "http://127.0.0.1:9655/metrics")
	promtool(t, body, "check", "metrics")
}

// 0 - 1, and 1 floods in the names of others
func TestSpoofedFloodAddsNoSeries(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(2), netns.Options{}, faultSettings(metricsOnLoopback)...)
	before := scrapeSeries(t, m.Nodes[0])
	m.Ctl(1, "fault", "set", "flood", "--rate", "300", "--spoof")
	meshtest.Eventually(t, "the flood", func() bool { return m.Status(0).Counters.Received["rreq"] > 300 })
	if diff := cmp.Diff(before, scrapeSeries(t, m.Nodes[0])); diff != "" {
		t.Error(diff)
	}
}

func TestHealthFollowsTheInterface(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(2), netns.Options{}, metricsOnLoopback)
	for _, step := range []struct {
		state string
		code  int
	}{{"up", 200}, {"down", 503}, {"up", 200}} {
		m.Run(0, "ip", "link", "set", netns.Interface, step.state)
		meshtest.Eventually(t, fmt.Sprint("health ", step.code), func() bool {
			code, _ := httpGet(m.Nodes[0], metricsURL+"/healthz")
			return code == step.code
		})
	}
}

func TestMetricsAreServedOnlyWhereAsked(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	m.StartDaemons(m.Nodes[:1])
	if listening := m.Run(0, "ss", "-Htl"); listening != "" {
		t.Errorf("with no setting it listens on %s", listening)
	}

	m.StartDaemons(m.Nodes[1:2], "metrics.listen=10.99.0.1:9654")
	m.Run(1, "ip", "address", "add", "10.99.0.1/32", "dev", "lo")
	if code, body := httpGet(m.Nodes[1], "http://10.99.0.1:9654/healthz"); code != http.StatusOK {
		t.Errorf("an address that came late gives %d %s", code, body)
	}

	taken, err := m.Nodes[2].ListenTCP(netip.MustParseAddrPort("127.0.0.1:9654"))
	check(t, err)
	defer taken.Close()
	d := m.Prepare(m.Nodes[2], metricsOnLoopback)
	m.Daemons[2] = nil // It is meant to fail.
	if err := d.Start(meshtest.Context(t)); err == nil || strings.Count(d.Log(), "\n") != 1 || !strings.Contains(d.Log(), "9654 is already in use") {
		t.Errorf("a taken port gives %v, and the log\n%s", err, d.Log())
	}
}
