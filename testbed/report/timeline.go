package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
)

const (
	// maxCurves is as many as can be told apart where they cross all the time.
	maxCurves = 8
	// maxBands is the most curves whose intervals are drawn, as more would hide the curves.
	maxBands = 2
)

// timeline plots throughput over time. Its series have a point for each step, and no ticks.
type timeline struct {
	chart
	// times has the middle of each step, for each series.
	times [][]float64
	end   float64
}

// newTimeline returns nil if no valid run has one. Of a large sweep it shows the
// points at which the first parameters have their last values.
func newTimeline(s *stats.Sweep, w words) *timeline {
	points, names, fixed := s.Points, s.Varied(), map[string]string{}
	for len(points) > maxCurves && len(names) > 1 {
		name := names[0]
		fixed[name], names = points[len(points)-1].Values[name], names[1:]
		points = slices.DeleteFunc(slices.Clone(points), func(p *stats.Point) bool { return p.Values[name] != fixed[name] })
	}
	t := &timeline{chart: chart{
		frame:  frame{title: "Throughput over time", subtitle: sentences(s.Title, capital(w.spell(s.Parameters, fixed)))},
		xLabel: "Time (s)", yLabel: "Throughput (kb/s)", numeric: true, ceiling: math.Inf(1),
	}}
	var counts []int
	for i, p := range points[:min(len(points), maxCurves)] {
		runs := slices.DeleteFunc(stats.Valid(p.Runs), func(r *lab.Run) bool { return r.Timeline.Steps() == 0 })
		if len(runs) == 0 {
			continue
		}
		if len(points) == 1 {
			t.add("Received", 0, runs, func(l *lab.Timeline) []float64 { return l.ThroughputKbps })
			t.add("Sent", 1, runs, func(l *lab.Timeline) []float64 { return l.OfferedKbps })
		} else {
			t.add(w.describe(names, p.Values), i, runs, func(l *lab.Timeline) []float64 { return l.ThroughputKbps })
		}
		counts = append(counts, len(runs))
	}
	if counts == nil {
		return nil
	}
	if t.note = note(s.Runs, "Means of %s runs", counts); len(t.series) > maxBands {
		t.note = strings.Replace(t.note, withIntervals, ".", 1)
		for _, curve := range t.series {
			for i := range curve.points {
				curve.points[i].Margin = 0
			}
		}
	}
	if len(counts) < len(s.Points) {
		t.note += fmt.Sprintf(" Only %d of the sweep's %d points are shown; throughput.csv has every run.", len(counts), len(s.Points))
	}
	t.setLegend(w.heading(names))
	return t
}

func (t *timeline) add(name string, look int, runs []*lab.Run, figures func(*lab.Timeline) []float64) {
	s, first := series{name: name, look: look}, runs[0]
	var times []float64
	for i := range first.Timeline.Steps() {
		var values []float64
		for _, r := range runs {
			if i < r.Timeline.Steps() {
				values = append(values, figures(r.Timeline)[i])
			}
		}
		start, stop := first.Timeline.Step(i, first.DurationSeconds)
		s.points, times, t.end = append(s.points, stats.Of(values)), append(times, (start+stop)/2), max(t.end, stop, 0.1)
	}
	t.series, t.times = append(t.series, s), append(t.times, times)
}

func (t *timeline) axes() (*plot.Plot, vg.Length) {
	p := t.valueAxes()
	p.Add(t)
	p.X.Min, p.X.Max, p.X.Tick.Marker = 0, t.end, roundTicks(0, t.end, roundStep(t.end))
	return p, axesHeight
}

// Plot draws each interval as a band, and marks only a few of a curve's points.
func (t *timeline) Plot(canvas draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&canvas)
	curve := func(i int, side float64) (points []vg.Point) {
		for j, e := range t.series[i].points {
			points = append(points, vg.Point{X: toX(t.times[i][j]), Y: toY(max(e.Mean+side*e.Margin, 0))})
		}
		return points
	}
	for i, s := range t.series {
		back := curve(i, -1)
		slices.Reverse(back)
		canvas.FillPolygon(faint(s.look), append(curve(i, 1), back...))
	}
	for i, s := range t.series {
		line, glyph := look(s.look)
		points := curve(i, 0)
		canvas.StrokeLines(line, points)
		for j, every := 0, max(1, len(points)/6); j < len(points); j++ {
			if j%every == i*every/len(t.series) {
				canvas.DrawGlyphNoClip(glyph, points[j])
			}
		}
	}
}
