package report

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	axesHeight vg.Length = 225
	// axisWidth is about what the y axis leaves of the width.
	axisWidth = plotWidth - 80
)

func newAxes(xLabel, yLabel string) *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	p.X.Label.Text, p.Y.Label.Text = fit(xLabel, labelSize, axisWidth, 2), fit(yLabel, labelSize, axesHeight-35, 3)
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = lettering(labelSize).Font, lettering(tickSize).Font
		axis.Label.Padding, axis.Tick.Length, axis.Padding = 4, 4, 0
	}
	return p
}

// valueAxes has a grid and the y axis, and leaves the x axis to its caller.
func (c *chart) valueAxes() *plot.Plot {
	p, grid := newAxes(c.xLabel, c.yLabel), plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, rgb(0xdddddd)
	p.Add(grid)
	lo, hi, ticks := c.yRange()
	// The room above keeps a marker at the top off the title.
	p.Y.Tick.Marker, p.Y.Min, p.Y.Max = ticks, lo, hi+(hi-lo)*0.02
	return p
}

func (c *chart) axes() (*plot.Plot, vg.Length) {
	p := c.valueAxes()
	p.Add(c)
	p.X.Min, p.X.Max = c.span()
	c.setXTicks(&p.X)
	return p, axesHeight
}

func (c *chart) span() (lo, hi float64) {
	lo, hi = c.ticks[0].x, c.ticks[len(c.ticks)-1].x
	if c.numeric {
		return lo - (hi-lo)*0.05, hi + (hi-lo)*0.05
	}
	return lo - 0.5, hi + 0.5
}

// setXTicks marks the values that were run. Of numbers it labels those that have
// room. Names are wrapped, and slanted if a word would be cut even in smaller letters.
func (c *chart) setXTicks(axis *plot.Axis) {
	var ticks plot.ConstantTicks
	defer func() { axis.Tick.Marker = ticks }()
	if c.numeric {
		lo, hi := c.span()
		taken := -plotWidth
		for _, t := range c.ticks {
			at, half := vg.Length((t.x-lo)/(hi-lo))*axisWidth, width(t.label, tickSize)/2
			if ticks = append(ticks, plot.Tick{Value: t.x}); at-half >= taken+3 {
				ticks[len(ticks)-1].Label, taken = t.label, at+half
			}
		}
		return
	}
	for size := tickSize; size >= noteSize; size-- {
		ticks, axis.Tick.Label.Font.Size = nil, size
		for _, t := range c.ticks {
			ticks = append(ticks, plot.Tick{Value: t.x, Label: fit(t.label, size, axisWidth/vg.Length(len(c.ticks))-3, 3)})
		}
		if !slices.ContainsFunc(ticks, func(t plot.Tick) bool { return strings.Contains(t.Label, "…") }) {
			return
		}
	}
	axis.Tick.Label.Rotation, axis.Tick.Label.XAlign, axis.Tick.Label.YAlign = math.Pi/4, draw.XRight, draw.YTop
	for i, t := range c.ticks {
		ticks[i].Label = fit(t.label, noteSize, 110, 1)
	}
}

// yRange takes in 0, so that heights compare, and every interval, unless the scenario sets an end.
func (c *chart) yRange() (lo, hi float64, ticks plot.ConstantTicks) {
	for _, s := range c.series {
		for _, e := range s.points {
			lo, hi = min(lo, max(e.Mean-e.Margin, c.floor)), max(hi, e.Mean+e.Margin)
		}
	}
	if lo == hi || c.ceiling == 1 {
		lo, hi = max(-1, c.floor), 1
	}
	if c.yMin != nil {
		lo = *c.yMin
	}
	if c.yMax != nil {
		hi = *c.yMax
	}
	if hi <= lo && c.yMax == nil {
		hi = lo + max(1, math.Abs(lo))
	} else if hi <= lo {
		lo = hi - max(1, math.Abs(hi))
	}
	step := roundStep(hi - lo)
	if c.yMin == nil {
		lo = step * math.Floor(lo/step+1e-9)
	}
	if c.yMax == nil {
		hi = step * math.Ceil(hi/step-1e-9)
	}
	return lo, hi, roundTicks(lo, hi, step)
}

// roundStep is 1, 2 or 5 times a power of ten, and divides a length into at most six.
func roundStep(length float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(length/6)))
	for _, factor := range []float64{1, 2, 5} {
		if length <= 6*factor*power {
			return factor * power
		}
	}
	return 10 * power
}

func roundTicks(lo, hi, step float64) (ticks plot.ConstantTicks) {
	decimals := max(0, int(math.Ceil(-math.Log10(step)-1e-9)))
	first := math.Ceil(lo/step - 1e-9)
	for i := 0.0; i < 10 && (first+i)*step <= hi+step*1e-9; i++ {
		v := (first + i) * step
		label := strconv.FormatFloat(math.Abs(v), 'f', decimals, 64)
		if v < 0 {
			label = "−" + label
		}
		ticks = append(ticks, plot.Tick{Value: min(max(v, lo), hi), Label: label})
	}
	return ticks
}

// Plot draws the series a little apart, so that none hides another's intervals.
func (c *chart) Plot(canvas draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&canvas)
	within := func(y float64) bool { return y >= p.Y.Min && y <= p.Y.Max }
	if c.floor < 0 && within(0) {
		canvas.StrokeLine2(draw.LineStyle{Color: rgb(0x444444), Width: 0.8}, canvas.Min.X, toY(0), canvas.Max.X, toY(0))
	}
	count := vg.Length(len(c.series))
	apart := min(3, 18/count)
	if !c.numeric {
		apart = min(16, 0.7*(toX(1)-toX(0))/count)
	}
	for i, s := range c.series {
		line, glyph := look(s.look)
		var last vg.Point
		for j, e := range s.points {
			if e.N == 0 {
				continue
			}
			at := vg.Point{X: toX(c.ticks[j].x) + apart*(vg.Length(i)-(count-1)/2), Y: toY(e.Mean)}
			if c.numeric && j > 0 && s.points[j-1].N > 0 {
				canvas.StrokeLines(line, canvas.ClipLinesY([]vg.Point{last, at})...)
			}
			bottom, top := max(e.Mean-e.Margin, c.floor), min(e.Mean+e.Margin, c.ceiling)
			if e.Margin > 0 && bottom < p.Y.Max && top > p.Y.Min {
				canvas.SetLineStyle(draw.LineStyle{Color: line.Color, Width: 0.8})
				canvas.Stroke(errorBar(at.X, toY(max(bottom, p.Y.Min)), toY(min(top, p.Y.Max)), within(bottom), within(top)))
			}
			if within(e.Mean) {
				canvas.DrawGlyphNoClip(glyph, at)
			}
			last = at
		}
	}
}

// errorBar has no cap at an end that the range cuts off.
func errorBar(x, bottom, top vg.Length, caps ...bool) (path vg.Path) {
	const half = 2
	path.Move(vg.Point{X: x, Y: bottom})
	path.Line(vg.Point{X: x, Y: top})
	for i, y := range []vg.Length{bottom, top} {
		if caps[i] {
			path.Move(vg.Point{X: x - half, Y: y})
			path.Line(vg.Point{X: x + half, Y: y})
		}
	}
	return path
}

func lineKey(i int, joined bool) func(draw.Canvas, vg.Point) {
	return func(c draw.Canvas, at vg.Point) {
		line, glyph := look(i)
		if joined {
			c.StrokeLine2(line, at.X, at.Y, at.X+keyWidth-6, at.Y)
			c.DrawGlyphNoClip(glyph, at.Add(vg.Point{X: keyWidth/2 - 3}))
		} else {
			c.DrawGlyphNoClip(glyph, at.Add(vg.Point{X: keyWidth - 10}))
		}
	}
}
