package main

import (
	"fmt"
	"math"

	"aodvd/testbed/internal/stats"
)

// span is the values that a claim allows.
type span struct{ low, high float64 }

// The spans of a claim that one point is above another, or below it.
var (
	higher = span{0, math.Inf(1)}
	lower  = span{math.Inf(-1), 0}
)

// about allows five points either way around a share that a paper reports.
func about(share float64) span { return span{share - 0.05, share + 0.05} }

// verdict needs the whole interval within the span to agree, and all of it outside to differ.
func (s span) verdict(e stats.Estimate) string {
	switch low, high := e.Mean-e.Margin, e.Mean+e.Margin; {
	case e.N < 2:
	case low > s.low && high < s.high:
		return "agrees"
	case high < s.low || low > s.high:
		return "differs"
	}
	return "undecided"
}

// claim is a statement, and the figure that decides it.
type claim struct {
	text string
	figure
	span
}

// claims is a table of verdicts.
type claims []claim

func (list claims) markdown(s study) (string, error) {
	text := heading("claim", "we find", "verdict")
	for _, c := range list {
		e, err := c.estimate(s)
		if err != nil {
			return "", fmt.Errorf("%s: %w", c.text, err)
		}
		found := c.format(e)
		if e.N < minSeeds {
			found += fmt.Sprintf(" (defined in %d seeds)", e.N)
		}
		text += row(c.text, found, "**"+c.verdict(e)+"**")
	}
	return text, nil
}
