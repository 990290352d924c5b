package main

import (
	"fmt"
	"strings"
	"time"
)

type release struct {
	version string
	date    time.Time
}

// page is a man page in the making. Its methods take plain text.
type page struct {
	strings.Builder
	// afterHeading is where a paragraph needs no break before it.
	afterHeading bool
}

func newPage(r release, name string, section int, summary string) *page {
	p := new(page)
	fmt.Fprintf(p, ".TH %s %d %s \"aodvd %s\"\n.nh\n.ad l\n", strings.ToUpper(name), section, r.date.Format(time.DateOnly), escape(r.version))
	p.section("NAME")
	p.text(name + " - " + summary)
	return p
}

var escaper = strings.NewReplacer(`\`, `\e`, "-", `\-`, `"`, `\(dq`, "'", `\(aq`, "`", `\(ga`, "~", `\(ti`, "^", `\(ha`)

func escape(line string) string {
	if strings.HasPrefix(line, ".") {
		return `\&` + escaper.Replace(line)
	}
	return escaper.Replace(line)
}

func (p *page) section(title string)    { p.heading(".SH", title) }
func (p *page) subsection(title string) { p.heading(".SS", title) }

func (p *page) heading(macro, title string) {
	fmt.Fprintf(p, "%s \"%s\"\n", macro, escape(title))
	p.afterHeading = true
}

func (p *page) lines(text string) {
	for line := range strings.SplitSeq(text, "\n") {
		p.WriteString(escape(line) + "\n")
	}
	p.afterHeading = false
}

// text adds paragraphs. One with indented lines keeps its layout.
func (p *page) text(text string) {
	for paragraph := range strings.SplitSeq(strings.Trim(text, "\n"), "\n\n") {
		if !p.afterHeading {
			p.WriteString(".PP\n")
		}
		if strings.Contains("\n"+paragraph, "\n ") {
			p.WriteString(".nf\n")
			p.lines(paragraph)
			p.WriteString(".fi\n")
		} else {
			p.lines(paragraph)
		}
	}
}

func (p *page) item(term, meaning string) {
	fmt.Fprintf(p, ".TP\n\\fB%s\\fR\n", escape(term))
	p.lines(meaning)
}

func (p *page) seeAlso(pages string) {
	p.section("SEE ALSO")
	p.text(pages + ", RFC 3561, and the manual in /usr/share/doc/aodvd or /usr/local/share/doc/aodvd.")
}
