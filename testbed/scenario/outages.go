package scenario

import (
	"cmp"
	"slices"
	"time"

	"aodvd/testbed/lab"
)

// outages is a group of nodes that are off for a time.
type outages struct {
	selection
	lab.Outage
}

// activityFile says when each of SUMO's vehicles is on the road.
type activityFile struct {
	vehicles []*vehicle
	notes    notes
}

type vehicle struct {
	place
	name   nodeName
	events []event
}

func parseActivity(text, file string) (*activityFile, error) {
	f, byName, events := &activityFile{}, map[nodeName]*vehicle{}, 0
	passed, err := readScript(text, file, func(c command) error {
		if !c.timed || !c.is("_", "start") && !c.is("_", "stop") {
			return c.unknown("activity")
		}
		name, err := c.words[0].node()
		if err != nil {
			return err
		}
		if byName[name] == nil {
			byName[name] = &vehicle{place: c.place, name: name}
			f.vehicles = append(f.vehicles, byName[name])
		}
		if events++; events > maxWaypoints || len(byName) > MaxNodes {
			return c.errorf("more than the limit of %d nodes, or of %d starts and stops", MaxNodes, maxWaypoints)
		}
		if c.when == 0 && c.word(1) == "stop" {
			f.notes.add(c.place, "$%s stays on to the end: a stop at 0 s is what SUMO writes for a vehicle that has not arrived", name)
		} else {
			byName[name].events = append(byName[name].events, event{c.when, c.word(1) == "start"})
		}
		return nil
	})
	if err == nil && f.vehicles == nil {
		err = place{file, 1, 1}.errorf("an activity file starts and stops nodes, as in `$ns_ at 20.0 \"$g(2) start\"`")
	}
	f.notes = append(f.notes, passed...)
	return f, err
}

// outagesOf turns a node's starts and stops into the times when it is off. Unless
// it begins on, a node is off until its first event, if that is a start.
func outagesOf(events []event, beginsOn bool) (list []lab.Outage) {
	events = slices.Clone(events)
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	on := beginsOn || len(events) == 0 || !events[0].start
	if !on {
		list = append(list, lab.Outage{Stop: lab.Forever})
	}
	for _, e := range events {
		if on && !e.start {
			list = append(list, lab.Outage{Start: e.at, Stop: lab.Forever})
		} else if !on && e.start {
			list[len(list)-1].Stop = e.at
		}
		on = e.start
	}
	return list
}

// readPower reads all that switches nodes off and on.
func (p *Point) readPower(r *reader) {
	if r.has("movement.activity") {
		p.readActivity(r)
	} else if m := p.layout.file; m != nil {
		p.notes = append(p.notes, m.vehicles...)
	}
	for _, prefix := range r.groups("outages") {
		p.readOutages(r, prefix)
	}
}

func (p *Point) readActivity(r *reader) {
	const key = "movement.activity"
	path := p.input(r, key)
	f, err := r.files.activity(path)
	if r.keepFileError(key, err); err != nil {
		return
	}
	p.notes = append(p.notes, f.notes...)
	l := &p.layout
	off, named := make([][]lab.Outage, l.nodes), map[int]nodeName{}
	copy(off, l.outages)
	for _, v := range f.vehicles {
		i, err := l.findVariable(v.place, v.name, named)
		r.keep(err)
		off[i] = slices.Concat(off[i], outagesOf(v.events, false))
	}
	if l.outages = off; len(named) < l.nodes {
		p.notes.add(place{file: path}, "%d of the %d nodes are not in this file, and are on all the time", l.nodes-len(named), l.nodes)
	}
}

func (p *Point) readOutages(r *reader, prefix string) {
	o := outages{p.readSelection(r, prefix), lab.Outage{Start: r.duration(prefix+"start", 0), Stop: lab.Forever}}
	if r.has(prefix + "stop") {
		if o.Stop = r.duration(prefix+"stop", 0); o.Stop <= o.Start {
			r.fail(prefix+"stop", "is not after the start")
		}
	}
	p.outages = append(p.outages, o)
}

// addOutages comes after the flows are drawn, so that they are the same with and without outages.
func (p *Point) addOutages(plan *lab.Plan) error {
	for i, list := range p.layout.outages {
		plan.Nodes[i].Outages = slices.Clone(list)
	}
	for g, o := range p.outages {
		chosen, err := o.choose(plan, stream(plan.Seed, streamOutages, g, 0), func(int) bool { return false })
		if err != nil {
			return err
		}
		for _, i := range chosen {
			plan.Nodes[i].Outages = append(plan.Nodes[i].Outages, o.Outage)
		}
	}
	for i := range plan.Nodes {
		plan.Nodes[i].Outages = mergeOutages(plan.Nodes[i].Outages, plan.Duration+plan.Linger)
	}
	for i, f := range plan.Flows {
		if source := &plan.Nodes[f.From]; source.Outages != nil {
			plan.Flows[i].Times = slices.DeleteFunc(slices.Clone(f.Times), source.Off)
		}
	}
	return nil
}

// mergeOutages joins those that touch, and leaves out those that are empty or begin after the end.
func mergeOutages(list []lab.Outage, end time.Duration) (merged []lab.Outage) {
	slices.SortFunc(list, func(a, b lab.Outage) int { return cmp.Compare(a.Start, b.Start) })
	for _, o := range list {
		switch last := len(merged) - 1; {
		case o.Stop <= o.Start || o.Start >= end:
		case last >= 0 && o.Start <= merged[last].Stop:
			merged[last].Stop = max(merged[last].Stop, o.Stop)
		default:
			merged = append(merged, o)
		}
	}
	return merged
}
