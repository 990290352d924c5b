package tables

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
)

// Runs writes results.csv.
func Runs(w io.Writer, results *lab.Results) error {
	t := newTable(w, results.Runs)
	t.text("id", "sweep", "seed", "medium", "router", "version", "nodes", "duration_seconds", "settings", "invalid").parameterNames()
	// A released column keeps its place, so newer metrics come after the columns of text.
	split := 1 + slices.IndexFunc(lab.AllMetrics, func(m lab.Metric) bool { return m.Name == "path_changes_per_minute" })
	for _, m := range lab.AllMetrics[:split] {
		t.text(m.Name)
	}
	t.text("daemon_version", "files", "build")
	for _, m := range lab.AllMetrics[split:] {
		t.text(m.Name)
	}
	t.endRow()
	for _, r := range results.Runs {
		t.text(r.ID, r.Sweep, strconv.FormatUint(r.Seed, 10), r.Medium, string(r.Router), r.Version).counts(r.Nodes).numbers(r.DurationSeconds)
		t.text(strings.Join(r.Settings, " "), r.Invalid).parameterValues(r.Parameters)
		for _, m := range lab.AllMetrics[:split] {
			t.optional(m.Value(&r.Metrics))
		}
		t.text(r.DaemonVersion, strings.Join(r.Files, " "), r.Build)
		for _, m := range lab.AllMetrics[split:] {
			t.optional(m.Value(&r.Metrics))
		}
		t.endRow()
	}
	return t.close()
}

// Summary writes a row for each point and metric: its mean, and its paired difference from the baseline.
func Summary(w io.Writer, results *lab.Results) error {
	t := newTable(w, results.Runs)
	t.text("sweep").parameterNames().text("metric", "runs", "mean", "low", "high", "baseline", "pairs", "difference", "difference_low", "difference_high").endRow()
	for _, s := range stats.Sweeps(results) {
		for _, p := range s.Points {
			for _, m := range lab.AllMetrics {
				mean := stats.Mean(m, p.Runs)
				if mean.N == 0 {
					continue
				}
				t.text(s.Name).parameterValues(p.Values).text(m.Name).estimate(mean)
				if p.Baseline == nil {
					t.text("", "", "", "", "").endRow()
				} else {
					t.text(s.BaselineKeys()).estimate(p.Difference(m)).endRow()
				}
			}
		}
	}
	return t.close()
}

func (t *table) estimate(e stats.Estimate) *table {
	return t.counts(e.N).optional(e.Mean, e.N > 0).optional(e.Mean-e.Margin, e.N > 1).optional(e.Mean+e.Margin, e.N > 1)
}

// runHeader and run begin the rows of the tables that have several for each run.
func (t *table) runHeader() *table { return t.text("id", "sweep", "seed", "invalid").parameterNames() }

func (t *table) run(r *lab.Run) *table {
	return t.text(r.ID, r.Sweep, strconv.FormatUint(r.Seed, 10), r.Invalid).parameterValues(r.Parameters)
}

// Flows writes a row for each flow of each run.
func Flows(w io.Writer, results *lab.Results) error {
	t := newTable(w, results.Runs)
	t.runHeader().text("flow", "from", "to", "transport", "size", "start_seconds", "stop_seconds", "sent", "received", "delivery_ratio",
		"delay_mean_ms", "delay_median_ms", "delay_p99_ms", "jitter_ms", "throughput_kbps", "route_length").endRow()
	for _, r := range results.Runs {
		for i, f := range r.Flows {
			t.run(&r).counts(i, f.From, f.To).text(string(f.Transport)).counts(f.Size).numbers(f.StartSeconds, f.StopSeconds).counts(f.Sent, f.Received)
			t.figures(f.DeliveryRatio, f.DelayMeanMS, f.DelayMedianMS, f.DelayP99MS, f.JitterMS, f.ThroughputKbps, f.RouteLength).endRow()
		}
	}
	return t.close()
}

// Throughput writes a row for each step of each run's timeline.
func Throughput(w io.Writer, results *lab.Results) error {
	t := newTable(w, results.Runs)
	t.runHeader().text("start_seconds", "stop_seconds", "offered_kbps", "throughput_kbps").endRow()
	for _, r := range results.Runs {
		if line := r.Timeline; line != nil {
			for i := range line.Steps() {
				start, stop := line.Step(i, r.DurationSeconds)
				t.run(&r).numbers(start, stop, line.OfferedKbps[i], line.ThroughputKbps[i]).endRow()
			}
		}
	}
	return t.close()
}

// Packets writes a row for each packet of one run.
func Packets(w io.Writer, p *lab.Plan, trace *lab.Trace) error {
	t, losses := newTable(w, nil), trace.Losses(p)
	t.text("flow", "packet", "from", "to", "transport", "size", "sent_seconds", "arrived_seconds", "delay_ms", "hops", "cause", "lost_at",
		"lost_seconds", "lost_hop", "detail").endRow()
	for flow, packets := range trace.Packets {
		f := &p.Flows[flow]
		for number, packet := range packets {
			t.counts(flow, number, f.From, f.To).text(string(f.Transport)).counts(f.Size).text(inUnits(packet.Sent, time.Second))
			if packet.Arrived == lab.Lost {
				d, when := losses[0], ""
				if d.Hop > 0 {
					when = inUnits(d.At, time.Second)
				}
				t.text("", "", "", string(d.Cause)).optional(float64(d.Node), d.Node >= 0).text(when).optional(float64(d.Hop), d.Hop > 0).text(d.Detail).endRow()
				losses = losses[1:]
			} else {
				t.text(inUnits(packet.Arrived, time.Second), inUnits(packet.Arrived-packet.Sent, time.Millisecond))
				t.optional(float64(packet.Hops), packet.Hops > 0).text("", "", "", "", "").endRow()
			}
		}
	}
	return t.close()
}

func inUnits(d, unit time.Duration) string { return fmt.Sprintf("%.6f", float64(d)/float64(unit)) }
