// Package doctor names what stops a mesh from working, and the fix. Inspect and
// Survey gather Facts, and Judge says what they mean. None of them changes anything.
package doctor

import (
	"cmp"
	"fmt"
	"slices"

	"aodvd/internal/text/shellquote"
)

// Severity says how much a finding matters.
type Severity string

// The severities.
const (
	// Error stops traffic that the node is set up to carry, or keeps a neighbour out of the mesh.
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

func (f *Finding) run(format string, words ...string) {
	f.Command = shellquote.Format(format, words...)
}

// remedy is a fix, and the command that carries it out, if one can.
type remedy struct{ fix, command string }

// advise adds a finding, unless an earlier one has the same remedy: one fault
// often stops several kinds of traffic.
func (n *notes) advise(severity Severity, check string, r remedy, format string, args ...any) {
	if n.advises(severity, r) {
		return
	}
	n.findings = slices.DeleteFunc(n.findings, r.isThatOf)
	f := n.add(severity, check, format, args...)
	f.Fix, f.Command = r.fix, r.command
}

// advises reports whether a finding that is at least as grave has the remedy.
func (n *notes) advises(severity Severity, r remedy) bool {
	return slices.ContainsFunc(n.findings, func(f Finding) bool { return r.isThatOf(f) && (f.Severity == Error || severity != Error) })
}

func (r remedy) isThatOf(f Finding) bool { return f.Fix == r.fix && f.Command == r.command }

func errorIf(stops bool) Severity {
	if stops {
		return Error
	}
	return Warning
}
