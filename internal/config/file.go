package config

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"go.yaml.in/yaml/v3"

	"aodvd/internal/text/yamlfile"
)

const (
	maxFileSize = 256 << 10
	maxErrors   = 20
)

// fileReader flattens a file into entries. Viper's own readers would not do:
// they let one of two keys that differ by case win at random, turn an
// interface named 1.10 into 1.1, and forget line numbers.
type fileReader struct {
	name    string
	entries []entry
	errs    []error
	seen    map[string]bool
}

func parseFile(name, text string) ([]entry, error) {
	r := fileReader{name: name, seen: map[string]bool{}}
	text, err := yamlfile.Unpaste(name, text)
	if err != nil {
		return nil, err
	}
	if isTOML(name, text) {
		r.readTOML(text)
	} else {
		r.readYAML(text)
	}
	return r.entries, errors.Join(r.errs...)
}

var tomlStart = regexp.MustCompile(`\A(\s|#.*\n)*(\[|[\w."' -]+=)`)

// isTOML goes by the first line that is no comment, where the name does not tell.
func isTOML(name, text string) bool {
	switch strings.ToLower(filepath.Ext(name)) {
	case ".toml":
		return true
	case ".yaml", ".yml":
		return false
	}
	return tomlStart.MatchString(text)
}

func (r *fileReader) fail(origin, format string, args ...any) {
	r.errs = append(r.errs, at(origin, fmt.Errorf(format, args...)))
}

func (r *fileReader) line(n int) string { return fmt.Sprintf("%s:%d", r.name, n) }

// first reports whether this is the key's first use in the file.
func (r *fileReader) first(key, origin string) bool {
	folded := foldKey(key)
	if r.seen[folded] {
		r.fail(origin, "%.80q is given twice (letter case does not matter); keep one", folded)
		return false
	}
	r.seen[folded] = true
	return true
}

func (r *fileReader) add(key string, values []string, origin string) {
	if len(values) == 0 && firstOfSection(foldKey(key)) != nil {
		return
	}
	if e, err := newEntry(key, values, origin); err != nil {
		r.errs = append(r.errs, err)
	} else {
		r.entries = append(r.entries, e)
	}
}

// opens reports whether to look for settings inside a table. That includes a
// misspelt section, whose keys make for better suggestions than its name.
func (r *fileReader) opens(key, origin string, size int) bool {
	if s, err := lookup(key); err == nil {
		r.fail(origin, "%s: is not a section; give %s", s.key, s.accepts)
		return false
	}
	if size == 0 || strings.Count(key, ".") > 2 {
		r.add(key, nil, origin)
		return false
	}
	return true
}

func (r *fileReader) readYAML(text string) {
	root, err := yamlfile.Parse(r.name, text)
	if root != nil && root.Kind != yaml.MappingNode {
		err = yamlfile.Errorf(r.name, root, `expected lines of "key: value"`)
	}
	switch {
	case err != nil && tomlStart.MatchString(text):
		r.errs = append(r.errs, fmt.Errorf("%w; if this is TOML, end the file's name in .toml", err))
	case err != nil:
		r.errs = append(r.errs, err)
	case root != nil:
		r.walkYAML("", root)
	}
}

func (r *fileReader) walkYAML(prefix string, mapping *yaml.Node) {
	for i := 0; i+1 < len(mapping.Content) && len(r.errs) < maxErrors; i += 2 {
		name, value := mapping.Content[i], mapping.Content[i+1]
		key, origin := prefix+strings.TrimSpace(name.Value), r.line(name.Line)
		if !r.first(key, origin) {
			continue
		}
		if value.Kind == yaml.MappingNode {
			if r.opens(key, origin, len(value.Content)) {
				r.walkYAML(key+".", value)
			}
		} else if values, ok := yamlValues(value); ok {
			r.add(key, values, origin)
		} else {
			r.fail(origin, "%.80q: a list may hold only plain values", key)
		}
	}
}

func yamlValues(n *yaml.Node) (values []string, ok bool) {
	items := []*yaml.Node{n}
	if n.Kind == yaml.SequenceNode {
		items = n.Content
	}
	for _, item := range items {
		if item.Kind != yaml.ScalarNode {
			return nil, false
		}
		if !yamlfile.IsNull(item) {
			values = append(values, item.Value)
		}
	}
	return values, true
}

func (r *fileReader) readTOML(text string) {
	var table map[string]any
	err := toml.Unmarshal([]byte(text), &table)
	if err == nil {
		r.walkTOML("", table)
		return
	}
	origin, quote := r.name, ""
	if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
		row, _ := syntax.Position()
		if lines := strings.Split(text, "\n"); row >= 1 && row <= len(lines) {
			origin = r.line(row)
			quote = fmt.Sprintf(", in %.80q (text and durations need quotes; true and false are lower case)", strings.TrimSpace(lines[row-1]))
		}
	}
	r.fail(origin, "not valid TOML: %s%s", strings.TrimPrefix(err.Error(), "toml: "), quote)
}

func (r *fileReader) walkTOML(prefix string, table map[string]any) {
	for _, name := range slices.Sorted(maps.Keys(table)) {
		key := prefix + strings.TrimSpace(name)
		if len(r.errs) >= maxErrors || !r.first(key, r.name) {
			continue
		}
		if inner, ok := table[name].(map[string]any); ok {
			if r.opens(key, r.name, len(inner)) {
				r.walkTOML(key+".", inner)
			}
		} else if values, ok := tomlValues(table[name]); ok {
			r.add(key, values, r.name)
		} else {
			r.fail(r.name, "%.80q: a list may hold only quoted text", key)
		}
	}
}

func tomlValues(value any) (values []string, ok bool) {
	items, isList := value.([]any)
	if !isList {
		return []string{fmt.Sprint(value)}, true
	}
	for _, item := range items {
		text, ok := item.(string)
		if !ok {
			return nil, false
		}
		values = append(values, text)
	}
	return values, true
}
