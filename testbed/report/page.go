package report

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html/template"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
)

// The most replays that a page holds, and their size as JSON.
const (
	maxReplays     = 100
	maxReplayBytes = 4 << 20
)

// page is what page.html shows.
type page struct {
	*lab.Results
	Facts        [][2]string
	NoContention string
	Invalid      []labeledRun
	Valid        int
	Sections     []*section
	Metrics      []column
	Replays      []replay
	// Unshown counts the replays that there was no room for.
	Unshown int
	Style   template.CSS
	Script  template.JS

	// sheets are the plots, by their file's name without its extension.
	sheets map[string]*sheet
}

// section is what a page says of one sweep.
type section struct {
	Title   string
	Figures []figure
	Tables  []table
	Flows   []table
}

type labeledRun struct {
	*lab.Run
	Label string
	// turn is the run's place among the valid ones of its point.
	turn int
}

type figure struct {
	Caption, File string
	Image         template.URL
	// Foreign is set if the plot has letters that only its SVG can show.
	Foreign bool
}

type replay struct {
	Label string          `json:"label"`
	Data  json.RawMessage `json:"data"`
}

func newPage(results *lab.Results, replays []lab.Replay) (*page, error) {
	style, err := assets.ReadFile("page.css")
	if err != nil {
		return nil, err
	}
	script, err := assets.ReadFile("replay.js")
	if err != nil {
		return nil, err
	}
	for _, plot := range results.Plots {
		if _, ok := lab.FindMetric(plot.Metric); !ok {
			return nil, fmt.Errorf("cannot plot %q: there is no such metric", plot.Metric)
		}
	}
	runs, w := pointers(results.Runs), words(results.Labels)
	media := stats.Distinct(runs, func(r *lab.Run) string { return r.Medium })
	p := &page{
		Results: results, Facts: facts(results, runs), Valid: len(stats.Valid(runs)), Metrics: columns(definedMetrics(runs), w),
		NoContention: strings.Join(slices.DeleteFunc(media, func(m string) bool { return !lacksContention(m) }), " and "),
		Style:        template.CSS(style), Script: template.JS(script), sheets: map[string]*sheet{},
	}
	sweeps := stats.Sweeps(results)
	for _, s := range sweeps {
		if err := p.addSection(s, w, len(sweeps) > 1); err != nil {
			return nil, err
		}
	}
	return p, p.addReplays(p.sortRuns(sweeps, w), replays)
}

// sortRuns lists the invalid runs on the page, and returns the others.
func (p *page) sortRuns(sweeps []*stats.Sweep, w words) (valid []labeledRun) {
	for _, s := range sweeps {
		for _, point := range s.Points {
			before := len(valid)
			for _, r := range point.Runs {
				run := labeledRun{r, runLabel(s, point, r, w), len(valid) - before}
				if len(sweeps) > 1 {
					run.Label = cmp.Or(s.Title, s.Name) + ": " + run.Label
				}
				if r.Invalid == "" {
					valid = append(valid, run)
				} else {
					p.Invalid = append(p.Invalid, run)
				}
			}
		}
	}
	return valid
}

func runLabel(s *stats.Sweep, p *stats.Point, r *lab.Run, w words) string {
	return strings.TrimPrefix(fmt.Sprintf("%s, seed %d", w.spell(s.Parameters, p.Values), r.Seed), ", ")
}

// sentences joins those that are not empty.
func sentences(parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), ". ")
}

func facts(results *lab.Results, runs []*lab.Run) [][2]string {
	list := func(say func(*lab.Run) string) string { return strings.Join(stats.Distinct(runs, say), ", ") }
	versions := append([]string{results.Version}, stats.Distinct(runs, func(r *lab.Run) string { return r.Version })...)
	versions = append(versions, stats.Distinct(runs, func(r *lab.Run) string { return r.DaemonVersion })...)
	slices.Sort(versions)
	return slices.DeleteFunc([][2]string{
		{"Medium", list(func(r *lab.Run) string { return r.Medium })},
		{"Router", list(func(r *lab.Run) string { return string(r.Router) })},
		{"Nodes", list(func(r *lab.Run) string { return strconv.Itoa(r.Nodes) })},
		{"Duration", list(func(r *lab.Run) string { return strconv.FormatFloat(r.DurationSeconds, 'f', -1, 64) + " s" })},
		{"Seeds", list(func(r *lab.Run) string { return strconv.FormatUint(r.Seed, 10) })},
		{"Valid runs", fmt.Sprintf("%d of %d", len(stats.Valid(runs)), len(runs))},
		{"Version", strings.Trim(strings.Join(slices.Compact(versions), ", "), ", ")},
	}, func(fact [2]string) bool { return fact[1] == "" })
}

func (p *page) addSection(s *stats.Sweep, w words, several bool) error {
	if len(stats.Valid(s.Runs)) == 0 {
		return nil
	}
	sec := &section{Title: cmp.Or(s.Title, "Results"), Tables: newTables(s, w), Flows: newFlowTables(s, w)}
	if several && s.Title == "" {
		sec.Title = "Sweep " + s.Name
	}
	p.Sections = append(p.Sections, sec)
	var err error
	add := func(name, caption string, d drawing) {
		f, bad := p.newFigure(s.Name+"-"+name, caption, d)
		sec.Figures, err = append(sec.Figures, f), cmp.Or(err, bad)
	}
	for _, plot := range p.Plots {
		if plot.Sweep != s.Name {
			continue
		}
		m, _ := lab.FindMetric(plot.Metric)
		name, caption := m.Name+"-by-"+plot.X, w.plotTitle(plot, m)
		if plot.Difference {
			name += "-difference"
		}
		if c := newChart(plot, m, s, w); c != nil {
			add(name, caption, c)
		} else if !plot.Difference || len(s.Baseline) > 0 {
			sec.Figures = append(sec.Figures, figure{Caption: caption})
		}
	}
	if t := newTimeline(s, w); t != nil {
		add("throughput-over-time", t.title, t)
	}
	for _, b := range breakdowns {
		if c := newBars(b, s, w); c != nil {
			add(b.name, b.title, c)
		}
	}
	return err
}

var unsafeInName = regexp.MustCompile(`[^a-z0-9_]+`)

func (p *page) newFigure(name, caption string, d drawing) (figure, error) {
	name = strings.Trim(unsafeInName.ReplaceAllString(strings.ToLower(name), "-"), "-")
	name = name[:min(len(name), 200)]
	f := figure{Caption: caption, File: name}
	for n := 2; p.sheets[f.File] != nil; n++ {
		f.File = fmt.Sprintf("%s-%d", name, n)
	}
	p.sheets[f.File] = newSheet(d)
	svg, err := p.sheets[f.File].svg()
	if err != nil {
		return f, fmt.Errorf("drawing %s: %w", f.File, err)
	}
	f.Image = template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))
	f.Foreign = strings.ContainsFunc(string(svg), func(r rune) bool { return r > 0x7f && !inFont(r) })
	return f, nil
}

// addReplays gives every point one seed before any has two.
func (p *page) addReplays(runs []labeledRun, replays []lab.Replay) error {
	byID := map[string]*lab.Replay{}
	for i := range replays {
		byID[replays[i].Run] = &replays[i]
	}
	runs = slices.DeleteFunc(runs, func(r labeledRun) bool { return byID[r.ID] == nil })
	slices.SortStableFunc(runs, func(a, b labeledRun) int { return a.turn - b.turn })
	room := maxReplayBytes
	for _, r := range runs[:min(len(runs), maxReplays)] {
		data, err := json.Marshal(byID[r.ID])
		if err != nil {
			return fmt.Errorf("the replay of %s: %w", r.ID, err)
		}
		if len(data) <= room {
			p.Replays, room = append(p.Replays, replay{r.Label, data}), room-len(data)
		}
	}
	p.Unshown = len(runs) - len(p.Replays)
	return nil
}
