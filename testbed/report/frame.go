package report

import (
	"image/color"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// The layout, in points. A plot is 14.8 cm wide, the text of a thesis, and its
// lettering can still be read at the 8.8 cm of a journal's column.
const (
	plotWidth vg.Length = 420
	margin    vg.Length = 8
	textWidth           = plotWidth - 2*margin
	keyWidth  vg.Length = 30
	// keyGap parts a legend's entry from the next one's key.
	keyGap vg.Length = 14

	titleSize vg.Length = 13
	labelSize vg.Length = 12
	tickSize  vg.Length = 11
	noteSize  vg.Length = 9
	// leading is the height of a line over the size of its letters.
	leading = 1.35
)

// frame is what stands above and below a plot's axes.
type frame struct {
	title, subtitle   string
	legendTitle, note string
	legend            []entry
}

// entry is a line of a legend. key draws its sample, with the left end at a point.
type entry struct {
	name string
	key  func(draw.Canvas, vg.Point)
}

// drawing is a plot of any kind.
type drawing interface {
	framing() *frame
	// axes gives the plot proper, and its height.
	axes() (*plot.Plot, vg.Length)
}

func (f *frame) framing() *frame { return f }

var sans = font.Font{Typeface: "Liberation", Variant: "Sans"}

func lettering(size vg.Length) text.Style {
	return text.Style{Color: color.Black, Font: font.From(sans, size), Handler: plot.DefaultTextHandler}
}

func width(s string, size vg.Length) vg.Length { return lettering(size).Width(s) }

// wrap makes a user's text valid XML, in at most so many lines that are no wider than the room.
func wrap(s string, size, room vg.Length, most int) (lines []string) {
	const longest = 400
	runes := []rune(s)
	for _, word := range strings.FieldsFunc(string(runes[:min(len(runes), longest)]), func(r rune) bool { return !unicode.IsGraphic(r) || r == ' ' }) {
		if last := len(lines) - 1; last >= 0 && (len(lines) == most || width(lines[last]+" "+word, size) <= room) {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	for i, line := range lines {
		for runes := []rune(line); len(runes) > 1 && width(lines[i], size) > room; lines[i] = string(runes) {
			runes = append(runes[:len(runes)-2], '…')
		}
	}
	return lines
}

func fit(s string, size, room vg.Length, most int) string {
	return strings.Join(wrap(s, size, room, most), "\n")
}

// sheet lays parts out from the top. It must know its height before anything can be drawn.
type sheet struct {
	height vg.Length
	parts  []func(draw.Canvas)
}

// add has a part drawn on a strip of the given height, between the margins.
func (s *sheet) add(height vg.Length, part func(draw.Canvas)) {
	top := s.height
	s.height += height
	s.parts = append(s.parts, func(c draw.Canvas) { part(draw.Crop(c, margin, -margin, s.height-top-height, -top)) })
}

func (s *sheet) centre(words string, size vg.Length, ink color.Color) {
	style := lettering(size)
	style.Color, style.XAlign, style.YAlign = ink, draw.XCenter, draw.YCenter
	for _, line := range wrap(words, size, textWidth, 3) {
		s.add(leading*size, func(c draw.Canvas) { c.FillText(style, c.Center(), line) })
	}
}

func newSheet(d drawing) *sheet {
	s, f, grey := &sheet{height: margin}, d.framing(), rgb(0x444444)
	s.centre(f.title, titleSize, color.Black)
	s.centre(f.subtitle, tickSize-1, grey)
	s.height += margin / 2
	p, height := d.axes()
	s.add(height, p.Draw)
	s.height += margin / 2
	s.addLegend(f)
	s.centre(f.note, noteSize, grey)
	s.height += margin / 2
	return s
}

func (s *sheet) draw(canvas vg.Canvas) {
	whole := draw.NewCanvas(canvas, plotWidth, s.height)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	for _, part := range s.parts {
		part(whole)
	}
}

// addLegend puts the title and the entries on one line if they fit, and else in as many columns as do.
func (s *sheet) addLegend(f *frame) {
	if len(f.legend) == 0 {
		return
	}
	var names []string
	for _, e := range f.legend {
		names = append(names, fit(e.name, tickSize, textWidth-keyWidth, 1))
	}
	columns := legendColumns(names)
	var total, lead vg.Length
	for _, w := range columns {
		total += w
	}
	title := fit(f.legendTitle+":", tickSize, textWidth, 1)
	if f.legendTitle != "" {
		if lead = width(title, tickSize) + keyGap/2; len(columns) < len(names) || lead+total-keyGap > textWidth {
			s.centre(title, tickSize, color.Black)
			lead = 0
		}
	}
	style := lettering(tickSize)
	style.YAlign = draw.YCenter
	for first := 0; first < len(names); first += len(columns) {
		s.add(leading*tickSize, func(c draw.Canvas) {
			at := c.Center().Sub(vg.Point{X: (lead + total - keyGap) / 2})
			if lead > 0 {
				c.FillText(style, at, title)
				at.X += lead
			}
			for i := first; i < min(first+len(columns), len(names)); i++ {
				f.legend[i].key(c, at)
				c.FillText(style, at.Add(vg.Point{X: keyWidth}), names[i])
				at.X += columns[i-first]
			}
		})
	}
	s.height += margin / 2
}

// legendColumns gives the widths of the columns, each with its gap. Rows are as even as they can be.
func legendColumns(names []string) []vg.Length {
	for rows := 1; ; rows++ {
		columns, total := make([]vg.Length, (len(names)+rows-1)/rows), -keyGap
		for i, name := range names {
			columns[i%len(columns)] = max(columns[i%len(columns)], keyWidth+width(name, tickSize)+keyGap)
		}
		for _, w := range columns {
			total += w
		}
		if total <= textWidth || len(columns) == 1 {
			return columns
		}
	}
}
