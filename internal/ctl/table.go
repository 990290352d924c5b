package ctl

import (
	"fmt"
	"net/netip"
	"strings"
	"time"
	"unicode/utf8"
)

// table is rows of cells, of which the first is usually a heading.
type table [][]string

// add writes an empty cell as "-", so that awk counts columns right.
func (t *table) add(cells ...any) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		if row[i] = fmt.Sprint(cell); row[i] == "" || cell == (netip.Addr{}) {
			row[i] = "-"
		}
	}
	*t = append(*t, row)
}

func (t *table) String() string {
	widths := map[int]int{}
	for _, row := range *t {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var b strings.Builder
	for _, row := range *t {
		last := len(row) - 1
		for i, cell := range row[:last] {
			fmt.Fprintf(&b, "%-*s  ", widths[i], cell)
		}
		b.WriteString(row[last] + "\n")
	}
	return b.String()
}

func join[T any](items []T) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = fmt.Sprint(item)
	}
	return strings.Join(texts, ",")
}

func seconds(s float64) string {
	if s < 60 {
		return fmt.Sprintf("%.1fs", s)
	}
	return (time.Duration(s) * time.Second).String()
}

// millis is "" for a time that was never measured.
func millis(ms float64) string {
	if ms == 0 {
		return ""
	}
	return fmt.Sprintf("%.2fms", ms)
}

// percent is "" for a share that was never measured.
func percent(share *float64) string {
	if share == nil {
		return ""
	}
	return fmt.Sprintf("%.0f%%", 100**share)
}

// cost is "" for a route that has none.
func cost(c float64) string {
	if c == 0 {
		return ""
	}
	return fmt.Sprintf("%.1f", c)
}

const unmeasured = "unmeasured"

// loss turns the share that arrives into the share that does not.
func loss(quality *float64) string {
	if quality == nil {
		return unmeasured
	}
	return percent(new(1 - *quality))
}

// signalLevel and bitRate are "" where the driver does not tell.
func signalLevel(dBm int) string {
	if dBm == 0 {
		return ""
	}
	return fmt.Sprintf("%ddBm", dBm)
}

func bitRate(bits int64) string {
	if bits == 0 {
		return ""
	}
	return fmt.Sprintf("%gMb/s", float64(bits/100_000)/10)
}

func yesNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}
