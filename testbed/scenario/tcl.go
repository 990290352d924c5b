package scenario

import (
	"strconv"
	"strings"
	"time"
)

// command is a line of an ns-2 file, without its quotes and brackets. These
// files are Tcl, but are only read here, and never run.
type command struct {
	place
	words []word
	// timed is set for `$ns_ at TIME "..."`. The words are then those in the quotes.
	timed bool
	when  time.Duration
}

type word struct {
	place
	text string
}

func eachCommand(text, file string, do func(c command) error) error {
	number, joined := 0, ""
	for line := range strings.Lines(text) {
		number++
		if head, ok := strings.CutSuffix(line, "\\\n"); ok && len(joined) < 1<<12 && !strings.Contains(line, "#") {
			joined += head + " "
			continue
		}
		line, _, _ = strings.Cut(joined+line, "#")
		joined = ""
		column := 1
		for part := range strings.SplitSeq(line, ";") {
			c, err := newCommand(part, place{file, number, column})
			if err == nil && len(c.words) > 0 {
				err = do(c)
			}
			if err != nil {
				return err
			}
			column += len(part) + 1
		}
	}
	return nil
}

func newCommand(text string, at place) (c command, err error) {
	// The distances of ns-2's oracle are most of a file, and say nothing that the positions do not.
	if strings.Contains(text, "$god_") || strings.Contains(text, "set god_") {
		return c, nil
	}
	start := -1
	for i, r := range text + " " {
		switch gap := strings.ContainsRune(" \t\n\u00a0\"[]{}", r); {
		case gap && start >= 0:
			c.words, start = append(c.words, word{place{at.file, at.line, at.column + start}, text[start:i]}), -1
		case !gap && start < 0:
			start = i
		}
	}
	if len(c.words) > 0 {
		c.place = c.words[0].place
	}
	if strings.Count(text, `"`)%2 != 0 {
		return c, at.errorf("a quote is not closed; is the file cut short?")
	}
	if len(c.words) > 3 && c.words[1].text == "at" {
		var when float64
		when, err = c.words[2].number(0, 1e6)
		c.timed, c.when, c.words = true, seconds(when), c.words[3:]
	}
	return c, err
}

// is matches the words against a pattern, in which _ stands for any word.
func (c command) is(pattern ...string) bool {
	if len(pattern) != len(c.words) {
		return false
	}
	for i, p := range pattern {
		if p != "_" && p != c.words[i].text {
			return false
		}
	}
	return true
}

func (c command) unknown(kind string) error {
	var texts []string
	for _, w := range c.words {
		texts = append(texts, w.text)
	}
	return c.errorf("%.80q is not a command of an ns-2 %s file", strings.Join(texts, " "), kind)
}

func (w word) number(low, high float64) (float64, error) {
	x, err := strconv.ParseFloat(w.text, 64)
	if err != nil || !within(x, low, high) {
		return low, w.errorf("%.40q is not a number from %s to %s", w.text, decimal(low), decimal(high))
	}
	return x, nil
}

// node reads the number in $node_(7).
func (w word) node() (int, error) {
	_, rest, _ := strings.Cut(w.text, "(")
	n, err := strconv.Atoi(strings.TrimSuffix(rest, ")"))
	if err != nil || n < 0 || n > MaxNodes || !strings.HasPrefix(w.text, "$") {
		return 0, w.errorf("%.40q is not a node from $node_(0) to $node_(%d)", w.text, MaxNodes)
	}
	return n, nil
}
