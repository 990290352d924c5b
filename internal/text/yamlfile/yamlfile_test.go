package yamlfile

import (
	"errors"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// flatten lists the scalars of a tree, and marks any alias that is left.
func flatten(n *yaml.Node) (words []string) {
	switch {
	case n == nil:
		return nil
	case n.Kind == yaml.AliasNode:
		return []string{"\x00"}
	case n.Kind == yaml.ScalarNode:
		return []string{n.Value}
	}
	for _, child := range n.Content {
		words = append(words, flatten(child)...)
	}
	return words
}

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"":                                   "",
		"# caf\uFFFD\n---\n":                 "",
		"---\na: 1.10\n---\n":                "a|1.10",
		"a: &x [1, 2]\nb: *x":                "a|1|2|b|1|2",
		"a:\n\u00a0\u00a0b:\u00a0c\u00a0d\n": "a|b|c\u00a0d",
		"a: 1\nA: 2":                         "a|1|A|2",
	} {
		if root, err := Parse("f", text); err != nil || strings.Join(flatten(root), "|") != want {
			t.Errorf("%q: got %q, %v, want %q", text, flatten(root), err, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	wide := "a: &a [" + strings.Repeat("x,", 99) + "x]\nb: &b [" + strings.Repeat("*a,", 99) + "*a]\nc: [" + strings.Repeat("*b,", 99) + "*b]"
	for text, want := range map[string]string{
		"a: 1\nb: c: d":        "f:2: not valid YAML: mapping values",
		"a:\n\tb: 1":           "f:2:1: a tab",
		"a: [1,\u00a0[2]]":     "line 1 has a no-break space",
		"\n```yaml\na: 1\n```": "f:2: remove this Markdown fence",
		"a: 1\n---\nb: 2":      "f:3:1: a second YAML document",
		"a: 1\nb: 2\na: 3":     "f:3:1: a is given twice, first in line 1",
		"[a]: 1":               "f:1:1: a key must be a word",
		"a: caf\uFFFD":         "f:1:4: \"caf\uFFFD\" is not UTF-8",
		"a: &a [*a]":           "nested deeper than 20",
		wide:                   "more than 500000 values",
	} {
		if _, err := Parse("f", text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("a: &x [1, {b: c}]\nd: *x\n")
	f.Fuzz(func(t *testing.T, text string) {
		root, err := Parse("f", text)
		if placed, ok := errors.AsType[*Error](err); err != nil && (!ok || placed.Line < 1) {
			t.Errorf("no line in %q", err)
		}
		if root != nil && root.Kind == yaml.AliasNode {
			t.Error("an alias is left")
		}
	})
}
