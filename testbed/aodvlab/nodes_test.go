package aodvlab

import (
	"encoding/csv"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/lab"
	"aodvd/testbed/medium"
	"aodvd/testbed/netns/meshtest"
	"aodvd/testbed/ns3"
	"aodvd/testbed/runner"
	"aodvd/testbed/scenario"
)

type row map[string]string

func (r row) number(column string) float64 {
	x, _ := strconv.ParseFloat(r[column], 64)
	return x
}

// runWithNodes gives a reader of the tables of a scenario that is run with --nodes.
func runWithNodes(t *testing.T, name, keys string) func(table string) []row {
	t.Helper()
	return runTables(t, name, keys, runner.Options{NodeWindow: time.Second, Packets: true})
}

func runTables(t testing.TB, name, keys string, o runner.Options) func(table string) []row {
	t.Helper()
	var options medium.Options
	if err := ns3.Installed(t.Context()); err != nil && name != "sim" {
		meshtest.Missing(t, "%v", err)
	}
	if name == "netns" {
		meshtest.Require(t)
		options.Aodvd = meshtest.Program(t, "aodvd")
	}
	s, err := scenario.Parse("{plots: [], medium: "+name+", "+keys+"}", "s.yaml", scenario.Options{Media: medium.Names})
	meshtest.Check(t, err)
	dir := t.TempDir()
	o.Dir, o.Out, o.Log = dir, io.Discard, io.Discard
	o.Open = func(name string) (lab.Medium, error) { return medium.Open(name, options) }
	batch, err := runner.Prepare(t.Context(), s, o)
	meshtest.Check(t, err)
	meshtest.Check(t, batch.Run(t.Context()))
	return func(table string) (rows []row) {
		data, err := os.ReadFile(filepath.Join(dir, table))
		meshtest.Check(t, err)
		cells, err := csv.NewReader(strings.NewReader(string(data))).ReadAll()
		meshtest.Check(t, err)
		for _, line := range cells[1:] {
			rows = append(rows, row{})
			for i, column := range cells[0] {
				rows[len(rows)-1][column] = line[i]
			}
		}
		return rows
	}
}

// where keeps the rows that have some values, given as COLUMN=VALUE.
func where(rows []row, pairs ...string) []row {
	return slices.DeleteFunc(slices.Clone(rows), func(r row) bool {
		return slices.ContainsFunc(pairs, func(pair string) bool { column, value, _ := strings.Cut(pair, "="); return r[column] != value })
	})
}

func sum(rows []row, column string) (total float64) {
	for _, r := range rows {
		total += r.number(column)
	}
	return total
}

func same(t *testing.T, what string, got, want float64) {
	t.Helper()
	if math.Abs(got-want) > 1e-6*max(1, want) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestTheNodesTablesAddUpToTheRuns(t *testing.T) {
	t.Parallel()
	const moving = "nodes: 12, area: 900x300, duration: 8.3s, seeds: 2, movement.speed: 30, energy.idle: 0.1, "
	const faulty = moving + "battery: 1.1, faults: {mode: drop, count: 2}, settings.watchdog.enabled: true, "
	for name, keys := range map[string]string{
		"sim":      faulty + "traffic.flows: 5",
		"lockstep": faulty + "traffic: [{flows: 5}, {flows: 1, pattern: bulk}]",
		"ns2":      moving + "traffic.flows: 5",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			read := runWithNodes(t, name, keys)
			for _, run := range read("results.csv") {
				nodes, events := where(read("nodes.csv"), "run="+run["id"]), where(read("events.csv"), "run="+run["id"])
				same(t, "rows", float64(len(nodes)), 12*11)
				for column := range nodes[0] {
					if column == "sent" || column == "received" || strings.HasPrefix(column, "control_") {
						same(t, column, sum(nodes, column), run.number(column))
					}
				}
				same(t, "dropped", sum(nodes, "dropped"), run.number("sent")-run.number("received"))
				same(t, "joules", sum(nodes, "energy_joules"), 12*run.number("energy_joules"))
				same(t, "data", sum(nodes, "transmitted"), run.number("control_packets")/run.number("overhead_ratio"))
				same(t, "discoveries", float64(len(where(events, "event=discovery"))), 8.3*run.number("discoveries_per_second"))
				same(t, "routes formed", float64(len(where(events, "event=route_formed"))), run.number("routes_formed"))
				segments := 0.0
				for column := range run {
					if strings.HasPrefix(column, "tcp_lost_") {
						segments += run.number(column)
					}
				}
				same(t, "segments", sum(nodes, "dropped_segments"), segments)
				if empty := where(events, "event=battery_empty"); name != "ns2" && (len(empty) == 0 || empty[0].number("seconds") != run.number("first_death_seconds")) {
					t.Errorf("the first battery ran out at %q, and the events say %v", run["first_death_seconds"], empty)
				}
			}
		})
	}
}

// 0 - 1 - 2 - 3, and node 2 drops all from 2 s on. Ten packets a second go from 0.55 s to 4 s: 15 before, and 20 after.
func TestTheNodesTablesShowADropper(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"sim", "lockstep", "netns"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			read := runWithNodes(t, name, "nodes: 4, topology: line, duration: 4s, linger: 1s, traffic: {rate: 10, start: 0.55s}, faults: {mode: drop, nodes: [2], after: 2s}")
			nodes := read("nodes.csv")
			// In real time the fault may begin a packet or two early or late.
			dropped := sum(where(nodes, "node=2"), "dropped")
			if name != "netns" || math.Abs(dropped-20) > 3 {
				same(t, "dropped by node 2", dropped, 20)
			}
			for node, want := range []float64{0, 35, 35 - dropped, 0} {
				own := where(nodes, "node="+strconv.Itoa(node))
				same(t, "forwarded", sum(own, "forwarded"), want)
				same(t, "neighbours", sum(own, "neighbors")/5, []float64{1, 2, 2, 1}[node])
			}
			same(t, "rows with the label", sum(where(nodes, "fault=drop"), "start_seconds"), 2+3+4)
			same(t, "honest rows", float64(len(where(nodes, "fault=none"))), 17)
			same(t, "next hops", sum(where(read("events.csv"), "event=route_changed", "about=3"), "detail"), 1+2+3)
			lost := where(read("packets/main.1.seed1.csv"), "cause=fault", "lost_at=2", "lost_hop=3")
			same(t, "packets lost on the third hop", float64(len(lost)), dropped)
			if late := sum(lost, "lost_seconds") - sum(lost, "sent_seconds"); late <= 0 || late > dropped/2 {
				t.Errorf("the packets were lost %v s after their sending, in all", late)
			}
		})
	}
}

// BenchmarkNodes shows what the tables add to a large run on sim, the quickest medium.
func BenchmarkNodes(b *testing.B) {
	for _, window := range []time.Duration{0, time.Second} {
		b.Run("window="+window.String(), func(b *testing.B) {
			for b.Loop() {
				runTables(b, "sim", "nodes: 500, area: 3500x2000, duration: 300s, movement.speed: 5, traffic.flows: 20", runner.Options{NodeWindow: window})
			}
		})
	}
}
