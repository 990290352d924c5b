package scenario

import (
	"math"
	"slices"
	"strings"
	"time"

	"aodvd/internal/config"
	"aodvd/testbed/lab"
)

// faults is a group of nodes with one fault.
type faults struct {
	at       place
	mode     string
	after    time.Duration
	settings []string
	// named is nil if count nodes are drawn with the seed, or if all are meant.
	named          []int
	count          int
	all            bool
	spareEndpoints bool
}

func (p *Point) readFaults(r *reader, prefix string) {
	var f faults
	for _, k := range keys {
		if name, ok := strings.CutPrefix(k.name, "faults."); ok && r.has(prefix+name) && f.at.file == "" {
			f.at = r.given[prefix+name].place
		}
	}
	if !r.has(prefix + "mode") {
		r.keep(f.at.errorf("faults needs a mode, such as drop"))
		return
	}
	f.mode, f.spareEndpoints = strings.ToLower(r.text(prefix+"mode")), r.flag(prefix+"spare_endpoints")
	if f.mode == "none" {
		return
	}
	p.readFaulty(r, prefix, &f)
	f.settings = []string{"fault.allow=true", "fault.mode=" + f.mode}
	for _, name := range []string{"percent", "rate", "source", "destination", "on", "off", "below_battery", "battery_file", "spoof", "after", "for"} {
		if r.has(prefix + name) {
			f.settings = append(f.settings, "fault."+name+"="+p.faultOption(r, prefix, name))
		}
	}
	if _, err := config.FromPairs(f.settings); err != nil {
		at := r.get(prefix + "mode").place
		for _, pair := range f.settings[2:] {
			if key, _, _ := strings.Cut(pair, "="); strings.Contains(err.Error(), key) {
				at = r.get(prefix + strings.TrimPrefix(key, "fault.")).place
			}
		}
		r.keep(at.errorf("%w", err))
	}
	if r.has(prefix + "after") {
		f.after = r.duration(prefix+"after", 0)
	}
	// A node that drops nothing is honest, and an accusation of it is false.
	if !r.has(prefix+"percent") || r.number(prefix+"percent", "%", 0, 100) > 0 {
		p.faults = append(p.faults, f)
	}
}

func (p *Point) readFaulty(r *reader, prefix string, f *faults) {
	switch nodes := r.get(prefix + "nodes"); {
	case strings.EqualFold(nodes.text, "all"):
		f.all = true
	case r.has(prefix + "nodes"):
		f.named = []int{}
		for _, item := range nodes.list() {
			i, err := p.layout.find(item.place, item.String())
			r.keep(err)
			f.named = append(f.named, i)
		}
	case r.has(prefix + "share_percent"):
		f.count = int(math.Round(r.number(prefix+"share_percent", "%", 0, 100) * float64(p.layout.nodes) / 100))
		if share := r.number(prefix+"share_percent", "%", 0, 100); share > 0 && f.count == 0 {
			r.fail(prefix+"share_percent", "%v%% of %d nodes comes to none", share, p.layout.nodes)
		}
	case r.has(prefix + "count"):
		f.count = r.whole(prefix+"count", 0, p.layout.nodes)
	default:
		r.keep(f.at.errorf("faults needs nodes (a list, or all), share_percent or count"))
	}
}

func (p *Point) faultOption(r *reader, prefix, name string) string {
	key := prefix + name
	switch name {
	case "on", "off", "after", "for":
		return r.duration(key, 0).String()
	case "percent", "below_battery":
		return decimal(r.number(key, "%", 0, 100))
	case "source", "destination":
		var addresses []string
		for _, item := range r.get(key).list() {
			i, err := p.layout.find(item.place, item.String())
			r.keep(err)
			addresses = append(addresses, lab.Addr(i).String())
		}
		return strings.Join(addresses, ",")
	}
	return r.text(key)
}

// addFaults takes nodes from the front of a shuffle, so that a larger share includes a smaller one.
func (p *Point) addFaults(plan *lab.Plan) error {
	endpoint, named := map[int]bool{}, map[int]bool{}
	for _, flow := range plan.Flows {
		endpoint[flow.From], endpoint[flow.To] = true, true
	}
	for _, f := range p.faults {
		for _, i := range f.named {
			named[i] = true
		}
	}
	for g, f := range p.faults {
		chosen := f.named
		if chosen == nil {
			chosen = slices.DeleteFunc(stream(plan.Seed, streamFaults, g, 0).Perm(len(plan.Nodes)), func(i int) bool {
				return named[i] || plan.Nodes[i].Fault != "" || f.spareEndpoints && endpoint[i]
			})
			if len(chosen) < f.count {
				return f.at.errorf("faults: %d nodes are needed, but with seed %d only %d are neither faulty nor spared", f.count, plan.Seed, len(chosen))
			}
			if !f.all {
				chosen = chosen[:f.count]
			}
		}
		for _, i := range chosen {
			node := &plan.Nodes[i]
			if node.Fault != "" {
				return f.at.errorf("faults: a node is named twice, and can have only one fault")
			}
			node.Fault, node.FaultAt, node.Settings = f.mode, f.after, append(node.Settings, f.settings...)
		}
	}
	return nil
}
