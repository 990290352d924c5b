package report

import (
	"math"
	"strconv"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"aodvd/testbed/lab"
)

// estimate is a metric's mean over the n runs that define it. Its margin is half
// the 95% confidence interval, and means nothing unless n is at least 2.
type estimate struct {
	mean, margin float64
	n            int
}

func estimateOf(m lab.Metric, runs []*lab.Run) estimate {
	var values []float64
	for _, r := range runs {
		if v, ok := m.Value(&r.Metrics); ok && r.Invalid == "" {
			values = append(values, v)
		}
	}
	e := estimate{n: len(values)}
	if e.n > 0 {
		e.mean = stat.Mean(values, nil)
	}
	if n := float64(e.n); n > 1 {
		t := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975)
		e.margin = t * stat.StdErr(stat.StdDev(values, nil), n)
	}
	return e
}

// Mean gives a metric's mean over the n valid runs that define it and, if n is at
// least 2, half its 95% confidence interval.
func Mean(m lab.Metric, runs []lab.Run) (mean, margin float64, n int) {
	each := make([]*lab.Run, len(runs))
	for i := range runs {
		each[i] = &runs[i]
	}
	e := estimateOf(m, each)
	return e.mean, e.margin, e.n
}

// decimals gives the mean three significant digits, and an exact count none.
func (e estimate) decimals() int {
	if e.mean == math.Trunc(e.mean) && e.margin == 0 {
		return 0
	}
	// A ratio of 1.000 lines up with one of 0.998.
	size := math.Abs(e.mean)
	if size == 0 || size >= 1 && size < 2 {
		return 3
	}
	return min(max(2-int(math.Floor(math.Log10(size))), 0), 6)
}

func (e estimate) format(v float64) string { return strconv.FormatFloat(v, 'f', e.decimals(), 64) }
