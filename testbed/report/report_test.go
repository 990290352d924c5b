package report

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
)

const markup = "</script><script>throw 1</script><b>\"&\x01\u2028"

func delivered(ratio float64) *lab.Run {
	return &lab.Run{Metrics: lab.Metrics{Sent: 100, DeliveryRatio: ratio}}
}

// sample has 8 series at 5 points with 3 seeds, and one invalid run.
func sample() (*lab.Results, []lab.Replay) {
	results := &lab.Results{
		Name: markup, Description: markup, Scenario: markup, Version: "1.2.3",
		Plots: []lab.Plot{
			{Sweep: markup, X: "speed", Metric: "delivery_ratio"},
			{Sweep: markup, X: "policy", Metric: "delay_mean_ms"},
			{Sweep: markup, X: "speed", Metric: "lag_max_ms"},
		},
	}
	var replays []lab.Replay
	for i := range 8 * 5 * 3 {
		policy, speed, seed := i/15, i/3%5, i%3
		r := delivered(1 - float64(policy*speed+seed)/50)
		r.ID, r.Sweep, r.Seed, r.Medium, r.DelayMeanMS = fmt.Sprint("run", i), markup, uint64(seed), "sim", new(float64(i))
		r.Parameters = map[string]string{"policy": fmt.Sprint(policy, markup), "speed": fmt.Sprint(5 * speed)}
		results.Runs = append(results.Runs, *r)
		replays = append(replays, lab.Replay{
			Run: r.ID, DurationSeconds: 10, Range: 250, Faults: []string{"", "drop", ""}, FaultSeconds: []float64{0, 2, 0},
			Tracks: [][][3]float64{{{0, 0, 0}}, {{0, 200, 0}}, {{0, 400, 0}, {10, 400, 200}}}, Flows: [][2]int{{0, 2}},
			Paths: []lab.ReplayPath{{Seconds: 1, Nodes: []int{0, 1, 2}}, {Seconds: 8, Nodes: []int{0}}},
		})
	}
	replays[2*3].Outages = [][3]float64{{1, 4, 6}}
	results.Runs[len(results.Runs)-1].Invalid = "it lagged"
	return results, replays
}

func write(t *testing.T, results *lab.Results, replays []lab.Replay) (dir, html string) {
	t.Helper()
	dir = t.TempDir()
	if err := Write(dir, results, replays); err != nil {
		t.Fatal(err)
	}
	return dir, string(read(t, filepath.Join(dir, "report.html")))
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestAxisIsNumericInOneUnitOnly(t *testing.T) {
	for values, want := range map[string]string{
		"100 25 50": "X: 25 50 100", "30% 0 10%": "X (%): 0 10 30", "2s 0s": "X (s): 0 2",
		"1s 500ms": "", "off 1": "", "1 1.0": "", "5": "",
	} {
		c, got := chart{}, ""
		if c.setTicks("x", strings.Fields(values), nil); c.numeric {
			got = c.xLabel + ":"
			for _, tick := range c.ticks {
				got += fmt.Sprint(" ", tick.x)
			}
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", values, got, want)
		}
	}
}

func TestYAxisRunsFromZeroPastEveryInterval(t *testing.T) {
	for _, mean := range []float64{0, 0.00042, 0.6, 1, 7, 123456} {
		c := chart{series: []series{{points: []stats.Estimate{{Mean: mean, Margin: mean / 2, N: 3}}}}}
		if _, _, ticks := c.yRange(); ticks[0].Value != 0 || ticks[len(ticks)-1].Value < 1.5*mean || len(ticks) < 3 || len(ticks) > 7 {
			t.Errorf("%v: %v", mean, ticks)
		}
	}
}

func TestPageAndPlots(t *testing.T) {
	results, replays := sample()
	dir, html := write(t, results, replays)
	for _, want := range []string{"no contention on sim", "it lagged", "119 of 120", "1.2.3", "0, 1, 2", "no valid run defines", "19 of the runs"} {
		if !strings.Contains(html, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	if strings.Contains(html, "<b>") || strings.Contains(html, "<script>throw") {
		t.Error("a user's text became markup")
	}
	files, _ := filepath.Glob(filepath.Join(dir, "plots", "*.svg"))
	if len(files) != 2 {
		t.Fatalf("the plots are %v", files)
	}
	for _, file := range files {
		svg := read(t, file)
		if err := xml.Unmarshal(svg, new(struct{})); err != nil || len(svg) > 30_000 ||
			!bytes.Contains(svg, []byte("Means of 2 to 3 runs")) || bytes.Contains(svg, []byte("<script")) {
			t.Errorf("%s has %d bytes: %v", file, len(svg), err)
		}
	}
}

func TestSingleRunAndNone(t *testing.T) {
	run := delivered(0.25)
	run.Medium = "ns3"
	if _, html := write(t, &lab.Results{Runs: []lab.Run{*run}}, nil); !strings.Contains(html, ">0.250<") || strings.Contains(html, "contention") {
		t.Error(html)
	}
	if _, html := write(t, &lab.Results{}, nil); !strings.Contains(html, "no valid run") {
		t.Error(html)
	}
}

func TestUnknownMetricWritesNothing(t *testing.T) {
	dir := t.TempDir()
	err := Write(dir, &lab.Results{Plots: []lab.Plot{{Metric: "joy"}}}, nil)
	if left, _ := os.ReadDir(dir); err == nil || !strings.Contains(err.Error(), "joy") || len(left) > 0 {
		t.Errorf("got %v, and files %v", err, left)
	}
}
