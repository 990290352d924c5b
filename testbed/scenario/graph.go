package scenario

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"aodvd/internal/textfile"
)

// graph is a fixed topology.
type graph struct {
	names []string
	links [][2]int
	// stated has an entry for each listing of a link that gives a quality.
	stated []statedQuality
}

type namedPair struct {
	place
	from, to string
	quality  linkQuality
}

// readPairs takes [a, b], {source: a, target: b} or {from: a, to: b} for each pair.
// Under the key links, the last two forms may also give the link's quality.
func readPairs(v *value, key string) (pairs []namedPair, err error) {
	for _, item := range v.list() {
		ends := slices.Clone(item.items)
		var quality linkQuality
		entries := slices.DeleteFunc(slices.Clone(item.entries), func(e entry) bool {
			field := quality.field(e.key)
			if field == nil || key != "links" {
				return false
			}
			if !e.value.null {
				*field = e.value.String()
			}
			return true
		})
		for _, names := range [][]string{{"source", "from"}, {"target", "to"}} {
			for _, e := range entries {
				if slices.Contains(names, e.key) && len(entries) == 2 {
					ends = append(ends, e.value)
					break
				}
			}
		}
		if len(ends) != 2 || ends[0].kind != yaml.ScalarNode || ends[1].kind != yaml.ScalarNode || ends[0].null || ends[1].null {
			return nil, item.errorf("%s must list pairs of nodes, as in [[0, 1], [1, 2]]", key)
		}
		pairs = append(pairs, namedPair{item.place, ends[0].text, ends[1].text, quality})
	}
	return pairs, nil
}

func inlineGraph(v *value, nodes int) (*graph, error) {
	pairs, err := readPairs(v, "links")
	if err != nil {
		return nil, err
	}
	var names []string
	if !slices.ContainsFunc(pairs, func(p namedPair) bool { return !numeric(p.from) || !numeric(p.to) }) {
		for i := range nodes {
			names = append(names, strconv.Itoa(i))
		}
	}
	return newGraph(names, pairs)
}

func numeric(name string) bool {
	_, err := strconv.ParseUint(name, 10, 32)
	return err == nil
}

// newGraph takes the nodes from the links if no names are given: by number, or else as they appear.
func newGraph(names []string, pairs []namedPair) (*graph, error) {
	if names == nil {
		seen := map[string]bool{}
		for _, p := range pairs {
			for _, name := range []string{p.from, p.to} {
				if !seen[name] {
					seen[name], names = true, append(names, name)
				}
			}
			if len(names) > MaxNodes {
				return nil, p.errorf("more than the limit of %d nodes", MaxNodes)
			}
		}
		if !slices.ContainsFunc(names, func(name string) bool { return !numeric(name) }) {
			slices.SortFunc(names, func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) })
		}
	}
	index := map[string]int{}
	for i, name := range names {
		index[name] = i
	}
	g, seen := &graph{names: names, links: [][2]int{}}, map[[2]int]bool{}
	for _, p := range pairs {
		for _, name := range []string{p.from, p.to} {
			if _, ok := index[name]; !ok {
				return nil, p.errorf("a link to %.40q, which is not among the %d nodes", name, len(names))
			}
		}
		a, b := index[p.from], index[p.to]
		if a == b {
			return nil, p.errorf("a link from %.40q to itself", p.from)
		}
		if p.quality != (linkQuality{}) {
			g.stated = append(g.stated, statedQuality{p.place, p.quality, a, b})
		}
		// NetJSON may list a link once for each direction.
		if link := [2]int{min(a, b), max(a, b)}; !seen[link] {
			seen[link], g.links = true, append(g.links, link)
		}
	}
	return g, nil
}

// jsonID is a node's name, written as a number or a string.
type jsonID string

func (id *jsonID) UnmarshalJSON(data []byte) error {
	var name string
	if json.Unmarshal(data, &name) != nil {
		var n float64
		if err := json.Unmarshal(data, &n); err != nil {
			return err
		}
		name = decimal(n)
	}
	*id = jsonID(strings.TrimSpace(name))
	return nil
}

// parseGraph reads JSON with links of source and target, and perhaps nodes with an id.
func parseGraph(text, file string) (*graph, error) {
	data := blankComments(text)
	at := locator(data, file)
	if err := json.Unmarshal(data, new(json.RawMessage)); err != nil {
		offset := 0
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset = int(syntax.Offset) - 1
		}
		return nil, at(offset).errorf("not valid JSON: %w", err)
	}
	var names []string
	var pairs []namedPair
	found := false
	decoder := json.NewDecoder(bytes.NewReader(data))
	first, _ := decoder.Token()
	for first == json.Delim('{') && decoder.More() {
		token, _ := decoder.Token()
		key, _ := token.(string)
		if key = strings.ToLower(key); key != "links" && key != "edges" && key != "nodes" {
			_ = decoder.Decode(new(json.RawMessage)) // The text is known to be valid.
			continue
		}
		found = found || key != "nodes"
		if open, _ := decoder.Token(); open != json.Delim('[') {
			return nil, at(int(decoder.InputOffset())-1).errorf("%s must be a list", key)
		}
		for decoder.More() {
			var raw json.RawMessage
			if err := decoder.Decode(&raw); err != nil {
				return nil, at(int(decoder.InputOffset())).errorf("%w", err)
			}
			here := at(int(decoder.InputOffset()) - len(raw))
			var item struct {
				ID, Source, Target jsonID
				SourceTQ           json.RawMessage `json:"source_tq"`
				TargetTQ           json.RawMessage `json:"target_tq"`
				MaxSize            json.RawMessage `json:"max_size"`
			}
			if json.Unmarshal(raw, &item) != nil && key == "nodes" {
				_ = json.Unmarshal(raw, &item.ID) // A bare name; anything else is refused below.
			}
			switch {
			case textfile.Garbled(string(item.ID + item.Source + item.Target)):
				return nil, here.errorf("a name in a legacy code page; save the file as UTF-8")
			case len(pairs) == maxLinks && key != "nodes" || len(names) == MaxNodes && key == "nodes":
				return nil, here.errorf("more than the limit of %d nodes or %d links", MaxNodes, maxLinks)
			case key != "nodes" && (item.Source == "" || item.Target == ""):
				return nil, here.errorf("a link needs a source and a target, each a number or a string")
			case key != "nodes":
				quality := linkQuality{jsonText(item.SourceTQ), jsonText(item.TargetTQ), jsonText(item.MaxSize)}
				pairs = append(pairs, namedPair{here, string(item.Source), string(item.Target), quality})
			case item.ID == "" || slices.Contains(names, string(item.ID)):
				return nil, here.errorf("a node needs an id of its own")
			default:
				names = append(names, string(item.ID))
			}
		}
		_, _ = decoder.Token()
	}
	if !found {
		return nil, place{file, 1, 1}.errorf(`no links; a topology is {"links": [{"source": 0, "target": 1}]}`)
	}
	return newGraph(names, pairs)
}

// locator turns offsets, in rising order, into places.
func locator(data []byte, file string) func(offset int) place {
	at, done := place{file, 1, 1}, 0
	return func(offset int) place {
		for ; done < min(offset, len(data)); done++ {
			if data[done] == '\n' {
				at.line, at.column = at.line+1, 1
			} else if utf8.RuneStart(data[done]) {
				at.column++
			}
		}
		return at
	}
}

// blankComments puts spaces over #, // and /* */ comments and trailing commas, so that places stay true.
func blankComments(text string) []byte {
	data, comma := []byte(text), -1
	for i := 0; i < len(data); i++ {
		closer := ""
		switch c := data[i]; {
		case c == '#' || strings.HasPrefix(text[i:], "//"):
			closer = "\n"
		case strings.HasPrefix(text[i:], "/*"):
			closer = "*/"
		case c == ',':
			comma = i
		case c == '"':
			for i++; i < len(data) && data[i] != '"'; i++ {
				if data[i] == '\\' {
					i++
				}
			}
			comma = -1
		case (c == ']' || c == '}') && comma >= 0:
			data[comma], comma = ' ', -1
		case c > ' ':
			comma = -1
		}
		if closer == "" {
			continue
		}
		end := len(data)
		if n := strings.Index(text[i+1:], closer); n >= 0 {
			end = i + 1 + n + len(closer)
		} else if closer != "\n" {
			break
		}
		for ; i < end; i++ {
			if data[i] != '\n' {
				data[i] = ' '
			}
		}
		i--
	}
	return data
}
