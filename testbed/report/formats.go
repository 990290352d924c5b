package report

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"image"
	"image/color"
	"image/png"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"codeberg.org/go-pdf/fpdf"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// formats are those that each plot is written in.
var formats = []struct {
	extension string
	render    func(*sheet) ([]byte, error)
}{{".svg", (*sheet).svg}, {".pdf", (*sheet).pdf}, {".png", (*sheet).png}}

var fontStyle = regexp.MustCompile(`\s+style="font-family:[^"]*?font-style:normal;`)

// svg names the font once, and gives each text its length, so that a system with
// only a wider font narrows the letters and none run into each other.
func (s *sheet) svg() ([]byte, error) {
	canvas := &measuredSVG{Canvas: vgsvg.New(plotWidth, s.height)}
	s.draw(canvas)
	var raw strings.Builder
	_, err := canvas.WriteTo(&raw)
	parts := strings.Split(fontStyle.ReplaceAllString(raw.String(), ` style="`), "<text ")
	out := []byte(strings.Replace(parts[0], "<svg ", `<svg font-family="Liberation Sans, Arial, Helvetica, sans-serif" `, 1))
	for i, part := range parts[1:] {
		out = fmt.Appendf(out, `<text textLength="%.1f" lengthAdjust="spacingAndGlyphs" %s`, canvas.widths[i].Points(), part)
	}
	return out, err
}

type measuredSVG struct {
	*vgsvg.Canvas
	widths []vg.Length
}

func (c *measuredSVG) FillString(face font.Face, at vg.Point, text string) {
	c.widths = append(c.widths, face.Width(text))
	c.Canvas.FillString(face, at, text)
}

// printDPI is what publishers ask of a picture.
const printDPI = 300

func (s *sheet) png() ([]byte, error) {
	canvas := vgimg.NewWith(vgimg.UseWH(plotWidth, s.height), vgimg.UseDPI(printDPI))
	s.draw(canvas)
	var out bytes.Buffer
	if err := (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(&out, canvas.Image()); err != nil {
		return nil, err
	}
	// Go writes no resolution, without which a word processor makes the picture four times too large.
	const afterHeader, dotsPerMetre = 33, printDPI * 10000 / 254
	order := binary.BigEndian
	chunk := append(order.AppendUint32(order.AppendUint32([]byte("\x00\x00\x00\x09pHYs"), dotsPerMetre), dotsPerMetre), 1)
	return slices.Insert(out.Bytes(), afterHeader, order.AppendUint32(chunk, crc32.ChecksumIEEE(chunk[4:]))...), nil
}

func (s *sheet) pdf() ([]byte, error) {
	doc := fpdf.NewCustom(&fpdf.InitType{UnitStr: "pt", Size: fpdf.SizeType{Wd: plotWidth.Points(), Ht: s.height.Points()}})
	// The same results give the same bytes, so that a plot can be kept under version control.
	doc.SetCatalogSort(true)
	doc.SetCreationDate(time.Unix(0, 0).UTC())
	doc.SetModificationDate(time.Unix(0, 0).UTC())
	var source, out bytes.Buffer
	if _, err := font.DefaultCache.Lookup(sans, 1).Face.WriteSourceTo(nil, &source); err != nil {
		return nil, err
	}
	doc.AddUTF8FontFromBytes("LiberationSans", "", source.Bytes())
	doc.SetFont("LiberationSans", "", 1)
	doc.AddPage()
	canvas := &pdfCanvas{doc: doc, height: s.height, states: []pdfState{{turn: 1}}}
	vg.Initialize(canvas)
	s.draw(canvas)
	err := doc.Output(&out)
	return out.Bytes(), err
}

// pdfCanvas stands in for gonum's own, which garbles all letters outside ASCII and embeds the whole font.
type pdfCanvas struct {
	doc    *fpdf.Fpdf
	height vg.Length
	states []pdfState
}

// pdfState takes a point p, as a complex number, to origin + turn*p.
type pdfState struct{ origin, turn complex128 }

func (c *pdfCanvas) state() *pdfState { return &c.states[len(c.states)-1] }

// place gives fpdf's coordinates, which run from the top.
func (c *pdfCanvas) place(p vg.Point) (x, y float64) {
	z := c.state().origin + c.state().turn*complex(p.X.Points(), p.Y.Points())
	return real(z), c.height.Points() - imag(z)
}

func (c *pdfCanvas) Push() { c.states = append(c.states, *c.state()) }
func (c *pdfCanvas) Pop()  { c.states = c.states[:len(c.states)-1] }
func (c *pdfCanvas) Rotate(angle float64) {
	c.state().turn *= complex(math.Cos(angle), math.Sin(angle))
}
func (c *pdfCanvas) SetLineWidth(w vg.Length) { c.doc.SetLineWidth(w.Points()) }
func (c *pdfCanvas) Stroke(path vg.Path)      { c.trace(path, "D") }
func (c *pdfCanvas) Fill(path vg.Path)        { c.trace(path, "F") }

func (c *pdfCanvas) Translate(p vg.Point) {
	c.state().origin += c.state().turn * complex(p.X.Points(), p.Y.Points())
}

func (c *pdfCanvas) Scale(_, _ float64) { c.doc.SetErrorf("a plot cannot be scaled") }
func (c *pdfCanvas) DrawImage(vg.Rectangle, image.Image) {
	c.doc.SetErrorf("a plot cannot hold an image")
}

func (c *pdfCanvas) SetLineDash(pattern []vg.Length, offset vg.Length) {
	var lengths []float64
	for _, l := range pattern {
		lengths = append(lengths, l.Points())
	}
	c.doc.SetDashPattern(lengths, offset.Points())
}

func (c *pdfCanvas) SetColor(ink color.Color) {
	if ink == nil {
		ink = color.Black
	}
	n, _ := color.NRGBAModel.Convert(ink).(color.NRGBA)
	for _, set := range []func(r, g, b int){c.doc.SetDrawColor, c.doc.SetFillColor, c.doc.SetTextColor} {
		set(int(n.R), int(n.G), int(n.B))
	}
	if alpha, _ := c.doc.GetAlpha(); alpha != float64(n.A)/255 {
		c.doc.SetAlpha(float64(n.A)/255, "Normal")
	}
}

func (c *pdfCanvas) trace(path vg.Path, style string) {
	const arcSteps = 32
	for _, part := range path {
		switch part.Type {
		case vg.MoveComp:
			c.doc.MoveTo(c.place(part.Pos))
		case vg.LineComp:
			c.doc.LineTo(c.place(part.Pos))
		case vg.ArcComp:
			for i := range arcSteps + 1 {
				sin, cos := math.Sincos(part.Start + part.Angle*float64(i)/arcSteps)
				c.doc.LineTo(c.place(part.Pos.Add(vg.Point{X: vg.Length(cos), Y: vg.Length(sin)}.Scale(part.Radius))))
			}
		case vg.CloseComp:
			c.doc.ClosePath()
		default:
			c.doc.SetErrorf("a plot cannot hold a curve")
		}
	}
	if len(path) > 0 {
		c.doc.DrawPath(style)
	}
}

func (c *pdfCanvas) FillString(face font.Face, at vg.Point, text string) {
	x, y := c.place(at)
	c.doc.SetFontSize(face.Font.Size.Points())
	c.doc.TransformBegin()
	c.doc.TransformRotate(math.Atan2(imag(c.state().turn), real(c.state().turn))*180/math.Pi, x, y)
	c.doc.Text(x, y, strings.Map(func(r rune) rune {
		if !inFont(r) {
			return '?'
		}
		return r
	}, text))
	c.doc.TransformEnd()
}

// inFont is true for Latin, Greek and Cyrillic letters, and the usual signs.
func inFont(r rune) bool {
	glyph, err := font.DefaultCache.Lookup(sans, 1).Face.GlyphIndex(nil, r)
	return err == nil && glyph != 0 && r <= 0xffff
}
