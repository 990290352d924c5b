package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"aodvd/testbed/internal/stats"
)

// clearly is the difference in delivery that one seed of a drawn case must show to count.
const clearly = 0.02

var figureNames = map[string]string{
	delivery: "delivery", delay: "median delay, ms", throughput: "kb/s", control: "control packets",
	airtime: "control airtime", accusations: "false accusations",
}

func isShare(figure string) bool { return figure == airtime || strings.HasSuffix(figure, delivery) }

func format(figure string, v float64) string {
	switch {
	case isShare(figure):
		return fmt.Sprintf("%.1f%%", 100*v)
	case math.Abs(v) >= 100 || v == math.Trunc(v):
		return fmt.Sprintf("%.0f", v)
	}
	return fmt.Sprintf("%.3g", v)
}

// values lists a figure of some systems, for the seeds on which all of them have it.
func (b *board) values(c *testCase, figure string, systems ...string) [][]float64 {
	lists := make([][]float64, len(systems))
	for _, seed := range b.seedsOf(c) {
		if slices.ContainsFunc(systems, func(s string) bool { _, ok := b.figures[cell{c.name, s, seed}][figure]; return !ok }) {
			continue
		}
		for i, s := range systems {
			lists[i] = append(lists[i], b.figures[cell{c.name, s, seed}][figure])
		}
	}
	return lists
}

// over adds the number of seeds to a text, where some are missing.
func (b *board) over(c *testCase, seeds int, text string) string {
	switch {
	case seeds == 0:
		return ""
	case seeds < len(b.seedsOf(c)):
		return fmt.Sprintf("%s (%d)", text, seeds)
	}
	return text
}

func (b *board) row(c *testCase, figure string) (row []string) {
	for _, s := range systems {
		e := stats.Of(b.values(c, figure, s.name)[0])
		row = append(row, b.over(c, e.N, format(figure, e.Mean)))
	}
	share := ""
	if pair := b.values(c, figure, aodvd.name, oracle.name); (figure == delivery || figure == throughput) && stats.Of(pair[1]).Mean > 0 {
		share = b.over(c, len(pair[0]), fmt.Sprintf("%.3f", stats.Of(pair[0]).Mean/stats.Of(pair[1]).Mean))
	}
	return append(row, share, b.change(c, figure))
}

// change is aodvd's difference from the build before, seed by seed. That of a share is in points.
func (b *board) change(c *testCase, figure string) string {
	pair := b.values(c, figure, aodvd.name, before)
	for i := range pair[0] {
		pair[0][i] -= pair[1][i]
	}
	e, number := stats.Of(pair[0]), func(v float64) string { return strings.TrimSuffix(format(figure, v), "%") }
	text := number(e.Mean)
	if e.Mean >= 0 {
		text = "+" + text
	}
	if e.N > 1 {
		text += " ± " + number(e.Margin)
	}
	if e.Sign() != 0 {
		text += " *"
	}
	return b.over(c, e.N, text)
}

// print writes the table in Markdown.
func (b *board) print(w io.Writer) {
	rows := [][]string{{"case", "figure"}}
	for _, s := range systems {
		rows[0] = append(rows[0], s.title)
	}
	rows[0] = append(rows[0], "of the oracle", "change")
	for _, c := range b.cases {
		name := c.name
		for _, figure := range slices.Concat(c.figures, slices.DeleteFunc(slices.Clone(b.more), func(f string) bool { return slices.Contains(c.figures, f) })) {
			title, ok := figureNames[figure]
			if !ok {
				title = figure
			}
			rows, name = append(rows, append([]string{name, title}, b.row(&c, figure)...)), ""
		}
	}
	text := markdown(rows) + fmt.Sprintf("\nBuild %s. Means over the seeds %v, or over as many as the brackets say.\n", buildName(b.buildFile), b.seeds)
	if b.beforeFile != "" {
		text += fmt.Sprintf("The change is from %s, paired by seed, with its 95%% interval. * marks one that leaves out 0.\n", buildName(b.beforeFile))
	}
	_, _ = io.WriteString(w, text+b.drawnSummary())
}

func markdown(rows [][]string) string {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, text := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(text))
		}
	}
	var rule []string
	for _, width := range widths {
		rule = append(rule, strings.Repeat("-", width))
	}
	var out strings.Builder
	for _, row := range slices.Insert(rows, 1, rule) {
		for i, text := range row {
			fmt.Fprintf(&out, "| %-*s ", widths[i], text)
		}
		out.WriteString("|\n")
	}
	return out.String()
}

// drawnSummary holds aodvd against the better of ns-3's two routers, in the drawn cases that all four have run.
func (b *board) drawnSummary() string {
	var count int
	var gained, possible float64
	var shares []float64
	var behind string
	var behindCount int
	for _, c := range b.cases {
		v := b.values(&c, delivery, aodvd.name, oracle.name, olsr.name, ns3AODV.name)
		if c.text == "" || len(v[0]) == 0 {
			continue
		}
		ours, limit, peer := v[0][0], v[1][0], max(v[2][0], v[3][0])
		count, gained, possible = count+1, gained+ours-peer, possible+limit-peer
		if limit-peer >= clearly {
			shares = append(shares, (ours-peer)/(limit-peer))
		}
		if ours < peer-clearly {
			behindCount, behind = behindCount+1, behind+fmt.Sprintf("- %s, by %.1f points: {%s}\n", c.name, 100*(peer-ours), c.text)
		}
	}
	if count == 0 {
		return ""
	}
	text := fmt.Sprintf("\naodvd is over %.0f points behind the best peer in %d of %d drawn cases.\n%s", 100*clearly, behindCount, count, behind)
	if len(shares) > 0 && possible > 0 {
		text += fmt.Sprintf("It goes %.2f of the way from the best peer to the oracle over all of them, and %.2f on average in the %d where that way is %.0f points or more.\n",
			gained/possible, stats.Of(shares).Mean, len(shares), 100*clearly)
	}
	return text
}
