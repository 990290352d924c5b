package scenario

import (
	"slices"
	"strconv"

	"go.yaml.in/yaml/v3"
)

// graph is a fixed topology.
type graph struct {
	names []string
	// aliases are the nodes' other addresses.
	aliases map[string]int
	links   [][2]int
	notes   notes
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
			slices.SortFunc(names, compareNames)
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
