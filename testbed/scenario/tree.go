package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"aodvd/internal/text/spelling"
	"aodvd/internal/text/yamlfile"
)

// place is where something was written: in a file, or in a flag if line is 0.
type place struct {
	file         string
	line, column int
}

func (p place) errorf(format string, args ...any) error {
	return &yamlfile.Error{File: p.file, Line: p.line, Column: p.column, Cause: fmt.Errorf(format, args...)}
}

// value is a piece of YAML with its aliases resolved.
type value struct {
	place
	kind    yaml.Kind
	text    string
	null    bool
	items   []*value
	entries []entry
	// dir is what a file's name in the value is relative to.
	dir string
}

type entry struct {
	place
	key   string
	value *value
}

// parseYAML reads one document. A flag's text has no lines worth naming.
func parseYAML(text, file, dir string, flag bool) (*value, error) {
	// No value of a scenario has a use for a no-break space.
	root, err := yamlfile.Parse(file, strings.ReplaceAll(text, "\u00a0", " "))
	if placed, ok := errors.AsType[*yamlfile.Error](err); ok && flag {
		placed.Line = 0
	}
	switch {
	case err != nil:
		return nil, err
	case root == nil:
		return &value{place: place{file: file}, kind: yaml.ScalarNode, null: true}, nil
	}
	return newValue(root, file, dir, flag), nil
}

func newValue(n *yaml.Node, file, dir string, flag bool) *value {
	v := &value{place: place{file: file}, kind: n.Kind, text: n.Value, null: yamlfile.IsNull(n), dir: dir}
	if !flag {
		v.line, v.column = n.Line, n.Column
	}
	for _, child := range n.Content {
		v.items = append(v.items, newValue(child, file, dir, flag))
	}
	if n.Kind == yaml.MappingNode {
		for pair := range slices.Chunk(v.items, 2) {
			v.entries = append(v.entries, entry{pair[0].place, pair[0].text, pair[1]})
		}
		v.items = nil
	}
	return v
}

// list lets one value stand for a list of one.
func (v *value) list() []*value {
	if v.kind == yaml.SequenceNode {
		return v.items
	}
	return []*value{v}
}

func (v *value) mapping(name string) ([]entry, error) {
	if v.kind != yaml.MappingNode && !v.null {
		return nil, v.errorf("%s must hold keys with values, as in `key: value`", name)
	}
	return v.entries, nil
}

func (v *value) node() *yaml.Node {
	n := &yaml.Node{Kind: v.kind, Value: v.text}
	if v.kind == yaml.ScalarNode && !v.null && slices.Contains([]string{"", "~", "null"}, strings.ToLower(v.text)) {
		n.Style = yaml.DoubleQuotedStyle
	}
	for _, item := range v.items {
		n.Style, n.Content = yaml.FlowStyle, append(n.Content, item.node())
	}
	for _, e := range v.entries {
		n.Content = append(n.Content, scalar(e.key).node(), e.value.node())
	}
	return n
}

// String is the value on one line.
func (v *value) String() string {
	if v.kind == yaml.ScalarNode {
		return v.text
	}
	var parts []string
	for _, item := range v.items {
		parts = append(parts, item.String())
	}
	for _, e := range v.entries {
		parts = append(parts, e.key+": "+e.value.String())
	}
	return "[" + strings.Join(parts, ", ") + "]"
}

func scalar(text string) *value { return &value{kind: yaml.ScalarNode, text: text} }

// Unknown is the error for a word that is none of the known ones. It suggests the nearest.
func Unknown(what, word string, known []string) error { return spelling.Unknown(what, word, known) }
