package scenario

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"aodvd/testbed/lab"
)

// layout is where the nodes are, and what they are called.
type layout struct {
	at    place
	nodes int
	// names is nil if the nodes go by their index.
	names   []string
	aliases map[string]int
	// tracks is nil for random movement.
	tracks [][]lab.Waypoint
	mobility
	// outages are those that files give, for each node.
	outages [][]lab.Outage
	// file is the movement file, if there is one, and path its name.
	file *movementFile
	path string
}

// spacing puts a shape's neighbours within range of each other, and diagonals beyond it.
const spacing = 0.8

func (p *Point) readLayout(r *reader) {
	l, plan := &p.layout, &p.plan
	l.at = r.get("movement.speed").place
	if r.has("nodes") {
		l.nodes = r.whole("nodes", 2, MaxNodes)
	}
	plan.Width, plan.Height = r.area()
	l.mobility = readMobility(r)
	r.flag("radio.qualities") // A wrong value is a mistake with any topology.
	shape := strings.ToLower(r.text("topology"))
	shapes := []string{"line", "grid", "ring"}
	switch {
	case r.err != nil:
	case r.has("movement.file"):
		l.path = p.input(r, "movement.file")
		m, err := r.files.movement(l.path)
		if r.keepFileError("movement.file", err); err == nil {
			l.file, l.tracks, l.outages, l.aliases = m, m.tracks, m.outages, m.aliases
			p.notes = append(p.notes, m.notes...)
			l.adopt(r, m.names, "movement.file")
		}
	case r.has("links"):
		g, err := inlineGraph(r.get("links"), l.nodes)
		if r.keep(err); err == nil {
			l.adoptGraph(r, g, "links", plan)
		}
	case r.has("topology") && !slices.Contains(shapes, shape):
		if !strings.ContainsAny(shape, "./") {
			r.fail("topology", "%w", Unknown("value", shape, append(shapes, "FILE.json")))
			return
		}
		g, err := r.files.graph(r.path("topology"))
		if r.keepFileError("topology", err); err == nil {
			l.adoptGraph(r, g, "topology", plan)
			p.notes = append(p.notes, g.notes...)
		}
	case l.nodes == 0:
		r.keep(r.get("topology").errorf("the number of nodes is missing: set nodes, links or a movement file"))
	case r.has("topology"):
		l.tracks, plan.Links = arrange(shape, l.nodes, plan.Range*spacing)
	}
	if l.tracks != nil && (l.model != "waypoint" || l.ceiling > 0) {
		p.notes.add(l.at, "movement.model and movement.height are left out, as the nodes' places are given")
	} else if l.model == "manhattan" && l.block > min(plan.Width, plan.Height) {
		r.fail("movement.block", "a block of %s m does not fit into the area", decimal(l.block))
	}
	if l.tracks != nil && (plan.Links != nil || !r.has("area")) {
		plan.Width, plan.Height = 1, 1
		for _, w := range slices.Concat(l.tracks...) {
			plan.Width, plan.Height = max(plan.Width, math.Ceil(w.X)), max(plan.Height, math.Ceil(w.Y))
		}
	}
}

func (l *layout) adopt(r *reader, names []string, key string) {
	if l.nodes != 0 && l.nodes != len(names) {
		r.fail("nodes", "is %d, but %s has %d", l.nodes, key, len(names))
	}
	if len(names) < 2 {
		r.fail(key, "has fewer than 2 nodes")
	}
	l.nodes, l.names = len(names), names
}

func (l *layout) adoptGraph(r *reader, g *graph, key string, plan *lab.Plan) {
	l.adopt(r, g.names, key)
	l.tracks, _ = arrange("ring", l.nodes, plan.Range*spacing)
	plan.Links, l.aliases = g.links, g.aliases
	if r.flag("radio.qualities") {
		var err error
		plan.Qualities, err = g.qualities()
		r.keep(err)
	}
}

// find gives the index of the node with a name.
func (l *layout) find(at place, name string) (int, error) {
	if l.names == nil {
		if i, err := strconv.Atoi(name); err == nil && i >= 0 && i < l.nodes {
			return i, nil
		}
		return 0, at.errorf("there is no node %.40q; the nodes are 0 to %d", name, l.nodes-1)
	}
	if i := slices.Index(l.names, name); i >= 0 {
		return i, nil
	}
	if i, ok := l.aliases[name]; ok {
		return i, nil
	}
	return 0, at.errorf("there is no node %.40q; the nodes are %.40s to %.40s", name, l.names[0], l.names[l.nodes-1])
}

// findVariable gives the node that an ns-2 file means: the one of that name, or
// else of that index. used holds the names that the file has had for each node.
func (l *layout) findVariable(at place, name nodeName, used map[int]nodeName) (int, error) {
	i, err := l.find(at, string(name))
	if err != nil {
		_, index := name.parts()
		if i, err = l.find(at, index); err != nil {
			return 0, err
		}
	}
	if other, ok := used[i]; ok && other != name {
		return 0, at.errorf("$%s and $%s would be the same node; use the names of the movement file", other, name)
	}
	used[i] = name
	return i, nil
}

func arrange(shape string, n int, step float64) (tracks [][]lab.Waypoint, links [][2]int) {
	columns := n
	if shape == "grid" {
		columns = int(math.Ceil(math.Sqrt(float64(n))))
	}
	for i := range n {
		w := lab.Waypoint{X: step * float64(i%columns), Y: step * float64(i/columns)}
		if shape == "ring" {
			radius, angle := step/2/math.Sin(math.Pi/float64(max(n, 2))), 2*math.Pi*float64(i)/float64(n)
			w = lab.Waypoint{X: radius * (1 - math.Cos(angle)), Y: radius * (1 - math.Sin(angle))}
		}
		tracks = append(tracks, []lab.Waypoint{w})
		if i%columns > 0 {
			links = append(links, [2]int{i - 1, i})
		}
		if i >= columns {
			links = append(links, [2]int{i - columns, i})
		}
	}
	if shape == "ring" && n > 2 {
		links = append(links, [2]int{0, n - 1})
	}
	return tracks, links
}

func (l *layout) move(plan *lab.Plan) error {
	end, total := plan.Duration+plan.Linger, 0
	for i := range plan.Nodes {
		node := &plan.Nodes[i]
		if l.tracks != nil {
			node.Track = cut(l.tracks[i], end)
		} else {
			node.Track = cut(l.track(plan, i, end), end)
		}
		if total += len(node.Track); total > maxWaypoints {
			return l.at.errorf("the movement has more than the limit of %d waypoints", maxWaypoints)
		}
	}
	return nil
}

func distance(a, b lab.Waypoint) float64 { return math.Hypot(math.Hypot(b.X-a.X, b.Y-a.Y), b.Z-a.Z) }

// travel gives the end of a straight leg, or the place reached long after any run has ended.
func travel(from, to lab.Waypoint, speed float64) lab.Waypoint {
	needed := distance(from, to) / speed
	if most := 3 * MaxDuration.Seconds(); needed > most {
		part := func(a, b float64) float64 { return a + (b-a)*most/needed }
		to.X, to.Y, to.Z = part(from.X, to.X), part(from.Y, to.Y), part(from.Z, to.Z)
		needed = most
	}
	to.At = from.At + max(1, seconds(needed))
	return to
}

// cut copies a track up to a time.
func cut(track []lab.Waypoint, end time.Duration) []lab.Waypoint {
	return stopAt(slices.Clone(track), end)
}

// stopAt ends a track where the node is at a time.
func stopAt(track []lab.Waypoint, at time.Duration) []lab.Waypoint {
	n := len(track)
	if track[n-1].At <= at {
		return track
	}
	there := (&lab.Node{Track: track}).Place(at)
	for n > 0 && track[n-1].At >= at {
		n--
	}
	return append(track[:n], there)
}
