package scenario

import (
	"strings"
	"time"
)

// command is a command of an ns-2 file, without its quotes and brackets. These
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
	// called is set for the first word in brackets, which names a command.
	called bool
}

// maxWords is far more than the longest procedure has.
const maxWords = 100_000

// scanner splits Tcl into commands, and puts in the variables that hold a plain value.
type scanner struct {
	do        func(c command) error
	variables map[string]string

	words []word
	// breaks are where, in words, a quoted script goes on to its next command.
	breaks []int
	braces int
	// escaped is set between one \" and the next.
	quoted, escaped bool
}

func (s *scanner) scan(text, file string) error {
	at := place{file: file}
	for line := range strings.Lines(text) {
		at.line++
		// The distances of ns-2's oracle are most of a file, and say nothing that the positions do not.
		if len(s.words) == 0 && strings.Contains(line, "$god_ ") && !strings.ContainsAny(line, ";{\\") {
			continue
		}
		line, continued := strings.CutSuffix(strings.TrimSuffix(line, "\n"), `\`)
		commented, err := s.scanLine(line, at)
		switch {
		case err != nil:
			return err
		case len(s.words) > maxWords:
			return s.words[0].errorf("a command of more than %d words; is a brace not closed?", maxWords)
		case continued && !commented:
		case s.quoted && s.braces == 0:
			return place{file, at.line, 1}.errorf("a quote is not closed; is the file cut short?")
		default:
			if err := s.separate(); err != nil {
				return err
			}
		}
	}
	if (s.braces > 0 || s.quoted) && len(s.words) > 0 {
		return s.words[0].errorf("a brace or a quote is not closed; is the file cut short?")
	}
	return s.separate()
}

func (s *scanner) scanLine(line string, at place) (commented bool, err error) {
	start := -1
	endWord := func(end int) {
		if start >= 0 {
			at.column = start + 1
			s.words, start = append(s.words, word{at, line[start:end], strings.HasSuffix(strings.TrimRight(line[:start], " \t"), "[")}), -1
		}
	}
	for i, r := range line {
		// Within braces, a # in the middle of a command may stand before the brace that closes them.
		if r == '#' && !s.quoted && (s.braces == 0 || strings.HasSuffix(strings.TrimRight(";"+line[:i], " \t"), ";")) {
			endWord(i)
			return true, nil
		}
		if !strings.ContainsRune(" \t\u00a0\"\\[]{};", r) {
			if start < 0 {
				start = i
			}
			continue
		}
		switch endWord(i); {
		case r == '"' && i > 0 && line[i-1] == '\\':
			s.escaped = !s.escaped
		case r == '"':
			s.quoted, s.escaped = !s.quoted, false
		case r == '{' && !s.quoted:
			s.braces++
		case r == '}' && !s.quoted:
			s.braces = max(s.braces-1, 0)
		case r == ';':
			if err := s.separate(); err != nil {
				return false, err
			}
		}
	}
	endWord(len(line))
	return false, nil
}

// separate acts on a semicolon or the end of a line.
func (s *scanner) separate() error {
	if s.quoted || s.braces > 0 {
		if !s.escaped && s.quoted != (s.braces > 0) {
			s.breaks = append(s.breaks, len(s.words))
		}
		return nil
	}
	words, breaks := s.words, append(s.breaks, len(s.words))
	s.words, s.breaks = words[:0], breaks[:0]
	for i := range words {
		words[i].text = s.substitute(words[i].text)
	}
	if len(words) == 0 {
		return nil
	}
	if len(words) <= 3 || words[1].text != "at" {
		return s.do(command{place: words[0].place, words: words})
	}
	if words[2].text == "expr" {
		return errNotRun(words[2])
	}
	when, err := words[2].number(0, maxSeconds)
	for from := 3; err == nil && len(breaks) > 0; breaks = breaks[1:] {
		if to := breaks[0]; to > from {
			err, from = s.do(command{words[0].place, words[from:to], true, seconds(when)}), to
		}
	}
	return err
}

// substitute replaces $name, and the index in $node_($name) and node_($name).
func (s *scanner) substitute(text string) string {
	if len(s.variables) == 0 {
		return text
	}
	if head, rest, ok := strings.Cut(text, "($"); ok {
		if index, known := s.variables[strings.TrimSuffix(rest, ")")]; known {
			text = head + "(" + index + ")"
		}
	}
	if name, ok := strings.CutPrefix(text, "$"); ok {
		// Scripts write a moment after the end as $opt(stop).001.
		end := strings.IndexByte(name+".", '.')
		if value, known := s.variables[name[:end]]; known {
			return value + name[end:]
		}
	}
	return text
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

// word is the text of the ith word, or "" past the last.
func (c command) word(i int) string {
	if i >= len(c.words) {
		return ""
	}
	return c.words[i].text
}

func (c command) unknown(kind string) error {
	var texts []string
	for _, w := range c.words {
		if texts = append(texts, w.text); w.text == "expr" {
			return errNotRun(w)
		}
	}
	return c.errorf("%.80q is not a command of an ns-2 %s file", strings.Join(texts, " "), kind)
}

func errNotRun(w word) error {
	return w.errorf("%.40q would have to be run as Tcl, and these files are only read: write out the commands and numbers that it gives", w.text)
}
