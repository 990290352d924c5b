package scenario

import (
	"strings"
	"time"

	"aodvd/internal/config"
	"aodvd/testbed/lab"
)

// faults is a group of nodes with one fault.
type faults struct {
	selection
	mode     string
	after    time.Duration
	settings []string
}

func (p *Point) readFaults(r *reader, prefix string) {
	var f faults
	if !r.has(prefix + "mode") {
		r.keep(r.groupPlace(prefix).errorf("faults needs a mode, such as drop"))
		return
	}
	if f.mode = strings.ToLower(r.text(prefix + "mode")); f.mode == "none" {
		return
	}
	f.selection = p.readSelection(r, prefix)
	f.settings = []string{"fault.allow=true", "fault.mode=" + f.mode}
	if f.mode == lab.Wormhole {
		// The medium makes the tunnel, and to the daemon each end is a dropper.
		if f.settings[1] = "fault.mode=drop"; !f.all && max(f.count, len(f.named)) == 1 {
			r.keep(f.at.errorf("a wormhole needs at least two nodes"))
		}
	}
	for _, name := range []string{"percent", "rate", "source", "destination", "on", "off", "below_battery", "battery_file", "spoof", "lead", "identities", "after", "for"} {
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
	// A node that does nothing but drop, and drops nothing, is honest, and an accusation of it is false.
	if f.mode != "drop" && f.mode != "grayhole" || !r.has(prefix+"percent") || r.number(prefix+"percent", "%", 0, 100) > 0 {
		p.faults = append(p.faults, f)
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

func (p *Point) addFaults(plan *lab.Plan) error {
	named := map[int]bool{}
	for _, f := range p.faults {
		for _, i := range f.named {
			named[i] = true
		}
	}
	for g, f := range p.faults {
		chosen, err := f.choose(plan, stream(plan.Seed, streamFaults, g, 0), func(i int) bool { return named[i] || plan.Nodes[i].Fault != "" })
		if err != nil {
			return err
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
