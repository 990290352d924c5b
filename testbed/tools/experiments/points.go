package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
)

// minSeeds is the fewest that a figure may rest on.
const minSeeds = 10

// study is the runs of one results.csv.
type study []*lab.Run

// where picks runs by their swept values, and by the key "sweep".
type where map[string]string

// and adds keys and values, in turn, and replaces those that are there.
func (w where) and(pairs ...string) where {
	more := where{}
	maps.Copy(more, w)
	for pair := range slices.Chunk(pairs, 2) {
		more[pair[0]] = pair[1]
	}
	return more
}

func (w where) matches(r *lab.Run) bool {
	for key, value := range w {
		if key == "sweep" && r.Sweep != value || key != "sweep" && r.Parameters[key] != value {
			return false
		}
	}
	return true
}

func (s study) matching(w where) study {
	return slices.DeleteFunc(slices.Clone(s), func(r *lab.Run) bool { return !w.matches(r) })
}

// point returns runs that differ only in their seed.
func (s study) point(w where) (study, error) {
	runs := s.matching(w)
	seeds := stats.Distinct(runs, func(r *lab.Run) string { return fmt.Sprint(r.Seed) })
	if len(seeds) != len(runs) || len(stats.Valid(runs)) < minSeeds {
		return nil, fmt.Errorf("%v has %d runs of %d seeds, and must be one point with %d valid runs or more", w, len(runs), len(seeds), minSeeds)
	}
	return runs, nil
}

// figure is the mean of a metric at a point, or with minus its paired difference from another.
type figure struct {
	metric    string
	at, minus where
}

func (f figure) estimate(s study) (stats.Estimate, error) {
	m, ok := lab.FindMetric(f.metric)
	if !ok {
		return stats.Estimate{}, fmt.Errorf("there is no metric %s", f.metric)
	}
	runs, err := s.point(f.at)
	if f.minus == nil || err != nil {
		return stats.Mean(m, runs), err
	}
	baseline, err := s.point(f.minus)
	return stats.Difference(m, runs, baseline), err
}

// format gives a share in percent, and a difference with its sign.
func (f figure) format(e stats.Estimate) string {
	if e.N < 2 {
		return "–"
	}
	decimals, unit := stats.Decimals(e), ""
	if strings.HasSuffix(f.metric, "delivery_ratio") || f.metric == "bandwidth_utilization" {
		e.Mean, e.Margin, decimals, unit = 100*e.Mean, 100*e.Margin, 1, "%"
	}
	if f.minus != nil {
		return fmt.Sprintf("%+.*f ± %.*f%s", decimals, e.Mean, decimals, e.Margin, strings.Replace(unit, "%", " points", 1))
	}
	return fmt.Sprintf("%.*f ± %.*f%s", decimals, e.Mean, decimals, e.Margin, unit)
}

func row(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

func heading(cells ...string) string {
	return row(cells...) + strings.Repeat("|---", len(cells)) + "|\n"
}
