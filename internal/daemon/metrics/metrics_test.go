package metrics

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/internal/multicast"
	"aodvd/internal/router/auth"
)

var update = flag.Bool("update", false, "rewrite the table in docs/metrics.md")

const (
	docPath   = "../../../docs/metrics.md"
	docMarker = "<!-- The rest is generated: go test ./internal/daemon/metrics -update -->\n"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func statusOf(stats aodv.Stats) status {
	s := control.NewStatus(stats, 0)
	s.Auth = control.NewAuthStatus(auth.Stats{})
	s.Interfaces = []control.Interface{{Name: "wlan0", Up: true}}
	s.Node.Duplicates = []control.Duplicate{{Address: netip.MustParseAddr("10.0.0.1"), Holders: []control.Identity{{Name: "pi1", ID: "1", MAC: "02:00:00:00:00:01"}}}}
	s.Multicast = control.NewMulticastStatus(multicast.Settings{}, nil, 0)
	s.Node.Name, s.Settings.State = "pi1", control.SettingsFallback
	s.Links = []control.Neighbor{{
		Address: netip.MustParseAddr("10.0.0.2"), Name: "pi2", Interface: "wlan0", Busy: true,
		QualityIn: new(0.6), QualityOut: new(0.9), Cost: 2.5, SignalDBm: -70, BitRate: 8e6,
	}}
	return s
}

func fixed(s status) Source { return func(context.Context) (status, error) { return s, nil } }

func serve(t *testing.T, source Source) *Server {
	t.Helper()
	s, err := Listen(netip.MustParseAddrPort("127.0.0.1:0"), source, slog.New(slog.DiscardHandler))
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

func get(s *Server, path string) (code int, body string) {
	response, err := http.Get("http://" + s.listener.Addr().String() + path)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func TestScrapeShowsTheStatus(t *testing.T) {
	stats := aodv.Stats{ValidRoutes: 3, InvalidRoutes: 4, QueuedPackets: 5, HopTime: 2 * time.Millisecond}
	stats.Sent[aodv.KindRREQ], stats.Received[aodv.KindRREQ], stats.Dropped[aodv.DropStale], stats.Breaks[aodv.ByAck] = 6, 7, 8, 9
	s := serve(t, fixed(statusOf(stats)))
	s.Discovered(20 * time.Millisecond)
	_, body := get(s, "/metrics")
	for _, want := range []string{
		`routing 1`, `routes{state="valid"} 3`, `routes{state="invalid"} 4`, `queued_packets 5`, `hop_time_seconds 0.002`,
		`messages_total{direction="sent",type="rreq"} 6`, `messages_total{direction="received",type="rreq"} 7`,
		`drops_total{reason="stale"} 8`, `link_breaks_total{detector="ack"} 9`, `interface_up{interface="wlan0"} 1`,
		`node_info{id="",name="pi1"} 1`, `settings_state{state="fallback"} 1`, `settings_state{state="loaded"} 0`,
		`neighbor_quality{direction="in",interface="wlan0",neighbor="pi2"} 0.6`, `neighbor_cost{interface="wlan0",neighbor="pi2"} 2.5`,
		`neighbor_signal_dbm{interface="wlan0",neighbor="pi2"} -70`, `neighbor_bytes_per_second{interface="wlan0",neighbor="pi2"} 1e+06`,
		`discovery_duration_seconds_bucket{le="0.01"} 0`, `discovery_duration_seconds_bucket{le="0.025"} 1`,
	} {
		if !strings.Contains(body, "\n"+prefix+want+"\n") {
			t.Errorf("no line %s", want)
		}
	}
}

func TestNeighboursHaveBoundedSeriesAndThoseInUseComeFirst(t *testing.T) {
	s, addr := statusOf(aodv.Stats{}), netip.MustParseAddr("10.0.1.0")
	for range 1000 {
		addr = addr.Next()
		s.Links = append(s.Links, control.Neighbor{Address: addr, Name: "twin", Interface: "wlan0", QualityIn: new(1.0), QualityOut: new(1.0)})
	}
	s.Links = append(s.Links, control.Neighbor{Address: addr.Next(), Name: "unmeasured", Interface: "wlan0", Busy: true, Cost: 1})
	code, body := get(serve(t, fixed(s)), "/metrics")
	if code != 200 || strings.Count(body, "\n"+prefix+"neighbor_in_use{") != maxLinks || strings.Count(body, `"unmeasured"`) != 1 || strings.Contains(body, "twin") {
		t.Errorf("%d\n%s", code, body)
	}
}

func TestHealth(t *testing.T) {
	down := statusOf(aodv.Stats{})
	down.Interfaces[0].Up = false
	hung := func(ctx context.Context) (status, error) {
		<-ctx.Done()
		return status{}, ctx.Err()
	}
	for _, c := range []struct {
		source     Source
		path, says string
		code       int
	}{
		{fixed(statusOf(aodv.Stats{})), "/healthz", "ok", 200},
		{fixed(statusOf(aodv.Stats{WaitUntil: time.Second})), "/healthz", "waiting 1.0s", 503},
		{fixed(down), "/healthz", "no interface is up", 503},
		{hung, "/healthz", "did not answer", 503},
		{hung, "/metrics", "did not answer", 500},
		{hung, "/other", "not found", 404},
	} {
		t.Run(c.says, func(t *testing.T) {
			t.Parallel()
			if code, body := get(serve(t, c.source), c.path); code != c.code || !strings.Contains(body, c.says) {
				t.Errorf("%s gives %d %q", c.path, code, body)
			}
		})
	}
}

func TestTakenPortIsOneLine(t *testing.T) {
	addr := netip.MustParseAddrPort(serve(t, fixed(status{})).listener.Addr().String())
	_, err := Listen(addr, fixed(status{}), slog.New(slog.DiscardHandler))
	if text := fmt.Sprint(err); !strings.HasPrefix(text, fmt.Sprintf("metrics.listen: %v is already in use", addr)) || strings.Contains(text, "\n") {
		t.Error(err)
	}
}

func TestConnectionsAreBoundedAndFreed(t *testing.T) {
	s := serve(t, fixed(statusOf(aodv.Stats{})))
	var idle []net.Conn
	for range maxConnections {
		conn, err := net.Dial("tcp", s.listener.Addr().String())
		check(t, err)
		idle = append(idle, conn)
	}
	if code, _ := get(s, "/healthz"); code != 0 {
		t.Errorf("a connection past the limit got %d", code)
	}
	for _, conn := range idle {
		check(t, conn.Close())
	}
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		if code, body := get(s, "/healthz"); code == 200 {
			break
		} else if time.Now().After(deadline) {
			t.Fatal(body)
		}
	}
}

// docTable describes what a scrape really holds.
func docTable(t *testing.T) string {
	families, err := serve(t, fixed(statusOf(aodv.Stats{}))).registry.Gather()
	check(t, err)
	text, rows := "\n| metric | type | labels | meaning |\n|---|---|---|---|\n", 0
	for _, family := range families {
		if !strings.HasPrefix(family.GetName(), prefix) {
			continue
		}
		var labels []string
		for i, label := range family.Metric[0].Label {
			var values []string
			for _, series := range family.Metric {
				values = append(values, series.Label[i].GetValue())
			}
			slices.Sort(values)
			labels = append(labels, "`"+label.GetName()+"`")
			if values = slices.Compact(values); len(values) > 1 {
				labels[i] += ": " + strings.Join(values, ", ")
			}
		}
		text += fmt.Sprintf("| `%s` | %s | %s | %s |\n", family.GetName(), strings.ToLower(family.GetType().String()), strings.Join(labels, "; "), family.GetHelp())
		rows++
	}
	if rows != len(table)+1 {
		t.Errorf("a scrape has %d metrics, and the table with the histogram %d", rows, len(table)+1)
	}
	return text
}

func read(t *testing.T, path string) string {
	data, err := os.ReadFile(path)
	check(t, err)
	return string(data)
}

func TestDocsFollowTheTable(t *testing.T) {
	prose, _, _ := strings.Cut(read(t, docPath), docMarker)
	want := prose + docMarker + docTable(t)
	if *update {
		check(t, os.WriteFile(docPath, []byte(want), 0o644))
	}
	if diff := cmp.Diff(want, read(t, docPath)); diff != "" {
		t.Errorf("%s is out of date; run go test ./internal/daemon/metrics -update\n%s", docPath, diff)
	}
}

func TestAlertsAreDocumentedTestedAndUseRealMetrics(t *testing.T) {
	rules, alert := read(t, "../../../deploy/prometheus/alerts.yml"), regexp.MustCompile(`Aodvd\w+`)
	names := func(text string) []string {
		return slices.Compact(slices.Sorted(slices.Values(alert.FindAllString(text, -1))))
	}
	for _, path := range []string{docPath, "../../../deploy/prometheus/alerts_test.yml"} {
		if diff := cmp.Diff(names(rules), names(read(t, path))); diff != "" {
			t.Errorf("%s names other alerts than the rules:\n%s", path, diff)
		}
	}
	served := docTable(t)
	radioPanels := regexp.MustCompile(prefix+`neighbor_\w+`).FindAllString(read(t, "../../../deploy/grafana/aodvd.json"), -1)
	for _, name := range append(regexp.MustCompile(prefix+`\w+`).FindAllString(rules, -1), radioPanels...) {
		if !strings.Contains(served, "`"+name+"`") {
			t.Errorf("the rules or the dashboard use %s, which is not served", name)
		}
	}
}
