package report

import (
	"image/color"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
)

const (
	// maxBars fills a page.
	maxBars             = 36
	barPitch  vg.Length = 16
	barsExtra vg.Length = 42
)

// breakdown is a figure that a family of metrics adds up to.
type breakdown struct {
	// name is the plot's in its file's name.
	name, title, axis string
	// parts are the metrics, each with its name in the legend.
	parts [][2]string
	// scale turns a run's count into what is plotted.
	scale func(*lab.Metrics) float64
	// ceiling is the most that the total can be.
	ceiling float64
	// caveats are for the media that cannot tell all parts apart, with MEDIUM for the name.
	caveats map[string]string
}

const inferred = "On MEDIUM the causes are inferred from the air, where a full queue or a collision does not show, and a packet that still waits for a route counts as lost for want of one."

var breakdowns = []breakdown{
	{"control-by-type", "Control messages by type", "Transmissions", [][2]string{
		{"control_rreq", "RREQ"}, {"control_rrep", "RREP"}, {"control_rerr", "RERR"}, {"control_hello", "Hello"},
		{"control_probe", "Link probe"}, {"control_ack", "RREP-ACK"}, {"control_other", "Other"},
	}, func(*lab.Metrics) float64 { return 1 }, math.Inf(1), nil},
	{"losses-by-cause", "Lost packets by cause", "Share of the packets sent (%)", [][2]string{
		{"lost_no_route", "No route"}, {"lost_link", "Link failed"}, {"lost_queue", "Queue full"}, {"lost_fault", "Faulty node"},
		{"lost_off", "Node off"}, {"lost_ttl", "TTL ran out"}, {"lost_pending", "Still on the way"}, {"lost_unknown", "Unknown"},
	}, func(m *lab.Metrics) float64 { return 100 / float64(max(m.Sent, 1)) }, 100, map[string]string{
		"netns": inferred, "ns3": inferred, "hwsim": inferred, "ssh": "The ssh medium cannot tell the causes.",
		"ns2": "On ns2 a packet that still waits for a route counts as lost for want of one.",
	}},
	{"segments-by-cause", "Lost TCP segments by cause", "Segments", [][2]string{
		{"tcp_lost_no_route", "No route"}, {"tcp_lost_link", "Link failed"}, {"tcp_lost_queue", "Queue full"},
		{"tcp_lost_fault", "Faulty node"}, {"tcp_lost_off", "Node off"}, {"tcp_lost_ttl", "TTL ran out"},
	}, func(*lab.Metrics) float64 { return 1 }, math.Inf(1), nil},
}

func (b breakdown) has(metric string) bool {
	return slices.ContainsFunc(b.parts, func(part [2]string) bool { return part[0] == metric })
}

// scaled is the sum of some of the parts, as a metric.
func (b breakdown) scaled(parts ...[2]string) lab.Metric {
	return lab.Metric{Value: func(m *lab.Metrics) (sum float64, defined bool) {
		for _, part := range parts {
			metric, _ := lab.FindMetric(part[0])
			x, ok := metric.Value(m)
			sum, defined = sum+x*b.scale(m), defined || ok
		}
		return sum, defined
	}}
}

// bars has a stacked bar for each point of a sweep.
type bars struct {
	frame
	axis, heading string
	ceiling       float64
	rows          []bar
}

type bar struct {
	name string
	// parts has a mean for each of the breakdown's.
	parts []float64
	total stats.Estimate
}

// newBars returns nil if there is nothing to divide.
func newBars(b breakdown, s *stats.Sweep, w words) *bars {
	c := &bars{frame: frame{title: b.title, subtitle: s.Title}, axis: b.axis, ceiling: b.ceiling, heading: w.heading(s.Varied())}
	var counts []int
	for _, p := range s.Points {
		if row := (bar{name: w.describe(s.Varied(), p.Values), total: stats.Mean(b.scaled(b.parts...), p.Runs)}); row.total.N > 0 {
			for _, part := range b.parts {
				row.parts = append(row.parts, stats.Mean(b.scaled(part), p.Runs).Mean)
			}
			c.rows, counts = append(c.rows, row), append(counts, row.total.N)
		}
	}
	c.rows = c.rows[:min(len(c.rows), maxBars)]
	for i, part := range b.parts {
		if slices.ContainsFunc(c.rows, func(r bar) bool { return r.parts[i] > 0 }) {
			c.legend = append(c.legend, entry{part[1], func(canvas draw.Canvas, at vg.Point) {
				block(canvas, i, vg.Rectangle{Min: at.Add(vg.Point{X: 8, Y: -5}), Max: at.Add(vg.Point{X: keyWidth - 5, Y: 5})})
			}})
		}
	}
	if c.legend == nil {
		return nil
	}
	if c.note = strings.Replace(note(s.Runs, "Means of %s runs", counts), withIntervals, ", with 95% confidence intervals of the totals.", 1); len(counts) > maxBars {
		c.note += " Only the first points are shown."
	}
	return c
}

func (c *bars) axes() (*plot.Plot, vg.Length) {
	p, grid := newAxes(c.axis, ""), plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = nil, rgb(0xdddddd)
	p.Add(grid, c)
	var names plot.ConstantTicks
	var most float64
	for i, row := range c.rows {
		names = append(names, plot.Tick{Value: float64(-i), Label: fit(row.name, tickSize-1, plotWidth*0.48, 1)})
		most = max(most, min(row.total.Mean+row.total.Margin, c.ceiling))
	}
	height := max(barPitch*vg.Length(len(c.rows)), 40)
	if c.heading != "" {
		height = max(height, 100)
	}
	p.Y.Label.Text, p.Y.Label.Padding = fit(c.heading, tickSize, height+10, 4), 6
	p.Y.Tick.Label.Font, p.Y.Tick.Marker, p.Y.Tick.Length = lettering(tickSize-1).Font, names, 0
	p.Y.Min, p.Y.Max = 0.3-float64(len(c.rows)), 0.7
	p.X.Min, p.X.Max, p.X.Tick.Marker = 0, most*1.03, roundTicks(0, most*1.03, roundStep(most*1.03))
	return p, height + barsExtra
}

// Plot draws the bars from the top down, in the order of the tables.
func (c *bars) Plot(canvas draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&canvas)
	half := min(10, 0.38*(toY(1)-toY(0)))
	for i, row := range c.rows {
		y, sum := toY(float64(-i)), 0.0
		for j, part := range row.parts {
			if part > 0 {
				block(canvas, j, vg.Rectangle{Min: vg.Point{X: toX(sum), Y: y - half}, Max: vg.Point{X: toX(sum + part), Y: y + half}})
				sum += part
			}
		}
		if e := row.total; e.Margin > 0 {
			pen, left, right := draw.LineStyle{Color: color.Black, Width: 0.7}, toX(max(e.Mean-e.Margin, 0)), toX(min(e.Mean+e.Margin, c.ceiling))
			canvas.StrokeLine2(pen, left, y, right, y)
			canvas.StrokeLine2(pen, left, y-2, left, y+2)
			canvas.StrokeLine2(pen, right, y-2, right, y+2)
		}
	}
}

// block hatches two fills in three, each its own way, so that neighbours differ in print without colour.
func block(canvas draw.Canvas, i int, r vg.Rectangle) {
	canvas.SetColor(fills[i%len(fills)])
	canvas.Fill(r.Path())
	if i%3 == 0 {
		return
	}
	const pitch = 5
	inside, height := draw.Canvas{Canvas: canvas.Canvas, Rectangle: r}, r.Size().Y
	var hatch vg.Path
	for x := r.Min.X - height; x < r.Max.X; x += pitch {
		ends := []vg.Point{{X: x, Y: r.Min.Y}, {X: x + height, Y: r.Max.Y}}
		if i%3 == 2 {
			ends[0].Y, ends[1].Y = ends[1].Y, ends[0].Y
		}
		for _, line := range inside.ClipLinesX(ends) {
			hatch.Move(line[0])
			hatch.Line(line[1])
		}
	}
	canvas.SetLineStyle(draw.LineStyle{Color: color.White, Width: 0.6})
	canvas.Stroke(hatch)
}
