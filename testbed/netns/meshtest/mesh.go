package meshtest

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"aodvd/internal/control"
	"aodvd/testbed/netns"
)

// settingUp lets one test at a time build its network or start its daemons.
// Dozens at once would starve the daemons that are already running.
var settingUp sync.Mutex

// Mesh is a network that belongs to a test.
type Mesh struct {
	*netns.Network
	// Daemons has an entry for each node: nil until its daemon is prepared.
	Daemons []*netns.Daemon

	t   testing.TB
	dir string
}

// New builds a network with no daemons. When the test ends, a daemon that has
// crashed or does not stop cleanly fails it, and a failed test shows the logs.
func New(t testing.TB, topology netns.Topology, options netns.Options) *Mesh {
	t.Helper()
	Require(t)
	m := &Mesh{t: t, dir: Dir(t), Daemons: make([]*netns.Daemon, max(0, topology.Nodes))}
	settingUp.Lock()
	defer settingUp.Unlock()
	var err error
	m.Network, err = netns.New(topology, options)
	Check(t, err)
	t.Cleanup(m.cleanUp)
	return m
}

// Start is New, and then a daemon with the KEY=VALUE settings on every node.
func Start(t testing.TB, topology netns.Topology, options netns.Options, settings ...string) *Mesh {
	t.Helper()
	m := New(t, topology, options)
	m.StartDaemons(m.Nodes, settings...)
	return m
}

func (m *Mesh) cleanUp() {
	var daemons []*netns.Daemon
	for _, d := range m.Daemons {
		if d != nil {
			daemons = append(daemons, d)
		}
	}
	if err := netns.StopAll(daemons...); err != nil {
		m.t.Error(err)
	}
	for i, d := range m.Daemons {
		if d != nil && m.t.Failed() {
			m.t.Logf("log of %v:\n%s", m.Nodes[i], lastLines(d.Log(), 60))
		}
	}
	Check(m.t, m.Close())
}

func lastLines(text string, count int) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	return strings.Join(lines[max(0, len(lines)-count):], "\n")
}

// Prepare makes a node's daemon without starting it.
func (m *Mesh) Prepare(node *netns.Node, settings ...string) *netns.Daemon {
	m.t.Helper()
	m.Daemons[node.Index] = m.NewDaemon(node, netns.DaemonConfig{
		Aodvd: Program(m.t, "aodvd"), Aodvctl: Program(m.t, "aodvctl"), Dir: m.dir, Settings: settings,
	})
	return m.Daemons[node.Index]
}

// StartDaemons starts a daemon on each of the nodes, and waits until all route.
func (m *Mesh) StartDaemons(nodes []*netns.Node, settings ...string) {
	m.t.Helper()
	var daemons []*netns.Daemon
	for _, node := range nodes {
		daemons = append(daemons, m.Prepare(node, settings...))
	}
	settingUp.Lock()
	defer settingUp.Unlock()
	Check(m.t, netns.StartAll(Context(m.t), daemons...))
}

// Set sets both directions of the link between two nodes.
func (m *Mesh) Set(a, b int, link netns.Link) {
	m.t.Helper()
	Check(m.t, m.SetLink(m.Nodes[a], m.Nodes[b], link))
}

// Run runs a program in a node, which must succeed, and returns its output.
func (m *Mesh) Run(node int, name string, args ...string) string {
	m.t.Helper()
	Require(m.t, name)
	out, err := m.Nodes[node].Run(Context(m.t), name, args...)
	if err != nil {
		m.t.Fatalf("on %v: %v\n%s", m.Nodes[node], err, out)
	}
	return out
}

// Ctl runs aodvctl on a node, which must succeed, and returns its output.
func (m *Mesh) Ctl(node int, args ...string) string {
	m.t.Helper()
	out, err := m.Daemons[node].Ctl(Context(m.t), args...)
	Check(m.t, err)
	return out
}

// Status asks a node's daemon for its status.
func (m *Mesh) Status(node int) control.Status {
	m.t.Helper()
	status, err := m.Daemons[node].Client().Status(Context(m.t))
	Check(m.t, err)
	return status
}

// Ping sends a single echo request, which must be answered.
func (m *Mesh) Ping(from, to int) time.Duration {
	m.t.Helper()
	rtt, err := m.Nodes[from].Ping(Context(m.t), m.Nodes[to].Addr, 56)
	Check(m.t, err)
	return rtt
}

// Route lists the nodes that the kernels would take a packet through.
func (m *Mesh) Route(from, to int) []int {
	m.t.Helper()
	path, err := m.Path(m.Nodes[from], m.Nodes[to].Addr)
	Check(m.t, err)
	return path
}

// Flow starts a flow of small packets that runs until it is stopped.
func (m *Mesh) Flow(from, to int, rate float64) *netns.Flow {
	m.t.Helper()
	return StartFlow(m.t, m.Nodes[from].FlowTo(m.Nodes[to], rate))
}

// StartFlow starts a flow that ends with the test at the latest.
func StartFlow(t testing.TB, config netns.FlowConfig) *netns.Flow {
	t.Helper()
	flow, err := netns.StartFlow(config)
	Check(t, err)
	t.Cleanup(func() { flow.Stop(0) })
	return flow
}

// Recording is a capture that belongs to a test.
type Recording struct {
	t       testing.TB
	capture *netns.Capture
}

// Record captures all that the nodes transmit from now on. A failed test shows
// the first control messages.
func (m *Mesh) Record() *Recording {
	m.t.Helper()
	capture, err := m.Capture()
	Check(m.t, err)
	m.t.Cleanup(func() {
		if m.t.Failed() {
			frames, _ := capture.Frames()
			m.t.Logf("control messages:\n%s", Describe(filter(frames, IsControl)))
		}
		_ = capture.Close() // Frames has reported any hole that mattered
	})
	return &Recording{m.t, capture}
}

// Frames returns the frames so far that pass every filter.
func (r *Recording) Frames(filters ...func(netns.Frame) bool) []netns.Frame {
	r.t.Helper()
	frames, err := r.capture.Frames()
	Check(r.t, err)
	for _, keep := range filters {
		frames = filter(frames, keep)
	}
	return frames
}

func filter(frames []netns.Frame, keep func(netns.Frame) bool) (kept []netns.Frame) {
	for _, f := range frames {
		if keep(f) {
			kept = append(kept, f)
		}
	}
	return kept
}

// IsControl is a filter for AODV messages.
func IsControl(f netns.Frame) bool { return f.AODV() != nil }

// SentBy is a filter for one node's frames.
func SentBy(node int) func(netns.Frame) bool {
	return func(f netns.Frame) bool { return f.From.Node.Index == node }
}

// Describe lists the first 100 frames, one a line.
func Describe(frames []netns.Frame) string {
	var text strings.Builder
	for _, f := range frames[:min(len(frames), 100)] {
		fmt.Fprintln(&text, f)
	}
	return text.String()
}

// Profiles runs a parallel subtest for each profile, with the setting that picks it.
func Profiles(t *testing.T, test func(t *testing.T, profile string)) {
	t.Parallel()
	for _, profile := range []string{"default", "rfc3561"} {
		t.Run(profile, func(t *testing.T) {
			t.Parallel()
			test(t, "profile="+profile)
		})
	}
}

// Variants runs a parallel subtest for each profile, with and without strict
// reverse-path filtering.
func Variants(t *testing.T, test func(t *testing.T, options netns.Options, profile string)) {
	Profiles(t, func(t *testing.T, profile string) {
		for rpFilter, strict := range []bool{false, true} {
			t.Run(fmt.Sprint("rp_filter=", rpFilter), func(t *testing.T) {
				t.Parallel()
				test(t, netns.Options{StrictRPFilter: strict}, profile)
			})
		}
	})
}
