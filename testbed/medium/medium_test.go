package medium_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"aodvd/testbed/lab"
	"aodvd/testbed/medium"
	"aodvd/testbed/netns/meshtest"
)

func TestRefusals(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		medium, want string
		change       func(*lab.Plan)
	}{
		{"netns", "priority queue", func(p *lab.Plan) { p.Queue = lab.Priority }},
		{"netns", "bulk TCP", func(p *lab.Plan) { addFlow(p, 0, 1, 0).Transport = lab.TCP }},
		{"netns", "babeld has no faults", func(p *lab.Plan) { p.Router = lab.Babeld; addFault(p, 1, "drop", 0) }},
		{"netns", "no_such", func(p *lab.Plan) { p.Nodes[1].Settings = []string{"no_such=1"} }},
		{"netns", "not 23", func(p *lab.Plan) { addFlow(p, 0, 1, 1).Size = 23 }},
		{"ns3", "11 Mb/s, not 54", func(p *lab.Plan) { p.ChannelRate = 54e6 }},
		{"ns2", "faults, such as drop", func(p *lab.Plan) { addFault(p, 1, "drop", 0) }},
		{"ns2", "guard.policy=off", func(p *lab.Plan) { p.Nodes[0].Settings = []string{"guard.policy=off"} }},
		{"hwsim", "off and on", func(p *lab.Plan) { p.Nodes[0].Outages = []lab.Outage{{Stop: second}} }},
		{"ns2", "TCP", func(p *lab.Plan) { addFlow(p, 0, 1, 1).Transport = lab.TCP }},
		{"ns2", "babeld", func(p *lab.Plan) { p.Router = lab.Babeld }},
		{"ns2", "links", func(p *lab.Plan) { p.Links = [][2]int{} }},
		{"ns2", "batteries", func(p *lab.Plan) { p.Nodes[0].Battery = 1 }},
	} {
		m, err := medium.Open(c.medium, medium.Options{})
		meshtest.Check(t, err)
		p := row(0, 100)
		c.change(p)
		if err := m.Check(p); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want a refusal with %q", c.medium, err, c.want)
		}
	}
	if _, err := medium.Open("ether", medium.Options{}); err == nil || !strings.Contains(err.Error(), "netns, ns3") {
		t.Errorf("an unknown medium gave %v, want the choices", err)
	}
}

// startLong begins a run of an hour and, once packets flow, returns one daemon's id and folder.
func startLong(ctx context.Context, t *testing.T, name string) (pid int, dir string, end <-chan error) {
	t.Helper()
	open(t, name)
	scratch := t.TempDir()
	text := fmt.Sprintf("#!/bin/sh\n"+`echo $$ "${2%%/*}" >%s/started; exec %s "$@"`, scratch, meshtest.Program(t, "aodvd"))
	// A child forked while the script is open would keep it from being run.
	syscall.ForkLock.RLock()
	err := os.WriteFile(scratch+"/aodvd", []byte(text), 0o700)
	syscall.ForkLock.RUnlock()
	meshtest.Check(t, err)
	p := row(0, 100)
	p.Duration, p.Pcap = 3600*second, scratch+"/air.pcap"
	addFlow(p, 0, 1, 100_000)
	m, err := medium.Open(name, medium.Options{Aodvd: scratch + "/aodvd"})
	meshtest.Check(t, err)
	result := make(chan error, 1)
	go func() {
		_, err := m.Run(ctx, p)
		result <- err
	}()
	for {
		if info, err := os.Stat(p.Pcap); err == nil && info.Size() > 0 {
			break
		}
		select {
		case err := <-result:
			t.Fatalf("the run ended by itself: %v", err)
		case <-time.After(50 * time.Millisecond):
		}
	}
	started, err := os.ReadFile(scratch + "/started")
	meshtest.Check(t, err)
	fields := strings.Fields(string(started))
	pid, err = strconv.Atoi(fields[0])
	meshtest.Check(t, err)
	return pid, fields[1], result
}

func TestADeadDaemonFailsTheRun(t *testing.T) {
	t.Parallel()
	for _, name := range inRealTime {
		pid, _, end := startLong(t.Context(), t, name)
		meshtest.Check(t, syscall.Kill(pid, syscall.SIGKILL))
		if err := <-end; err == nil || !strings.Contains(err.Error(), "(signal: killed). Its log ends:\n") || !strings.Contains(err.Error(), "wlan0") {
			t.Errorf("%s: got %v, want the daemon's end and its log", name, err)
		}
	}
}

func TestAnInterruptLeavesNothing(t *testing.T) {
	t.Parallel()
	for _, name := range inRealTime {
		ctx, cancel := context.WithCancel(t.Context())
		pid, dir, end := startLong(ctx, t, name)
		cancel()
		if err := <-end; !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v, want the interrupt", name, err)
		}
		if _, err := os.Stat(dir); err == nil || syscall.Kill(pid, 0) == nil {
			t.Errorf("%s left the folder %s or the process %d", name, dir, pid)
		}
	}
}
