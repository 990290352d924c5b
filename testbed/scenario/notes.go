package scenario

import (
	"fmt"
	"slices"
	"strings"
)

// notes say what was left out of a file, or read in a way that its writer may
// not expect. A file can do the same thing on a million lines, so only the
// first of each kind is spelled out, and the others are counted.
type notes []note

type note struct {
	kind, text string
	more       int
}

// add takes the format as the note's kind.
func (n *notes) add(at place, format string, args ...any) {
	if i := slices.IndexFunc(*n, func(old note) bool { return old.kind == format }); i >= 0 {
		(*n)[i].more++
		return
	}
	at.column = 0
	*n = append(*n, note{kind: format, text: at.errorf(format, args...).Error()})
}

func (n notes) texts() (texts []string) {
	for _, x := range n {
		if x.more > 0 {
			x.text += fmt.Sprintf(" (and %d more like it)", x.more)
		}
		texts = append(texts, x.text)
	}
	return texts
}

// omissions collects the names of things that are left out for one reason.
type omissions struct {
	first place
	names []string
}

func (o *omissions) add(at place, name string) {
	const most = 12
	if o.names == nil {
		o.first = at
	}
	switch name = fmt.Sprintf("%.30s", name); {
	case slices.Contains(o.names, name):
	case len(o.names) < most:
		o.names = append(o.names, name)
	case len(o.names) == most:
		o.names = append(o.names, "and others")
	}
}

// tell adds a note whose format has one %s, for the names.
func (o *omissions) tell(n *notes, format string) {
	if o.names != nil {
		n.add(o.first, format, strings.Join(o.names, ", "))
	}
}
