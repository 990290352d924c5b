// Package yamlfile is the strict reader of all YAML that users write: settings,
// scenarios and inventories. It checks the form, and leaves the meaning of keys
// and values to its callers.
package yamlfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"aodvd/internal/text/textfile"
)

// The limits count what aliases expand to, as those can make a short file endless.
const (
	maxValues = 500_000
	maxDepth  = 20
)

// Error is a fault at one place in a file. Line and Column count from 1, and
// are 0 where they are not known.
type Error struct {
	File         string
	Line, Column int
	Cause        error
}

func (e *Error) Error() string {
	where := e.File
	if e.Line > 0 {
		where += ":" + strconv.Itoa(e.Line)
		if e.Column > 0 {
			where += ":" + strconv.Itoa(e.Column)
		}
	}
	return where + ": " + e.Cause.Error()
}

func (e *Error) Unwrap() error { return e.Cause }

// Errorf makes the error for a fault in one node of a file.
func Errorf(file string, n *yaml.Node, format string, args ...any) error {
	return &Error{file, n.Line, n.Column, fmt.Errorf(format, args...)}
}

// IsNull reports whether a value is missing, or written as null or ~.
func IsNull(n *yaml.Node) bool { return n.Tag == "!!null" }

// Parse reads the one document of a file, or returns nil if the file has none.
// The tree holds no alias and no garbled text, and the keys of each mapping are
// distinct scalars. Values stay text, so that 1.10 does not turn into 1.1.
func Parse(file, text string) (*yaml.Node, error) {
	text, err := Unpaste(file, text)
	if err != nil {
		return nil, err
	}
	var root *yaml.Node
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, nil
		case errors.Is(err, io.EOF):
			return (&checker{file: file}).check(root, 0)
		case err != nil:
			return nil, syntaxError(file, text, err)
		case len(document.Content) == 0 || IsNull(document.Content[0]):
		case root != nil:
			return nil, Errorf(file, document.Content[0], "a second YAML document; remove the --- above it")
		default:
			root = document.Content[0]
		}
	}
}

var (
	beforeValue = regexp.MustCompile(`(?m)^[- \xa0]*([\w."']+[ \xa0]*[:=][ \xa0]*)?`)
	fence       = regexp.MustCompile("(?m)^```")
	errorLine   = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)
)

// Unpaste deals with what text picks up on a web page. No-break spaces before a
// value become plain ones, and a Markdown fence is refused. Parse does this
// itself; it suits TOML as well.
func Unpaste(file, text string) (string, error) {
	if at := fence.FindStringIndex(text); at != nil {
		return "", &Error{File: file, Line: 1 + strings.Count(text[:at[0]], "\n"), Cause: errors.New("remove this Markdown fence")}
	}
	if !strings.Contains(text, "\u00a0") {
		return text, nil
	}
	return beforeValue.ReplaceAllStringFunc(text, func(s string) string { return strings.ReplaceAll(s, "\u00a0", " ") }), nil
}

// syntaxError looks for the usual culprits, which the parser does not name. It
// may blame the line before the one at fault, or the one after.
func syntaxError(file, text string, err error) error {
	blamed, cause := 0, err.Error()
	if m := errorLine.FindStringSubmatch(cause); m != nil {
		blamed, _ = strconv.Atoi(m[1])
		cause = cause[len(m[0]):]
	}
	for i, line := range strings.Split(text, "\n") {
		if i+1 < blamed || i > blamed {
			continue
		}
		if rest := strings.TrimLeft(line, " "); strings.HasPrefix(rest, "\t") {
			return &Error{file, i + 1, len(line) - len(rest) + 1, errors.New("a tab in the indentation; indent with spaces, not tabs")}
		}
		if code, _, _ := strings.Cut(line, "#"); strings.Contains(code, "\u00a0") {
			cause += fmt.Sprintf("; line %d has a no-break space where YAML needs a plain one", i+1)
		}
	}
	return &Error{File: file, Line: max(blamed, 1), Cause: errors.New("not valid YAML: " + cause)}
}

// checker copies a tree, with each alias replaced by what it stands for.
type checker struct {
	file   string
	values int
}

func (c *checker) check(n *yaml.Node, depth int) (*yaml.Node, error) {
	if c.values++; c.values > maxValues || depth > maxDepth {
		return nil, Errorf(c.file, n, "more than %d values, or nested deeper than %d", maxValues, maxDepth)
	}
	if n.Kind == yaml.AliasNode {
		return c.check(n.Alias, depth+1)
	}
	if textfile.Garbled(n.Value) {
		return nil, Errorf(c.file, n, "%.60q is not UTF-8; save the file as UTF-8", n.Value)
	}
	checked := *n
	checked.Content = make([]*yaml.Node, len(n.Content))
	keyLines := map[string]int{}
	for i, written := range n.Content {
		child, err := c.check(written, depth+1)
		if err != nil {
			return nil, err
		}
		if checked.Content[i] = child; n.Kind != yaml.MappingNode || i%2 == 1 {
			continue
		}
		if child.Kind != yaml.ScalarNode {
			return nil, Errorf(c.file, written, "a key must be a word")
		}
		if first, twice := keyLines[child.Value]; twice {
			return nil, Errorf(c.file, written, "%.60s is given twice, first in line %d", child.Value, first)
		}
		keyLines[child.Value] = written.Line
	}
	return &checked, nil
}
