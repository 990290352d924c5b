// Package stats sorts the lab's runs into sweeps and points, and works out means
// and paired differences with their confidence intervals.
package stats

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"aodvd/testbed/lab"
)

// Estimate is the mean of N values. Its Margin is half the 95% confidence
// interval by Student's t, and means nothing unless N is at least 2.
type Estimate struct {
	Mean, Margin float64
	N            int
}

// Of estimates the mean of independent values.
func Of(values []float64) Estimate {
	e := Estimate{N: len(values)}
	if e.N > 0 {
		e.Mean = stat.Mean(values, nil)
	}
	if n := float64(e.N); n > 1 {
		t := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975)
		e.Margin = t * stat.StdErr(stat.StdDev(values, nil), n)
	}
	return e
}

// Mean is over the valid runs that define a metric.
func Mean(m lab.Metric, runs []*lab.Run) Estimate {
	var values []float64
	for _, r := range runs {
		if v, ok := value(m, r); ok {
			values = append(values, v)
		}
	}
	return Of(values)
}

// Difference is runs minus baseline, seed by seed. A seed has the same movement
// and flows on both sides, so most of what varies between seeds cancels out. It
// counts only if it is valid and defines the metric on both.
func Difference(m lab.Metric, runs, baseline []*lab.Run) Estimate {
	base := map[uint64]float64{}
	for _, r := range baseline {
		if v, ok := value(m, r); ok {
			base[r.Seed] = v
		}
	}
	var differences []float64
	for _, r := range runs {
		b, paired := base[r.Seed]
		if v, ok := value(m, r); ok && paired {
			differences = append(differences, v-b)
		}
	}
	return Of(differences)
}

func value(m lab.Metric, r *lab.Run) (float64, bool) {
	v, ok := m.Value(&r.Metrics)
	return v, ok && r.Invalid == ""
}

// Sign is 1 if the whole interval is above 0, -1 if it is below, and 0 if it holds 0 or there is none.
func (e Estimate) Sign() int {
	switch {
	case e.N < 2 || math.Abs(e.Mean) <= e.Margin:
		return 0
	case e.Mean > 0:
		return 1
	}
	return -1
}

// Decimals is how many a column of estimates needs: enough for three significant
// digits of the largest, one more if another is far smaller, and none for exact counts.
func Decimals(column ...Estimate) int {
	largest, smallest, exact := 0.0, math.Inf(1), true
	for _, e := range column {
		if size := max(math.Abs(e.Mean), e.Margin); size > 0 {
			largest, smallest = max(largest, size), min(smallest, size)
			exact = exact && e.Mean == math.Trunc(e.Mean) && e.Margin == 0
		}
	}
	if exact {
		return 0
	}
	decimals := 2 - int(math.Floor(math.Log10(largest)))
	if smallest < largest/10 || largest >= 1 && largest < 2 { // A ratio of 1.000 lines up with one of 0.998.
		decimals++
	}
	return min(max(decimals, 0), 6)
}
