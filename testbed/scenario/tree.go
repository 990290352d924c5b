package scenario

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"

	"aodvd/internal/textfile"
)

// place is where something was written: in a file, or in a flag if line is 0.
type place struct {
	file         string
	line, column int
}

func (p place) errorf(format string, args ...any) error {
	where := p.file
	if p.line > 0 {
		where += ":" + strconv.Itoa(p.line)
	}
	if p.column > 0 {
		where += ":" + strconv.Itoa(p.column)
	}
	return fmt.Errorf("%s: %w", where, fmt.Errorf(format, args...))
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

var yamlLine = regexp.MustCompile(`^yaml: line (\d+): `)

// parseYAML reads one document. A flag's text has no lines worth naming.
func parseYAML(text, file, dir string, flag bool) (*value, error) {
	// Text pasted from a web page has no-break spaces, which YAML takes for letters.
	text = strings.ReplaceAll(text, "\u00a0", " ")
	decoder := yaml.NewDecoder(strings.NewReader(text))
	var documents []*yaml.Node
	for {
		var doc yaml.Node
		err := decoder.Decode(&doc)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, syntaxError(err, text, file, flag)
		}
		if root := doc.Content[0]; root.Tag != "!!null" {
			documents = append(documents, root)
		}
	}
	switch len(documents) {
	case 0:
		return &value{place: place{file: file}, kind: yaml.ScalarNode, null: true}, nil
	case 1:
		return (&converter{file: file, dir: dir, flag: flag}).convert(documents[0], 0)
	}
	return nil, place{file, documents[1].Line, documents[1].Column}.errorf("a second YAML document; a file holds one scenario")
}

func syntaxError(err error, text, file string, flag bool) error {
	at, cause := place{file: file}, strings.TrimPrefix(err.Error(), "yaml: ")
	if m := yamlLine.FindStringSubmatch(err.Error()); m != nil {
		at.line, _ = strconv.Atoi(m[1])
		cause = err.Error()[len(m[0]):]
	}
	for i, line := range strings.Split(text, "\n") {
		if rest := strings.TrimLeft(line, " "); strings.HasPrefix(rest, "\t") && i+1 >= at.line && i <= at.line {
			return place{file, i + 1, len(line) - len(rest) + 1}.errorf("a tab in the indentation; YAML takes only spaces")
		}
	}
	if at.line = max(at.line, 1); flag {
		at.line = 0
	}
	return at.errorf("not valid YAML: %s", cause)
}

type converter struct {
	file, dir string
	flag      bool
	count     int
}

func (c *converter) place(n *yaml.Node) place {
	if c.flag {
		return place{file: c.file}
	}
	return place{c.file, n.Line, n.Column}
}

func (c *converter) convert(n *yaml.Node, depth int) (*value, error) {
	v := &value{place: c.place(n), kind: n.Kind, text: n.Value, null: n.Tag == "!!null", dir: c.dir}
	// Aliases can make a short file endless.
	if c.count++; c.count > maxValues || depth > maxDepth {
		return nil, v.errorf("more than %d values, or nested deeper than %d", maxValues, maxDepth)
	}
	if n.Kind == yaml.AliasNode {
		return c.convert(n.Alias, depth+1)
	}
	if textfile.Garbled(v.text) {
		return nil, v.errorf("text in a legacy code page; save the file as UTF-8")
	}
	for _, child := range n.Content {
		item, err := c.convert(child, depth+1)
		if err != nil {
			return nil, err
		}
		v.items = append(v.items, item)
	}
	if n.Kind != yaml.MappingNode {
		return v, nil
	}
	seen := map[string]place{}
	for pair := range slices.Chunk(v.items, 2) {
		key := pair[0]
		if key.kind != yaml.ScalarNode {
			return nil, key.errorf("a key must be a word")
		}
		if first, ok := seen[key.text]; ok {
			return nil, key.errorf("%.60s is given twice, first in line %d", key.text, first.line)
		}
		seen[key.text] = key.place
		v.entries = append(v.entries, entry{key.place, key.text, pair[1]})
	}
	v.items = nil
	return v, nil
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
func Unknown(what, word string, known []string) error {
	leaf := func(s string) string { return s[strings.LastIndexByte(s, '.')+1:] }
	folded := strings.ToLower(word[:min(len(word), 80)])
	best, bestScore := "", 2*max(2, len(leaf(folded))/3)+1
	for _, k := range known {
		score := min(2*levenshtein.ComputeDistance(folded, k), 4*levenshtein.ComputeDistance(leaf(folded), leaf(k))+1)
		if len(folded) >= 4 && strings.HasPrefix(k, folded) {
			score = min(score, 3)
		}
		if score < bestScore {
			best, bestScore = k, score
		}
	}
	if best != "" {
		return fmt.Errorf("unknown %s %.80q; did you mean %s?", what, word, best)
	}
	return fmt.Errorf("unknown %s %.80q; the choices are %s", what, word, strings.Join(known, ", "))
}
