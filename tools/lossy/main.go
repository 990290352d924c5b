// Command lossy reads the packets of an aodvlab folder, and prints what arrived
// once the routes had settled. Given a map, it prints that as a share of what
// the best paths would deliver. docs/links.md has the results.
package main

import (
	"encoding/csv"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"
	"gonum.org/v1/gonum/stat"
)

var (
	after   = flag.Duration("after", 5*time.Second, "count only the packets sent from then on")
	mapFile = flag.String("map", "", "the runs' topology, whose nodes are numbered from 0")
	tries   = flag.Int("tries", 4, "how often a frame is sent on the map")
)

type ends struct{ from, to int }

type tally struct{ sent, arrived float64 }

func main() {
	flag.Parse()
	if err := run(flag.Arg(0)); err != nil {
		fmt.Fprintln(os.Stderr, "lossy:", err)
		os.Exit(1)
	}
}

func run(dir string) error {
	best, err := bestPaths()
	if err != nil {
		return err
	}
	files, _ := filepath.Glob(filepath.Join(dir, "packets", "*.csv"))
	if len(files) == 0 {
		return fmt.Errorf("%s has no packets; run aodvlab with --packets", dir)
	}
	var points []string
	shares, worst := map[string][]float64{}, map[string][]float64{}
	for _, file := range files {
		flows, err := readPackets(file)
		if err != nil {
			return err
		}
		point, _, _ := strings.Cut(filepath.Base(file), ".seed")
		points = append(points, point)
		var arrived, possible float64
		for e, t := range flows {
			arrived, possible = arrived+t.arrived, possible+t.sent*best(e)
			worst[point] = append(worst[point], t.arrived/(t.sent*best(e)))
		}
		shares[point] = append(shares[point], arrived/possible)
	}
	for _, p := range slices.Compact(points) {
		fmt.Printf("%s: %.1f%% over %d runs, worst run %.1f%%, worst flow %.1f%%\n",
			p, 100*stat.Mean(shares[p], nil), len(shares[p]), 100*slices.Min(shares[p]), 100*slices.Min(worst[p]))
	}
	return nil
}

func readPackets(file string) (map[ends]tally, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	rows, err := csv.NewReader(f).ReadAll()
	if err != nil || len(rows) == 0 {
		return nil, fmt.Errorf("%s is not a table of packets: %w", file, err)
	}
	flows := map[ends]tally{}
	for _, row := range rows[1:] {
		cell := func(name string) (float64, bool) {
			x, err := strconv.ParseFloat(row[slices.Index(rows[0], name)], 64)
			return x, err == nil
		}
		if sent, _ := cell("sent_seconds"); sent < after.Seconds() {
			continue
		}
		from, _ := cell("from")
		to, _ := cell("to")
		t := flows[ends{int(from), int(to)}]
		if _, arrived := cell("arrived_seconds"); arrived {
			t.arrived++
		}
		flows[ends{int(from), int(to)}] = tally{t.sent + 1, t.arrived}
	}
	return flows, nil
}

// bestPaths gives the chance that a packet crosses the best path between two nodes. Without a map that is 1.
func bestPaths() (func(ends) float64, error) {
	if *mapFile == "" {
		return func(ends) float64 { return 1 }, nil
	}
	text, err := os.ReadFile(*mapFile)
	if err != nil {
		return nil, err
	}
	var m struct {
		Links []struct {
			Source, Target int
			Forward        float64 `json:"source_tq"`
			Back           float64 `json:"target_tq"`
		}
	}
	if err := json.Unmarshal(text, &m); err != nil {
		return nil, fmt.Errorf("%s: %w", *mapFile, err)
	}
	graph := simple.NewWeightedDirectedGraph(0, math.Inf(1))
	add := func(from, to int, quality float64) {
		weight := -math.Log(1 - math.Pow(1-quality, float64(*tries)))
		graph.SetWeightedEdge(graph.NewWeightedEdge(simple.Node(from), simple.Node(to), weight))
	}
	for _, l := range m.Links {
		add(l.Source, l.Target, l.Forward)
		add(l.Target, l.Source, l.Back)
	}
	return func(e ends) float64 {
		return math.Exp(-path.DijkstraFrom(simple.Node(e.from), graph).WeightTo(int64(e.to)))
	}, nil
}
