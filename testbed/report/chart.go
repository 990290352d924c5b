package report

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aodvd/testbed/lab"
)

// chart is what a plot shows, before it is drawn.
type chart struct {
	title, xLabel, yLabel, note string
	// numeric charts have lines. On others, a tick's place is its index.
	numeric bool
	ticks   []tick
	series  []series
	// ceiling is the most that the metric can be.
	ceiling float64
}

type tick struct {
	value string
	label string
	x     float64
}

type series struct {
	name string
	// points has one for each tick, with an n of 0 where there is no figure.
	points []estimate
}

// shares are the metrics that cannot pass 1.
var shares = []string{"delivery_ratio", "reachable_delivery_ratio", "honest_delivery_ratio", "residual_energy", "detected_ratio"}

// newChart returns nil if no valid run defines the metric.
func newChart(p lab.Plot, m lab.Metric, all []*lab.Run) *chart {
	runs := slices.DeleteFunc(valid(all), func(r *lab.Run) bool { return r.Sweep != p.Sweep })
	c := &chart{title: p.Sweep, xLabel: p.X, yLabel: withUnit(m.Title, m.Unit), ceiling: math.Inf(1)}
	if slices.Contains(shares, m.Name) {
		c.ceiling = 1
	}
	c.setTicks(distinct(runs, byParameters(p.X)))
	others := slices.DeleteFunc(parameterNames(runs), func(name string) bool {
		return name == p.X || len(distinct(runs, byParameters(name))) == 1
	})
	var counts []int
	for _, group := range groupBy(runs, byParameters(others...)) {
		s := series{name: describe(group[0], others), points: make([]estimate, len(c.ticks))}
		for _, seeds := range groupBy(group, byParameters(p.X)) {
			e := estimateOf(m, seeds)
			s.points[slices.IndexFunc(c.ticks, func(t tick) bool { return t.value == parameter(seeds[0], p.X) })] = e
			if e.n > 0 {
				counts = append(counts, e.n)
			}
		}
		if slices.ContainsFunc(s.points, func(e estimate) bool { return e.n > 0 }) {
			c.series = append(c.series, s)
		}
	}
	if len(counts) == 0 {
		return nil
	}
	c.note = note(runs, slices.Min(counts), slices.Max(counts))
	return c
}

// impliedUnits are those of the scenario's keys that take a bare number.
var impliedUnits = map[string]string{
	"movement.speed": "m/s", "traffic.rate": "packets a second", "traffic.size": "bytes", "range": "m",
}

var quantity = regexp.MustCompile(`^(-?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?) ?([\pL%/]*)$`)

// setTicks takes the values as numbers if all are, in one unit.
func (c *chart) setTicks(values []string) {
	var numbers []tick
	var units []string
	for i, v := range values {
		c.ticks = append(c.ticks, tick{v, v, float64(i)})
		if match := quantity.FindStringSubmatch(v); match != nil {
			if x, err := strconv.ParseFloat(match[1], 64); err == nil {
				numbers = append(numbers, tick{v, match[1], x})
				if x != 0 && !slices.Contains(units, match[2]) {
					units = append(units, match[2])
				}
			}
		}
	}
	slices.SortFunc(numbers, func(a, b tick) int { return cmp.Compare(a.x, b.x) })
	numbers = slices.CompactFunc(numbers, func(a, b tick) bool { return a.x == b.x })
	if len(numbers) == len(values) && len(values) > 1 && len(units) == 1 {
		c.numeric, c.ticks, c.xLabel = true, numbers, withUnit(c.xLabel, cmp.Or(units[0], impliedUnits[c.xLabel]))
	}
}

func withUnit(title, unit string) string {
	if unit == "" {
		return title
	}
	return title + " (" + unit + ")"
}

// note lets a plot stand on its own, outside the report.
func note(runs []*lab.Run, fewest, most int) string {
	media := distinct(runs, func(r *lab.Run) string {
		if len(withoutContention([]*lab.Run{r})) > 0 {
			return r.Medium + " (no contention)"
		}
		return r.Medium
	})
	text := "On " + strings.Join(media, ", ") + ". "
	switch {
	case most == 1:
		return text + "One run a point, so no confidence intervals."
	case fewest == most:
		return text + fmt.Sprintf("Means of %d runs, with 95%% confidence intervals.", most)
	}
	return text + fmt.Sprintf("Means of %d to %d runs, with 95%% confidence intervals.", fewest, most)
}
