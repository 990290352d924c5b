package report

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"image/png"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/recorder"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
	"aodvd/testbed/netns/meshtest"
)

// study has a watchdog that adds 0.04, 0.05 or 0.06 to the delivery of each seed, at two speeds.
func study(plots ...lab.Plot) *lab.Results {
	results := &lab.Results{Plots: plots}
	for i := range 2 * 2 * 3 {
		speed, watchdog, seed := i/6, i/3%2, i%3
		r := delivered(0.5 + 0.2*float64(seed) + float64(watchdog)*(0.04+0.01*float64(seed)))
		r.Sweep, r.Seed, r.Medium, r.DurationSeconds = "main", uint64(seed), "lockstep", 2
		r.Parameters = map[string]string{"movement.speed": fmt.Sprint(10 * speed), "settings.watchdog.enabled": fmt.Sprint(watchdog == 1)}
		results.Runs = append(results.Runs, *r)
	}
	for i := range plots {
		plots[i].Sweep, plots[i].X, plots[i].Metric = "main", "movement.speed", "delivery_ratio"
	}
	return results
}

func sheetOf(t *testing.T, results *lab.Results, name string) *sheet {
	t.Helper()
	p, err := newPage(results, nil)
	meshtest.Check(t, err)
	if p.sheets[name] == nil {
		t.Fatalf("there is no plot %s", name)
	}
	return p.sheets[name]
}

const mainPlot = "main-delivery_ratio-by-movement-speed"

func texts(t *testing.T, s *sheet) string {
	t.Helper()
	svg, err := s.svg()
	meshtest.Check(t, err)
	var list []string
	for d := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := d.Token()
		if err != nil {
			return strings.Join(list, "|")
		}
		if text, ok := token.(xml.CharData); ok && len(bytes.TrimSpace(text)) > 0 {
			list = append(list, string(text))
		}
	}
}

func TestPlotsSpeakInWords(t *testing.T) {
	const note = "|Medium: lockstep. Means of 3 runs, with 95% confidence intervals."
	labelled := study(lab.Plot{})
	labelled.Sweeps = map[string]lab.Sweep{"main": {Title: "In town"}}
	labelled.Labels = map[string]lab.Label{
		"movement.speed": {Text: "Pace (km/h)"}, "delivery_ratio": {Text: "PDR"}, "settings.watchdog.enabled": {Values: map[string]string{"false": "plain"}},
	}
	for want, results := range map[string]*lab.Results{
		"Delivery ratio vs. maximum speed|Maximum speed (m/s)|0|10|Delivery ratio|0.0|0.2|0.4|0.6|0.8|1.0|Watchdog:|off|on" + note: study(lab.Plot{}),
		"PDR vs. pace|In town|Pace (km/h)|0|10|PDR|0.0|0.2|0.4|0.6|0.8|1.0|Watchdog:|plain|on" + note:                              labelled,
		"x|0|10|y|0.65|0.70|0.75|0.80|0.85|0.90|key:|off|on": study(lab.Plot{
			Title: lab.None, XLabel: "x", YLabel: "y", Legend: "key", Note: lab.None, YMin: new(0.62), YMax: new(0.9),
		}),
	} {
		if got := texts(t, sheetOf(t, results, mainPlot)); got != want {
			t.Errorf(" got %s\nwant %s", got, want)
		}
	}
	if got := texts(t, sheetOf(t, study(lab.Plot{YMin: new(0.72)}), mainPlot)); !strings.Contains(got, "outside") {
		t.Errorf("a hidden point goes unsaid: %s", got)
	}
}

// The differences have a deviation of 0.01, and t for 2 degrees of freedom is 4.303.
func TestThePageShowsThePairedDifference(t *testing.T) {
	results := study(lab.Plot{Difference: true})
	results.Warnings = []string{"a flow is <left> out"}
	_, html := write(t, results, nil)
	for _, want := range []string{`0.750 <span class="quiet">± 0.522`, `<strong>&#43;0.0500</strong> <span class="quiet">± 0.0248`, "baseline: watchdog off", "a flow is &lt;left&gt; out"} {
		if !strings.Contains(html, want) {
			t.Errorf("the page lacks %s", want)
		}
	}
}

func TestBreakdownsAndTimeline(t *testing.T) {
	results := study()
	for i := range results.Runs {
		r := &results.Runs[i]
		r.LostLink, r.LostFault, r.LostTTL = new(5.0), new(float64(10*r.Seed)), new(0.0)
		r.Timeline = &lab.Timeline{StepSeconds: 1, OfferedKbps: []float64{9, 9}, ThroughputKbps: []float64{float64(r.Seed), 8}}
	}
	s := stats.Sweeps(results)[0]
	if b := newBars(breakdowns[1], s, nil); len(b.rows) != 4 || len(b.legend) != 2 || b.rows[1].name != "0 m/s, watchdog on" ||
		b.rows[1].total.Mean != 15 || !slices.Equal(b.rows[1].parts[:4], []float64{0, 5, 0, 10}) {
		t.Errorf("the losses are %+v", b)
	}
	if newBars(breakdowns[0], s, nil) != nil {
		t.Error("control messages that were not counted have a plot")
	}
	if line := newTimeline(s, nil); len(line.series) != 4 || !slices.Equal(line.times[0], []float64{0.5, 1.5}) || line.series[0].points[0].Mean != 1 {
		t.Errorf("the timeline is %+v", line)
	} else if strings.Contains(line.note, "Only") {
		t.Errorf("a whole timeline has the note %q", line.note)
	}
	s.Points = slices.Repeat(s.Points, 3)
	if line := newTimeline(s, nil); len(line.series) != 6 || !strings.Contains(line.note, "Only 6 of the sweep's 12 points") {
		t.Errorf("a timeline of %d curves has the note %q", len(line.series), line.note)
	}
}

func TestALegendsEntriesNeverTouch(t *testing.T) {
	for count := 1; count <= 12; count++ {
		for _, length := range []int{1, 6, 14, 25, 90} {
			f, s, canvas := &frame{legendTitle: "Kind"}, &sheet{}, &recorder.Canvas{}
			for i := range count {
				f.legend = append(f.legend, entry{strings.Repeat("m", length+i%3), lineKey(i, true)})
			}
			s.addLegend(f)
			s.draw(canvas)
			var last *recorder.FillString
			for _, action := range canvas.Actions {
				text, ok := action.(*recorder.FillString)
				if !ok {
					continue
				}
				end := func(t *recorder.FillString) vg.Length { return t.Point.X + width(t.String, tickSize) }
				if text.Point.X < 0 || end(text) > plotWidth || last != nil && last.Point.Y == text.Point.Y && end(last)+5 > text.Point.X-keyWidth {
					t.Fatalf("%d entries of %d letters: %q is at %v", count, length, text.String, text.Point)
				}
				last = text
			}
		}
	}
}

func TestPDFAndPNG(t *testing.T) {
	meshtest.Require(t, "pdftotext")
	const title = "Δ µs ± é (Скорость) \\"
	dir, _ := write(t, study(lab.Plot{Title: title}), nil)
	base := filepath.Join(dir, "plots", mainPlot)
	text, err := exec.CommandContext(t.Context(), "pdftotext", base+".pdf", "-").CombinedOutput()
	if err != nil || !bytes.Contains(text, []byte(title)) || !bytes.Contains(text, []byte("Maximum speed (m/s)")) {
		t.Errorf("the PDF gave %v, and says:\n%s", err, text)
	}
	if again, err := sheetOf(t, study(lab.Plot{Title: title}), mainPlot).pdf(); err != nil || !bytes.Equal(again, read(t, base+".pdf")) {
		t.Errorf("the same results gave another PDF: %v", err)
	}
	picture, err := png.Decode(bytes.NewReader(read(t, base+".png")))
	meshtest.Check(t, err)
	coloured := 0
	for x := range picture.Bounds().Dx() {
		for y := range picture.Bounds().Dy() {
			if picture.At(x, y) == palette[1] {
				coloured++
			}
		}
	}
	if picture.Bounds().Dx() != 1750 || coloured < 1000 {
		t.Errorf("the PNG is %v, with %d pixels of the second series", picture.Bounds(), coloured)
	}
	if _, html := write(t, study(lab.Plot{Title: "速度 🚗"}), nil); !strings.Contains(html, "lacks some of these letters") {
		t.Error("missing letters go unsaid")
	}
}
