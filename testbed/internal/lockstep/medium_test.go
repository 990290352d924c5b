package lockstep

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"aodvd/testbed/internal/ns3glue"
	"aodvd/testbed/lab"
	"aodvd/testbed/netns/meshtest"
)

var routers = []lab.Router{lab.Aodvd, lab.NS3AODV, lab.NS3OLSR, lab.NS3DSDV, lab.NS3DSR}

// 0 - 1 - 2 - 3, with time for the routers that keep tables to fill them.
func TestEachRouter(t *testing.T) {
	t.Parallel()
	for _, router := range routers {
		for _, transport := range []string{"udp", "tcp"} {
			t.Run(string(router)+"/"+transport, func(t *testing.T) {
				t.Parallel()
				p := newPlan(t, fmt.Sprintf("router: %s, nodes: 4, topology: line, warmup: 20s, duration: 20s, traffic: {transport: %s, rate: 5}", router, transport), 1)
				trace := runPlan(t, p)
				m := lab.Measure(p, trace)
				within(t, "sent", float64(m.Sent), 100, 100)
				within(t, "received", float64(m.Received), 100, 100)
				within(t, "the route's length", *m.RouteLength, 3, 3)
				// A frame of 576 bytes takes 2.5 ms on each hop.
				within(t, "the median delay", *m.DelayMedianMS, 7.5, 25)
				within(t, "control packets", *m.ControlPackets, 6, 1000)
				within(t, "the source's data", float64(trace.Air[0].Data.Packets), 100, 110)
				if last := trace.Paths[len(trace.Paths)-1]; !slices.Equal(last.Nodes, []int{0, 1, 2, 3}) {
					t.Errorf("the last path is %v", last.Nodes)
				}
				if (trace.DaemonVersion != "") != (router == lab.Aodvd) {
					t.Errorf("the daemon's version is %q", trace.DaemonVersion)
				}
			})
		}
	}
}

// The runs go at once, so each is on a busy machine. A pcap must change nothing either.
func TestASeedGivesOneResult(t *testing.T) {
	t.Parallel()
	requireNS3(t)
	const scene = "nodes: 12, area: 700x300, duration: 4s, warmup: 3s, movement.speed: 20, radio.fading: nakagami, " +
		"traffic: [{flows: 3, rate: 10}, {flows: 1, pattern: bulk, start: 2s}], "
	cases := []string{"radio.rate_control: minstrel, settings.watchdog.enabled: true, faults: {mode: drop, percent: 50, count: 2}"}
	for _, router := range routers {
		cases = append(cases, "router: "+string(router))
	}
	for _, keys := range cases {
		t.Run(keys, func(t *testing.T) {
			t.Parallel()
			plans := []*lab.Plan{newPlan(t, scene+keys, 1), newPlan(t, scene+keys, 1), newPlan(t, scene+keys, 1)}
			// The last has the same movement and flows, so that only the medium's own chance differs.
			plans[1].Pcap, plans[2].Seed = filepath.Join(t.TempDir(), "air.pcap"), 2
			results := make([]string, len(plans))
			var all sync.WaitGroup
			for i, p := range plans {
				all.Go(func() {
					trace, err := new(Medium).Run(t.Context(), p)
					if err != nil {
						t.Error(err)
					}
					text, _ := json.Marshal(trace)
					results[i] = string(text)
				})
			}
			all.Wait()
			if results[0] != results[1] || results[0] == results[2] {
				t.Errorf("the same seed gave the same trace: %v; another seed did: %v", results[0] == results[1], results[0] == results[2])
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	for keys, want := range map[string]string{
		"router: babeld": "cannot run babeld",
		"router: ns3-olsr, faults: {mode: drop, nodes: [1]}":     "ns3-olsr has no faults",
		"channel_rate: 54Mb/s":                                   "11 Mb/s, not 54",
		"radio: {rate_control: minstrel, tries: 4}":              "radio.tries",
		"settings.link.min_signal: -80":                          "link.min_signal",
		"settings.link.feedback: frames, radio.driver: counters": "never hands back",
	} {
		if err := new(Medium).Check(newPlan(t, "nodes: 3, topology: line, "+keys, 1)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", keys, err, want)
		}
	}
}

func TestWithoutNS3(t *testing.T) {
	cache := t.TempDir()
	t.Setenv("PATH", t.TempDir())
	t.Setenv(ns3glue.CacheVariable, cache)
	_, err := new(Medium).Run(t.Context(), newPlan(t, "nodes: 2", 1))
	if left, _ := os.ReadDir(cache); !errors.Is(err, ns3glue.ErrNotInstalled) || len(left) > 0 {
		t.Errorf("got %v, and %v was left", err, left)
	}
}

// The real program runs behind a script that tells its process id, and has a day to simulate.
func TestAnEndedRunLeavesNoProcess(t *testing.T) {
	t.Parallel()
	program := requireNS3(t)
	for want, end := range map[string]func(pid int, cancel func()){
		"ns-3 ended before the run did (signal: killed): last words": func(pid int, _ func()) { _ = syscall.Kill(pid, syscall.SIGKILL) },
		context.Canceled.Error():                                     func(_ int, cancel func()) { cancel() },
	} {
		dir := t.TempDir()
		script, pidFile := filepath.Join(dir, "ns3"), filepath.Join(dir, "pid")
		// No other goroutine may fork while the script is open for writing, or it could not be run.
		syscall.ForkLock.Lock()
		err := os.WriteFile(script, fmt.Appendf(nil, "#!/bin/sh\necho last words >&2\necho $$ >%q\nexec %q\n", pidFile, program), 0o755)
		syscall.ForkLock.Unlock()
		meshtest.Check(t, err)
		p := newPlan(t, "nodes: 30, duration: 24h, router: ns3-olsr, traffic: {flows: 1, rate: 0.01}", 1)
		p.Pcap = filepath.Join(dir, "air.pcap")
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		result := make(chan error, 1)
		go func() {
			_, err := newRun(p).play(ctx, script, nil)
			result <- err
		}()
		meshtest.Eventually(t, "frames are on the air", func() bool {
			info, err := os.Stat(p.Pcap)
			return err == nil && info.Size() > 0
		})
		text, _ := os.ReadFile(pidFile)
		pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
		meshtest.Check(t, err)
		end(pid, cancel)
		if err := <-result; err == nil || err.Error() != want {
			t.Errorf("got %v, want %q", err, want)
		}
		if err := syscall.Kill(pid, 0); !errors.Is(err, syscall.ESRCH) {
			t.Errorf("the process is still there: %v", err)
		}
	}
}
