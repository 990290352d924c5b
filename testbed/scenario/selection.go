package scenario

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"aodvd/testbed/lab"
)

// selection is the nodes of a group of faults, outages or settings.
type selection struct {
	at      place
	section string
	// named is nil if count nodes are drawn with the seed, or if all are meant.
	named          []int
	count          int
	all            bool
	spareEndpoints bool
}

// groupPlace is where a group's first key stands.
func (r *reader) groupPlace(prefix string) place {
	section, _, _ := strings.Cut(prefix, ".")
	for _, k := range keys {
		if name, ok := strings.CutPrefix(k.name, section+"."); ok && r.has(prefix+name) {
			return r.given[prefix+name].place
		}
	}
	return place{file: r.file}
}

func (p *Point) readSelection(r *reader, prefix string) selection {
	s := selection{at: r.groupPlace(prefix), spareEndpoints: r.flag(prefix + "spare_endpoints")}
	s.section, _, _ = strings.Cut(prefix, ".")
	switch nodes := r.get(prefix + "nodes"); {
	case strings.EqualFold(nodes.text, "all"):
		s.all = true
	case r.has(prefix + "nodes"):
		s.named = []int{}
		for _, item := range nodes.list() {
			i, err := p.layout.find(item.place, item.String())
			r.keep(err)
			s.named = append(s.named, i)
		}
	case r.has(prefix + "share_percent"):
		share := r.number(prefix+"share_percent", "%", 0, 100)
		if s.count = int(math.Round(share * float64(p.layout.nodes) / 100)); share > 0 && s.count == 0 {
			r.fail(prefix+"share_percent", "%v%% of %d nodes comes to none", share, p.layout.nodes)
		}
	case r.has(prefix + "count"):
		s.count = r.whole(prefix+"count", 0, p.layout.nodes)
	default:
		r.keep(s.at.errorf("%s needs nodes (a list, or all), share_percent or count", s.section))
	}
	return s
}

// choose takes nodes from the front of a shuffle, so that a larger share includes a smaller one.
func (s selection) choose(plan *lab.Plan, random *rand.Rand, taken func(node int) bool) ([]int, error) {
	if s.named != nil {
		return s.named, nil
	}
	endpoint := map[int]bool{}
	for _, flow := range plan.Flows {
		endpoint[flow.From], endpoint[flow.To] = true, true
	}
	free := slices.DeleteFunc(random.Perm(len(plan.Nodes)), func(i int) bool { return taken(i) || s.spareEndpoints && endpoint[i] })
	switch {
	case len(free) < s.count:
		which := map[string]string{"faults": "neither faulty nor spared", "outages": "not spared", "node_settings": "not spared"}[s.section]
		return nil, s.at.errorf("%s: %d nodes are needed, but with seed %d only %d are %s", s.section, s.count, plan.Seed, len(free), which)
	case s.all:
		return free, nil
	}
	return free[:s.count], nil
}
