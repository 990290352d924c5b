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

	"aodvd/internal/text/textfile"
)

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

// jsonNode is a node of NetJSON, meshnet-lab, Meshviewer or D3.
type jsonNode struct {
	ID             jsonID
	NodeID         jsonID `json:"node_id"`
	Name           json.RawMessage
	LocalAddresses []jsonID `json:"local_addresses"`
}

type jsonLink struct {
	Source, Target jsonID
	SourceTQ       json.RawMessage `json:"source_tq"`
	TargetTQ       json.RawMessage `json:"target_tq"`
	MaxSize        json.RawMessage `json:"max_size"`
	Cost, Weight   json.RawMessage
	Type           json.RawMessage
}

// mapReader collects a JSON topology. Maps of real meshes are put together from
// what each node reports, so they disagree with themselves in small ways.
type mapReader struct {
	names []string
	// owners gives the node for each id and each local address.
	owners map[string]string
	// listed has the id of each entry under nodes, in order.
	listed []string
	pairs  []namedPair
	notes  notes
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
	m, found := &mapReader{owners: map[string]string{}}, false
	decoder := json.NewDecoder(bytes.NewReader(data))
	first, _ := decoder.Token()
	for first == json.Delim('{') && decoder.More() {
		token, _ := decoder.Token()
		key, _ := token.(string)
		key = strings.ToLower(key)
		add := map[string]func(place, []byte) error{"nodes": m.addNode, "links": m.addLink, "edges": m.addLink}[key]
		if add == nil {
			var raw json.RawMessage
			if _ = decoder.Decode(&raw); key == "directed" && string(raw) == "true" { // The text is known to be valid.
				m.notes.add(at(int(decoder.InputOffset())), "the graph is directed, but its links are read as two-way; `target_tq: 0` makes one one-way")
			}
			continue
		}
		found = found || key != "nodes"
		if open, _ := decoder.Token(); open != json.Delim('[') {
			return nil, at(int(decoder.InputOffset())-1).errorf("%s must be a list", key)
		}
		for decoder.More() {
			var raw json.RawMessage
			_ = decoder.Decode(&raw)
			if err := add(at(int(decoder.InputOffset())-len(raw)), raw); err != nil {
				return nil, err
			}
		}
		_, _ = decoder.Token()
	}
	if !found {
		return nil, place{file, 1, 1}.errorf(`no links; a topology is {"links": [{"source": 0, "target": 1}]}`)
	}
	return m.graph()
}

const legacyName = "a name in a legacy code page; save the file as UTF-8"

func (m *mapReader) addNode(at place, raw []byte) error {
	var node jsonNode
	if json.Unmarshal(raw, &node) != nil {
		_ = json.Unmarshal(raw, &node.ID) // A bare name; anything else is refused below.
	}
	id := string(cmp.Or(node.ID, node.NodeID))
	if id == "" {
		var name jsonID
		_ = json.Unmarshal(node.Name, &name)
		id = string(name)
	}
	switch {
	case id == "":
		return at.errorf("a node needs an id, which is a number or a string")
	case textfile.Garbled(id):
		return at.errorf(legacyName)
	case len(m.listed) == maxLinks:
		return at.errorf("more than the limit of %d nodes", MaxNodes)
	}
	if m.listed = append(m.listed, id); m.owners[id] == id {
		m.notes.add(at, "the node %.40q is listed twice, and is one node", id)
	} else if err := m.addName(at, id); err != nil {
		return err
	}
	for _, address := range node.LocalAddresses {
		if owner := m.owners[string(address)]; owner == "" {
			m.owners[string(address)] = id
		} else if owner != id {
			m.notes.add(at, "two nodes have the address %.40q, and its links go to %.40q", address, owner)
		}
	}
	return nil
}

func (m *mapReader) addName(at place, name string) error {
	if len(m.names) == MaxNodes {
		return at.errorf("more than the limit of %d nodes", MaxNodes)
	}
	m.names, m.owners[name] = append(m.names, name), name
	return nil
}

func (m *mapReader) addLink(at place, raw []byte) error {
	var link jsonLink
	switch err := json.Unmarshal(raw, &link); {
	case err != nil || link.Source == "" || link.Target == "":
		return at.errorf("a link needs a source and a target, each a number or a string")
	case textfile.Garbled(string(link.Source + link.Target)):
		return at.errorf(legacyName)
	case len(m.pairs) == maxLinks:
		return at.errorf("more than the limit of %d links", maxLinks)
	}
	quality := linkQuality{jsonText(link.SourceTQ), jsonText(link.TargetTQ), jsonText(link.MaxSize)}
	if cost, err := strconv.ParseFloat(cmp.Or(jsonText(link.Cost), jsonText(link.Weight)), 64); err == nil && cost != 1 && quality == (linkQuality{}) {
		m.notes.add(at, "this link's cost of %v is left out; source_tq and target_tq make a link lose frames", cost)
	}
	if kind := jsonText(link.Type); kind == "vpn" || kind == "other" {
		m.notes.add(at, "this link of the type %s is a radio link here, like all others", kind)
	}
	m.pairs = append(m.pairs, namedPair{at, string(link.Source), string(link.Target), quality})
	return nil
}

// byPosition reports whether the links count their nodes from 0, as D3's do, rather than name them.
func (m *mapReader) byPosition() bool {
	counts := func(end string) bool {
		i, err := strconv.Atoi(end)
		return err == nil && i >= 0 && i < len(m.listed) && m.owners[end] == ""
	}
	return len(m.pairs) > 0 && !slices.ContainsFunc(m.pairs, func(p namedPair) bool { return !counts(p.from) || !counts(p.to) })
}

func (m *mapReader) graph() (*graph, error) {
	if m.byPosition() {
		m.notes.add(m.pairs[0].place, "no link has a node's id, so their ends are read as places in the list of nodes, from 0")
		for i, id := range m.listed {
			m.owners[strconv.Itoa(i)] = cmp.Or(m.owners[strconv.Itoa(i)], id)
		}
	}
	var pairs []namedPair
	for _, p := range m.pairs {
		for _, end := range []*string{&p.from, &p.to} {
			if m.owners[*end] == "" && m.listed != nil {
				m.notes.add(p.place, "%.40q is not among the nodes, and is added to them", *end)
				if err := m.addName(p.place, *end); err != nil {
					return nil, err
				}
			}
			*end = cmp.Or(m.owners[*end], *end)
		}
		if p.from == p.to {
			m.notes.add(p.place, "a link from %.40q to itself is left out", p.from)
		} else {
			pairs = append(pairs, p)
		}
	}
	g, err := newGraph(m.names, pairs)
	if err != nil {
		return nil, err
	}
	g.notes, g.aliases = m.notes, map[string]int{}
	for alias, owner := range m.owners {
		if alias != owner {
			g.aliases[alias] = slices.Index(g.names, owner)
		}
	}
	return g, nil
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
