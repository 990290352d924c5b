package report

import (
	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
)

// Mean gives a metric's mean over the n valid runs that define it and, if n is at
// least 2, half its 95% confidence interval.
func Mean(m lab.Metric, runs []lab.Run) (mean, margin float64, n int) {
	e := stats.Mean(m, pointers(runs))
	return e.Mean, e.Margin, e.N
}

func pointers(runs []lab.Run) []*lab.Run {
	each := make([]*lab.Run, len(runs))
	for i := range runs {
		each[i] = &runs[i]
	}
	return each
}
