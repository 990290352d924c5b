package soak

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

var metricsAddr = netip.MustParseAddrPort("127.0.0.1:9654")

// gauges must stay flat, each to within its slack.
var gauges = []struct {
	name  string
	slack float64
}{
	{"go_goroutines", 2},
	{"process_open_fds", 2},
	// The collector's goal follows the live heap, without the garbage's sawtooth.
	{"go_memstats_next_gc_bytes", 1 << 20},
	{"process_resident_memory_bytes", 3 << 20},
}

// history holds one daemon's samples of each gauge.
type history map[string][]float64

func (h history) sample(t *testing.T, node *netns.Node) {
	t.Helper()
	client := http.Client{Timeout: meshtest.Patience, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(context.Context, string, string) (net.Conn, error) {
			return node.Dial(new(net.Dialer), "tcp", metricsAddr)
		},
	}}
	response, err := client.Get(fmt.Sprintf("http://%v/metrics", metricsAddr))
	meshtest.Check(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	meshtest.Check(t, err)
	for _, g := range gauges {
		_, rest, _ := strings.Cut(string(text), "\n"+g.name+" ")
		line, _, _ := strings.Cut(rest, "\n")
		value, err := strconv.ParseFloat(line, 64)
		if err != nil {
			t.Fatalf("%v has no metric %s", node, g.name)
		}
		h[g.name] = append(h[g.name], value)
	}
}

// levels returns the medians of the second quarter and of the last. The first
// quarter is left for tables and buffers to fill.
func levels(samples []float64) (early, late float64) {
	median := func(s []float64) float64 { return slices.Sorted(slices.Values(s))[len(s)/2] }
	quarter := len(samples) / 4
	return median(samples[quarter : 2*quarter]), median(samples[len(samples)-quarter:])
}

func TestLevelsShowALeakAndNoSpike(t *testing.T) {
	if early, late := levels([]float64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11}); late-early != 6 {
		t.Errorf("a leak went from %v to %v", early, late)
	}
	if early, late := levels([]float64{0, 1, 2, 5, 5, 5, 5, 5, 5, 5, 90, 5}); late != early {
		t.Errorf("a spike went from %v to %v", early, late)
	}
}
