package report

import (
	"image/color"
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

var (
	// palette is Okabe and Ito's, with grey for its yellow, which is faint on white.
	palette = []color.Color{
		rgb(0x0072b2), rgb(0xd55e00), rgb(0x009e73), rgb(0xcc79a7), rgb(0xe69f00), rgb(0x56b4e9), rgb(0x000000), rgb(0x777777),
	}
	// fills are the same without black, on which an interval could not be seen.
	fills = []color.Color{
		rgb(0x0072b2), rgb(0xd55e00), rgb(0x009e73), rgb(0xcc79a7), rgb(0xe69f00), rgb(0x56b4e9), rgb(0xbbbbbb), rgb(0x777777),
	}
	shapes = []draw.GlyphDrawer{
		draw.CircleGlyph{}, polygon{4, 45, false}, polygon{3, 90, false}, polygon{4, 0, false},
		polygon{3, 270, false}, polygon{4, 45, true}, polygon{3, 90, true}, polygon{4, 0, true},
	}
	dashes = [][]vg.Length{nil, {6, 3}, {2, 2}}
)

func rgb(c uint32) color.Color { return color.RGBA{uint8(c >> 16), uint8(c >> 8), uint8(c), 0xff} }

// look tells series apart by shape and dashes too, for those who see no colour.
func look(i int) (draw.LineStyle, draw.GlyphStyle) {
	c := palette[i%len(palette)]
	return draw.LineStyle{Color: c, Width: 1.3, Dashes: dashes[i%len(dashes)]},
		draw.GlyphStyle{Color: c, Radius: 3, Shape: shapes[(i+i/len(palette))%len(shapes)]}
}

// faint is a series' colour for a band, which others show through.
func faint(i int) color.Color {
	r, g, b, _ := palette[i%len(palette)].RGBA()
	return color.NRGBA{uint8(r >> 8), uint8(g >> 8), uint8(b >> 8), 0x20}
}

// polygon is a marker. Gonum's own outlined ones are too thin to see.
type polygon struct {
	corners int
	degrees float64
	hollow  bool
}

func (p polygon) DrawGlyph(c *draw.Canvas, style draw.GlyphStyle, at vg.Point) {
	outline := func(radius vg.Length) (corners []vg.Point) {
		for i := range p.corners {
			sin, cos := math.Sincos(2 * math.Pi * (p.degrees/360 + float64(i)/float64(p.corners)))
			corners = append(corners, at.Add(vg.Point{X: vg.Length(cos), Y: vg.Length(sin)}.Scale(radius)))
		}
		return corners
	}
	c.FillPolygon(style.Color, outline(1.4*style.Radius))
	if p.hollow {
		c.FillPolygon(color.White, outline(0.7*style.Radius))
	}
}
