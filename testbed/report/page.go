package report

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html/template"
	"regexp"
	"slices"
	"strconv"
	"strings"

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
	Tables       []table
	Figures      []figure
	Metrics      []lab.Metric
	Replays      []replay
	// Unshown counts the replays that there was no room for.
	Unshown int
	Style   template.CSS
	Script  template.JS
}

type labeledRun struct {
	*lab.Run
	Label string
}

type figure struct {
	Caption, File string
	Image         template.URL
	svg           []byte
}

type replay struct {
	Label string          `json:"label"`
	Data  json.RawMessage `json:"data"`
}

func newPage(results *lab.Results, replays []lab.Replay) (*page, error) {
	var runs []*lab.Run
	for i := range results.Runs {
		runs = append(runs, &results.Runs[i])
	}
	style, err := assets.ReadFile("page.css")
	if err != nil {
		return nil, err
	}
	script, err := assets.ReadFile("replay.js")
	if err != nil {
		return nil, err
	}
	p := &page{
		Results: results, Facts: facts(results, runs), NoContention: strings.Join(withoutContention(runs), " and "),
		Valid: len(valid(runs)), Metrics: definedMetrics(runs), Style: template.CSS(style), Script: template.JS(script),
	}
	for _, sweep := range groupBy(runs, bySweep) {
		if len(valid(sweep)) > 0 {
			p.Tables = append(p.Tables, newTable(sweep))
		}
	}
	for _, r := range runs {
		if r.Invalid != "" {
			p.Invalid = append(p.Invalid, labeledRun{r, label(r)})
		}
	}
	for _, plot := range results.Plots {
		if err := p.addFigure(plot, runs); err != nil {
			return nil, err
		}
	}
	return p, p.addReplays(valid(runs), replays)
}

func label(r *lab.Run) string {
	text := fmt.Sprintf("seed %d", r.Seed)
	if len(r.Parameters) > 0 {
		text = describe(r, parameterNames([]*lab.Run{r})) + ", " + text
	}
	if r.Sweep != "" {
		text = r.Sweep + ": " + text
	}
	return text
}

func facts(results *lab.Results, runs []*lab.Run) [][2]string {
	list := func(say func(*lab.Run) string) string { return strings.Join(distinct(runs, say), ", ") }
	versions := append([]string{results.Version}, distinct(runs, func(r *lab.Run) string { return r.Version })...)
	versions = append(versions, distinct(runs, func(r *lab.Run) string { return r.DaemonVersion })...)
	slices.Sort(versions)
	return slices.DeleteFunc([][2]string{
		{"Medium", list(func(r *lab.Run) string { return r.Medium })},
		{"Router", list(func(r *lab.Run) string { return string(r.Router) })},
		{"Nodes", list(func(r *lab.Run) string { return strconv.Itoa(r.Nodes) })},
		{"Duration", list(func(r *lab.Run) string { return strconv.FormatFloat(r.DurationSeconds, 'f', -1, 64) + " s" })},
		{"Seeds", list(func(r *lab.Run) string { return strconv.FormatUint(r.Seed, 10) })},
		{"Valid runs", fmt.Sprintf("%d of %d", len(valid(runs)), len(runs))},
		{"Version", strings.Trim(strings.Join(slices.Compact(versions), ", "), ", ")},
	}, func(fact [2]string) bool { return fact[1] == "" })
}

var unsafeInName = regexp.MustCompile(`[^a-z0-9_]+`)

func (p *page) addFigure(plot lab.Plot, runs []*lab.Run) error {
	m, ok := lab.FindMetric(plot.Metric)
	if !ok {
		return fmt.Errorf("cannot plot %q: there is no such metric", plot.Metric)
	}
	name := strings.Trim(unsafeInName.ReplaceAllString(strings.ToLower(plot.Sweep+"-"+m.Name+"-by-"+plot.X), "-"), "-")
	name = name[:min(len(name), 200)]
	f := figure{Caption: m.Title + " by " + plot.X, File: name + ".svg"}
	for n := 2; slices.ContainsFunc(p.Figures, func(other figure) bool { return other.File == f.File }); n++ {
		f.File = fmt.Sprintf("%s-%d.svg", name, n)
	}
	if c := newChart(plot, m, runs); c != nil {
		var err error
		if f.svg, err = c.svg(); err != nil {
			return fmt.Errorf("drawing %s: %w", f.File, err)
		}
		f.Image = template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(f.svg))
	}
	p.Figures = append(p.Figures, f)
	return nil
}

// addReplays gives every combination of parameters one seed before any has two.
func (p *page) addReplays(runs []*lab.Run, replays []lab.Replay) error {
	byID := map[string]*lab.Replay{}
	for i := range replays {
		byID[replays[i].Run] = &replays[i]
	}
	runs = slices.DeleteFunc(runs, func(r *lab.Run) bool { return byID[r.ID] == nil })
	turn, names := map[*lab.Run]int{}, parameterNames(runs)
	for _, seeds := range groupBy(runs, func(r *lab.Run) string { return r.Sweep + "\x00" + byParameters(names...)(r) }) {
		for i, r := range seeds {
			turn[r] = i
		}
	}
	slices.SortStableFunc(runs, func(a, b *lab.Run) int { return turn[a] - turn[b] })
	room := maxReplayBytes
	for _, r := range runs[:min(len(runs), maxReplays)] {
		data, err := json.Marshal(byID[r.ID])
		if err != nil {
			return fmt.Errorf("the replay of %s: %w", r.ID, err)
		}
		if len(data) <= room {
			p.Replays, room = append(p.Replays, replay{label(r), data}), room-len(data)
		}
	}
	p.Unshown = len(runs) - len(p.Replays)
	return nil
}
