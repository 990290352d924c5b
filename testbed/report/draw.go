package report

import (
	"bytes"
	"image/color"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// The layout, in points.
const (
	plotWidth  vg.Length = 420
	plotHeight vg.Length = 250
	margin     vg.Length = 10
	rowHeight  vg.Length = 14
	keyWidth   vg.Length = 30
	// axisWidth is about what the y axis leaves of the width.
	axisWidth = plotWidth - 80
)

func lettering(size vg.Length) text.Style {
	return text.Style{Color: rgb(0x222222), Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}, Handler: plot.DefaultTextHandler}
}

// width allows for a reader whose system has only a wider font.
func width(s string, size vg.Length) vg.Length { return 1.15 * lettering(size).Width(s) }

// fit makes a user's text one line of valid XML, no wider than it has room for.
func fit(s string, size, room vg.Length) string {
	const longest = 200
	var runes []rune
	for _, r := range s {
		if !unicode.IsGraphic(r) {
			r = ' '
		}
		if runes = append(runes, r); len(runes) > longest {
			break
		}
	}
	for len(runes) > 1 && width(string(runes), size) > room {
		runes = append(runes[:len(runes)-2], '…')
	}
	return string(runes)
}

func (c *chart) svg() ([]byte, error) {
	columns, rows := c.legendShape()
	footer := vg.Length(rows+1)*rowHeight + margin
	canvas := vgsvg.New(plotWidth, plotHeight+footer)
	whole := draw.New(canvas)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	c.plot().Draw(draw.Crop(whole, margin, -margin, footer+margin/2, -margin))

	columnWidth := (plotWidth - 2*margin) / vg.Length(columns)
	label := lettering(9)
	label.YAlign = draw.YCenter
	for i := 0; i < len(c.series) && rows > 0; i++ {
		x, y := margin+vg.Length(i/rows)*columnWidth, footer-rowHeight*(vg.Length(i%rows)+0.5)
		line, glyph := look(i)
		if c.numeric {
			whole.StrokeLine2(line, x, y, x+keyWidth-6, y)
		}
		whole.DrawGlyph(glyph, vg.Point{X: x + keyWidth/2 - 3, Y: y})
		whole.FillText(label, vg.Point{X: x + keyWidth, Y: y}, fit(c.series[i].name, 9, columnWidth-keyWidth))
	}
	small := lettering(8)
	small.Color = rgb(0x555555)
	whole.FillText(small, vg.Point{X: margin, Y: margin / 2}, fit(c.note, 8, plotWidth-2*margin))

	var out bytes.Buffer
	_, err := canvas.WriteTo(&out)
	return tidy(out.Bytes()), err
}

func (c *chart) legendShape() (columns, rows int) {
	if len(c.series) == 1 && c.series[0].name == "" {
		return 1, 0
	}
	var widest vg.Length
	for _, s := range c.series {
		widest = max(widest, width(fit(s.name, 9, plotWidth), 9))
	}
	columns = min(max(int((plotWidth-2*margin)/(widest+keyWidth)), 1), 3)
	return columns, (len(c.series) + columns - 1) / columns
}

func (c *chart) plot() *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	p.Title.Text, p.Title.TextStyle.Font, p.Title.Padding = fit(c.title, 11, axisWidth), lettering(11).Font, 6
	p.X.Label.Text, p.Y.Label.Text = fit(c.xLabel, 10, axisWidth), c.yLabel
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = lettering(10).Font, lettering(9).Font
		axis.Label.Padding, axis.Tick.Length, axis.Padding = 4, 4, 0
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, rgb(0xdddddd)
	p.Add(grid, c)
	p.X.Min, p.X.Max = c.span()
	p.X.Tick.Marker = c.xTicks()
	ticks := c.yTicks()
	p.Y.Tick.Marker, p.Y.Min, p.Y.Max = ticks, 0, ticks[len(ticks)-1].Value*1.03
	return p
}

func (c *chart) span() (lo, hi float64) {
	lo, hi = c.ticks[0].x, c.ticks[len(c.ticks)-1].x
	if c.numeric {
		return lo - (hi-lo)*0.05, hi + (hi-lo)*0.05
	}
	return lo - 0.5, hi + 0.5
}

// xTicks marks the values that were run, and labels those that have room.
func (c *chart) xTicks() (ticks plot.ConstantTicks) {
	lo, hi := c.span()
	taken := -plotWidth
	for _, t := range c.ticks {
		label := t.label
		if !c.numeric {
			label = fit(label, 9, axisWidth/vg.Length(len(c.ticks))-4)
		}
		at, half := vg.Length((t.x-lo)/(hi-lo))*axisWidth, width(label, 9)/2
		if at-half < taken+3 {
			label = ""
		} else {
			taken = at + half
		}
		ticks = append(ticks, plot.Tick{Value: t.x, Label: label})
	}
	return ticks
}

// yTicks go from 0, so that heights compare, to a round number past every interval.
func (c *chart) yTicks() (ticks plot.ConstantTicks) {
	var top float64
	for _, s := range c.series {
		for _, e := range s.points {
			top = max(top, e.mean+e.margin)
		}
	}
	if top == 0 || c.ceiling == 1 {
		top = 1
	}
	power := math.Pow(10, math.Floor(math.Log10(top/6)))
	step := 10 * power
	for _, factor := range []float64{5, 2, 1} {
		if top <= 6*factor*power {
			step = factor * power
		}
	}
	decimals := max(0, int(math.Ceil(-math.Log10(step)-1e-9)))
	for i := range int(math.Ceil(top/step-1e-9)) + 1 {
		v := float64(i) * step
		ticks = append(ticks, plot.Tick{Value: v, Label: strconv.FormatFloat(v, 'f', decimals, 64)})
	}
	return ticks
}

// Plot draws the series a little apart, so that none hides another's intervals.
func (c *chart) Plot(canvas draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&canvas)
	count := vg.Length(len(c.series))
	apart := min(3, 18/count)
	if !c.numeric {
		apart = min(16, 0.7*(toX(1)-toX(0))/count)
	}
	for i, s := range c.series {
		line, glyph := look(i)
		bar := draw.LineStyle{Color: line.Color, Width: 0.8}
		var last vg.Point
		for j, e := range s.points {
			if e.n == 0 {
				continue
			}
			at := vg.Point{X: toX(c.ticks[j].x) + apart*(vg.Length(i)-(count-1)/2), Y: toY(e.mean)}
			if c.numeric && j > 0 && s.points[j-1].n > 0 {
				canvas.StrokeLines(line, []vg.Point{last, at})
			}
			if e.margin > 0 {
				canvas.SetLineStyle(bar)
				canvas.Stroke(errorBar(at.X, toY(max(e.mean-e.margin, 0)), toY(min(e.mean+e.margin, c.ceiling))))
			}
			canvas.DrawGlyph(glyph, at)
			last = at
		}
	}
}

func errorBar(x, bottom, top vg.Length) (path vg.Path) {
	const half = 2
	for _, l := range [][4]vg.Length{{x, bottom, x, top}, {x - half, bottom, x + half, bottom}, {x - half, top, x + half, top}} {
		path.Move(vg.Point{X: l[0], Y: l[1]})
		path.Line(vg.Point{X: l[2], Y: l[3]})
	}
	return path
}

var fontStyle = regexp.MustCompile(`\s+style="font-family:[^"]*?font-style:normal;`)

// tidy names the font once, with others of the same widths for systems that lack it.
func tidy(svg []byte) []byte {
	s := fontStyle.ReplaceAllString(string(svg), ` style="`)
	return []byte(strings.Replace(s, "<svg ", `<svg font-family="Liberation Sans, Arial, Helvetica, sans-serif" `, 1))
}
