// Package doctor names what stops a mesh from working, and the fix. Inspect and
// Survey gather Facts and change nothing; Judge is pure.
package doctor

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Severity says how much a finding matters.
type Severity string

// The severities.
const (
	// Error stops the mesh, or keeps a neighbour out of it.
	Error Severity = "error"
	// Warning may do so, or could not be judged.
	Warning Severity = "warning"
	// Info is something to compare between nodes.
	Info Severity = "info"
)

// Finding is one thing that a check found.
type Finding struct {
	Check    string   `json:"check"`
	Severity Severity `json:"severity"`
	// Interface is "" for the node as a whole.
	Interface string `json:"interface"`
	Message   string `json:"message"`
	Fix       string `json:"fix"`
	// Command carries the fix out in a root shell, if one command can.
	Command string `json:"command"`
}

// Report is all findings, the gravest first.
type Report struct {
	// OK says that no finding is an Error.
	OK       bool      `json:"ok"`
	Findings []Finding `json:"findings"`
}

func newReport(findings []Finding) Report {
	order := []Severity{Error, Warning, Info}
	slices.SortStableFunc(findings, func(a, b Finding) int {
		return cmp.Compare(slices.Index(order, a.Severity), slices.Index(order, b.Severity))
	})
	return Report{OK: len(findings) == 0 || findings[0].Severity != Error, Findings: append([]Finding{}, findings...)}
}

// notes collects the findings of a judgement.
type notes struct {
	findings []Finding
	// iface is the interface being judged.
	iface string
}

// add returns the finding, to be given its fix before the next is added.
func (n *notes) add(severity Severity, check, format string, args ...any) *Finding {
	n.findings = append(n.findings, Finding{Check: check, Severity: severity, Interface: n.iface, Message: fmt.Sprintf(format, args...)})
	return &n.findings[len(n.findings)-1]
}

func (f *Finding) fix(format string, args ...any) *Finding {
	f.Fix = fmt.Sprintf(format, args...)
	return f
}

// run sets the command. Each word stays one word, whatever it holds.
func (f *Finding) run(format string, words ...string) {
	quoted := make([]any, len(words))
	for i, word := range words {
		quoted[i] = shellWord(word)
	}
	f.Command = fmt.Sprintf(format, quoted...)
}

var plainWord = regexp.MustCompile(`^[\w./=:-]+$`)

func shellWord(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

func errorIf(stops bool) Severity {
	if stops {
		return Error
	}
	return Warning
}
