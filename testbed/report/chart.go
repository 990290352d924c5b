package report

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
)

// chart is what a plot of points or lines shows, before it is drawn.
type chart struct {
	frame
	xLabel, yLabel string
	// numeric charts have lines. On others, a tick's place is its index.
	numeric bool
	ticks   []tick
	series  []series
	// floor and ceiling are the least and the most that the figure can be.
	floor, ceiling float64
	// yMin and yMax are the scenario's, if it sets them.
	yMin, yMax *float64
}

type tick struct {
	value string
	label string
	x     float64
}

type series struct {
	name string
	// look keeps a series' colour and marker the same in all plots of its sweep.
	look int
	// points has one for each tick, with an N of 0 where there is no figure.
	points []stats.Estimate
}

// shares are the metrics that cannot pass 1.
var shares = []string{"delivery_ratio", "reachable_delivery_ratio", "honest_delivery_ratio", "residual_energy", "detected_ratio"}

func (w words) plotTitle(p lab.Plot, m lab.Metric) string {
	what := w.metric(m).name
	if p.Difference {
		what = "Difference in " + w.metric(m).inSentence()
	}
	return what + " vs. " + w.parameter(p.X).inSentence()
}

// newChart returns nil if no valid run defines the metric.
func newChart(p lab.Plot, m lab.Metric, s *stats.Sweep, w words) *chart {
	c := &chart{frame: frame{title: w.plotTitle(p, m), subtitle: s.Title}, yLabel: w.metric(m).String(), ceiling: math.Inf(1), yMin: p.YMin, yMax: p.YMax}
	estimate := func(point *stats.Point) stats.Estimate { return stats.Mean(m, point.Runs) }
	what := "Means of %s runs"
	if p.Difference {
		estimate, what = func(point *stats.Point) stats.Estimate { return point.Difference(m) }, "Paired differences over %s seeds"
		c.floor, c.yLabel = math.Inf(-1), "Difference in "+term{w.metric(m).inSentence(), w.metric(m).unit}.String()
		c.subtitle = sentences(s.Title, "Baseline: "+w.baseline(s))
	} else if slices.Contains(shares, m.Name) {
		c.ceiling = 1
	}
	if c.setTicks(p.X, s.Values(p.X), w); p.Difference && !c.numeric && len(s.Baseline) == 1 {
		// The baseline differs from nothing, and would leave a gap.
		c.ticks = slices.DeleteFunc(c.ticks, func(t tick) bool { base, ok := s.Baseline[p.X]; return ok && t.value == base })
		for i := range c.ticks {
			c.ticks[i].x = float64(i)
		}
	}
	others := slices.DeleteFunc(s.Varied(), func(name string) bool { return name == p.X })
	var counts []int
	for i, group := range stats.GroupBy(s.Points, func(point *stats.Point) string { return point.Key(others) }) {
		line, before := series{w.describe(others, group[0].Values), i, make([]stats.Estimate, len(c.ticks))}, len(counts)
		for _, point := range group {
			if e := estimate(point); e.N > 0 {
				line.points[slices.IndexFunc(c.ticks, func(t tick) bool { return t.value == point.Values[p.X] })] = e
				counts = append(counts, e.N)
			}
		}
		if len(counts) > before {
			c.series = append(c.series, line)
		}
	}
	if len(counts) == 0 {
		return nil
	}
	c.note = note(s.Runs, what, counts) + c.clipped()
	c.setLegend(w.heading(others))
	c.obey(p)
	return c
}

// obey lays the scenario's own words over the usual ones.
func (c *chart) obey(p lab.Plot) {
	if p.Title != "" {
		c.subtitle = ""
	}
	for text, own := range map[*string]string{&c.title: p.Title, &c.xLabel: p.XLabel, &c.yLabel: p.YLabel, &c.legendTitle: p.Legend, &c.note: p.Note} {
		if *text = cmp.Or(own, *text); own == lab.None {
			*text = ""
		}
	}
}

func (c *chart) setLegend(title string) {
	if c.legendTitle = title; len(c.series) == 1 && c.series[0].name == "" {
		return
	}
	for _, s := range c.series {
		c.legend = append(c.legend, entry{s.name, lineKey(s.look, c.numeric)})
	}
}

// clipped says so if the scenario's range hides a point.
func (c *chart) clipped() string {
	for _, s := range c.series {
		for _, e := range s.points {
			if e.N > 0 && (c.yMin != nil && e.Mean < *c.yMin || c.yMax != nil && e.Mean > *c.yMax) {
				return " Some points lie outside the range shown."
			}
		}
	}
	return ""
}

var quantity = regexp.MustCompile(`^(-?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?) ?([\pL%/]*)$`)

// setTicks takes the values as numbers if all are, in one unit, and none has a label.
func (c *chart) setTicks(key string, values []string, w words) {
	var numbers []tick
	var units []string
	axis := w.parameter(key)
	for i, v := range values {
		c.ticks = append(c.ticks, tick{v, w.value(key, v), float64(i)})
		if match := quantity.FindStringSubmatch(v); match != nil && w[key].Values[v] == "" {
			if x, err := strconv.ParseFloat(match[1], 64); err == nil {
				numbers = append(numbers, tick{v, match[1], x})
				if unit := cmp.Or(match[2], axis.unit); x != 0 && !slices.Contains(units, unit) {
					units = append(units, unit)
				}
			}
		}
	}
	slices.SortFunc(numbers, func(a, b tick) int { return cmp.Compare(a.x, b.x) })
	numbers = slices.CompactFunc(numbers, func(a, b tick) bool { return a.x == b.x })
	if c.xLabel = axis.name; len(numbers) == len(values) && len(values) > 1 && len(units) == 1 {
		c.numeric, c.ticks, c.xLabel = true, numbers, term{axis.name, units[0]}.String()
	}
}

const withIntervals = ", with 95% confidence intervals."

// note lets a plot stand on its own, outside the report. what has a %s for the number of runs.
func note(runs []*lab.Run, what string, counts []int) string {
	media := stats.Distinct(stats.Valid(runs), func(r *lab.Run) string {
		if lacksContention(r.Medium) {
			return r.Medium + " (no contention)"
		}
		return r.Medium
	})
	text, fewest, most := "Medium: "+strings.Join(media, ", ")+". ", slices.Min(counts), slices.Max(counts)
	number := strconv.Itoa(most)
	if most == 1 {
		return text + "One run a point, so no confidence intervals."
	} else if fewest < most {
		number = fmt.Sprintf("%d to %d", fewest, most)
	}
	return text + fmt.Sprintf(what, number) + withIntervals
}

// lacksContention reports whether frames never compete on a medium.
func lacksContention(medium string) bool { return medium == "sim" || medium == "netns" }
