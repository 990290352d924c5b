package scenario

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"aodvd/testbed/lab"
)

// movementFile is what setdest, BonnMotion or SUMO wrote. Old files number their nodes from 1.
type movementFile struct {
	names []string
	// aliases are further names of the nodes.
	aliases map[string]int
	tracks  [][]lab.Waypoint
	outages [][]lab.Outage
	last    time.Duration
	notes   notes
	// traffic notes the file's flows, and vehicles its nodes that come late or leave early.
	// Whether those are left out depends on the scenario's other files.
	traffic, vehicles notes
}

type mover struct {
	place
	name     nodeName
	start    map[string]float64
	orders   []order
	switches []event
}

// order is a setdest or, if axis is set, a jump to x along that axis.
type order struct {
	place
	at             time.Duration
	axis           string
	x, y, z, speed float64
	// climbs says that the setdest names a height.
	climbs bool
}

// jumpTime is how long a jump takes, since a track can be in only one place at a time.
const jumpTime = time.Millisecond

type movementReader struct {
	movementFile
	movers map[string]*mover
	orders int
	// spatial says that some setdest names a height. Otherwise heights are left out, as flat notes.
	spatial bool
	flat    notes
	// agents are the variables of the file's traffic, and stray is the error for the first of them.
	agents map[string]bool
	stray  error
}

func (c command) placesNode() bool {
	axis := c.word(2)
	return c.is("_", "set", "_", "_") && (axis == "X_" || axis == "Y_" || axis == "Z_")
}

func (c command) switchesNode() bool {
	return len(c.words) == 2 && slices.Contains([]string{"on", "startup", "off", "shutdown"}, c.word(1))
}

func (c command) isMovement() bool {
	return c.is("_", "setdest", "_", "_", "_") || c.is("_", "setdest", "_", "_", "_", "_") || c.placesNode() || c.switchesNode()
}

func parseMovement(text, file string) (*movementFile, error) {
	if isBonnMotion(text) {
		return parseBonnMotion(text, file)
	}
	r := &movementReader{movers: map[string]*mover{}, agents: map[string]bool{}}
	passed, err := readScript(text, file, r.apply)
	if err != nil {
		return nil, err
	}
	if len(r.movers) == 0 {
		return nil, cmp.Or(r.stray, place{file, 1, 1}.errorf("a movement file must place 2 to %d nodes, as in `$node_(0) set X_ 10`", MaxNodes))
	}
	if !r.spatial {
		r.notes = append(r.notes, r.flat...)
	}
	movers := r.nameNodes()
	for _, m := range movers {
		if !r.spatial {
			m.flatten()
		}
		for _, axis := range []string{"X_", "Y_"} {
			if _, ok := m.start[axis]; !ok {
				_, index := m.name.parts()
				return nil, m.errorf("node %s has no first place: `$%s set %s` is missing", index, m.name, axis)
			}
		}
		r.tracks, r.outages = append(r.tracks, m.track(&r.notes)), append(r.outages, outagesOf(m.switches, true))
		if len(m.orders) > 0 {
			r.last = max(r.last, m.orders[len(m.orders)-1].at)
		}
	}
	r.noteVehicles(movers)
	f := r.movementFile
	f.notes = append(f.notes, passed...)
	return &f, nil
}

func (r *movementReader) apply(c command) error {
	if !c.isMovement() {
		return r.passOverTraffic(c)
	}
	m, err := r.mover(c.words[0])
	if err != nil {
		return err
	}
	if c.placesNode() {
		x, err := c.words[3].number(-maxMetres, maxMetres)
		if c.word(2) == "Z_" && x != 0 {
			r.flat.add(c.place, "heights are left out: all nodes are in one plane")
		}
		if err != nil || c.when == 0 {
			r.put(m, c, x)
			return err
		}
		m.orders = append(m.orders, order{place: c.place, at: c.when, axis: c.word(2), x: x})
	} else if c.switchesNode() {
		m.switches = append(m.switches, event{c.when, c.word(1) == "on" || c.word(1) == "startup"})
	} else {
		x, errX := c.words[2].number(-maxMetres, maxMetres)
		y, errY := c.words[3].number(-maxMetres, maxMetres)
		speed, errSpeed := c.words[len(c.words)-1].number(0, 1e12)
		o := order{place: c.place, at: c.when, x: x, y: y, speed: speed, climbs: len(c.words) == 6}
		if o.climbs {
			o.z, err = c.words[4].number(-maxMetres, maxMetres)
			r.spatial = true
		}
		m.orders, err = append(m.orders, o), cmp.Or(errX, errY, err, errSpeed)
	}
	if r.orders++; r.orders > maxWaypoints {
		return c.errorf("more than the limit of %d waypoints", maxWaypoints)
	}
	return err
}

func (r *movementReader) put(m *mover, c command, x float64) {
	axis := c.word(2)
	if old, ok := m.start[axis]; ok && old != x && axis != "Z_" {
		r.notes.add(c.place, "$%s is placed twice, and starts at the last place, as in ns-2: %s is %s, not %s", m.name, axis, decimal(x), decimal(old))
	}
	m.start[axis] = x
}

func (r *movementReader) passOverTraffic(c command) error {
	switch first, verb := c.word(0), c.word(1); {
	case first == "set" && len(r.agents) < 4*MaxFlows:
		r.agents["$"+verb] = true
	case !r.agents[first] && !trafficClass.MatchString(first) && !slices.Contains([]string{"attach", "attach-agent", "connect"}, verb):
		return c.unknown("movement")
	}
	if r.stray == nil {
		r.stray = c.unknown("movement")
		r.traffic.add(c.place, "this file's flows are left out; give it as the traffic file too, to have them")
	}
	return nil
}

func (r *movementReader) mover(w word) (*mover, error) {
	if m := r.movers[w.text]; m != nil {
		return m, nil
	}
	name, err := w.node()
	if err != nil {
		return nil, err
	}
	if len(r.movers) == MaxNodes {
		return nil, w.errorf("more than the limit of %d nodes", MaxNodes)
	}
	m := &mover{place: w.place, name: name, start: map[string]float64{}}
	r.movers[w.text] = m
	return m, nil
}

// nameNodes puts the nodes in order, and calls them by their index. Where two
// arrays share an index, the nodes keep their whole names, and go array by array.
func (r *movementReader) nameNodes() []*mover {
	movers := slices.SortedFunc(maps.Values(r.movers), func(a, b *mover) int { return cmp.Or(a.line-b.line, a.column-b.column) })
	rank, owner := map[string]int{}, map[string]*mover{}
	var clash [2]*mover
	for _, m := range movers {
		array, index := m.name.parts()
		if rank[array] == 0 {
			rank[array] = len(rank) + 1
		}
		if owner[index] != nil && clash[0] == nil {
			clash = [2]*mover{owner[index], m}
		}
		owner[index] = m
	}
	slices.SortStableFunc(movers, func(a, b *mover) int {
		arrayA, indexA := a.name.parts()
		arrayB, indexB := b.name.parts()
		if clash[0] != nil && arrayA != arrayB {
			return rank[arrayA] - rank[arrayB]
		}
		return compareNames(indexA, indexB)
	})
	r.aliases = map[string]int{}
	for i, m := range movers {
		_, name := m.name.parts()
		alias := string(m.name)
		if clash[0] != nil {
			name, alias = alias, decimal(float64(i))
		}
		r.names, r.aliases[alias] = append(r.names, name), i
	}
	if a, b := clash[0], clash[1]; a != nil {
		r.notes.add(b.place, "$%s and $%s are two nodes, so all are numbered anew, array by array: $%[1]s is node %[3]d, and $%[2]s node %[4]d",
			a.name, b.name, slices.Index(movers, a), slices.Index(movers, b))
	}
	return movers
}

// compareNames puts numbers first, by their value, and leaves other names as they come.
func compareNames(a, b string) int {
	switch {
	case numeric(a) && numeric(b):
		return cmp.Or(len(a)-len(b), strings.Compare(a, b))
	case numeric(a):
		return -1
	case numeric(b):
		return 1
	}
	return 0
}

// seemsVehicle knows SUMO's traces by their shape: a node's first order is to
// the place where it is, and it has one at every step while it is on the road.
func (m *mover) seemsVehicle() bool {
	return m.orders[0].x == m.start["X_"] && m.orders[0].y == m.start["Y_"] && evenSteps(m.orders)
}

func (r *movementReader) noteVehicles(movers []*mover) {
	var found notes
	first := r.last
	for _, m := range movers {
		if len(m.orders) == 0 {
			continue
		}
		if !m.seemsVehicle() {
			return
		}
		first = min(first, m.orders[0].at)
	}
	for _, m := range movers {
		if o := m.orders; len(o) > 0 && (o[0].at > 0 || o[len(o)-1].at < r.last) && first < r.last {
			found.add(o[0].place, "$%s seems to be a vehicle that is on the road only from %v to %v, but it relays for the whole run; give SUMO's activity file as --activity or movement.activity",
				m.name, o[0].at, o[len(o)-1].at)
		}
	}
	r.vehicles = found
}

func evenSteps(orders []order) bool {
	for i := 2; i < len(orders); i++ {
		if (orders[i].at - orders[i-1].at - (orders[1].at - orders[0].at)).Abs() > time.Millisecond {
			return false
		}
	}
	return true
}

// flatten leaves out the heights of a file whose nodes move in a plane, as ns-2's do.
func (m *mover) flatten() {
	delete(m.start, "Z_")
	m.orders = slices.DeleteFunc(m.orders, func(o order) bool { return o.axis == "Z_" })
}

// track follows the orders by time. Each cuts short the leg before it, and a speed of 0 stops the node.
func (m *mover) track(n *notes) []lab.Waypoint {
	slices.SortStableFunc(m.orders, func(a, b order) int { return cmp.Compare(a.at, b.at) })
	track := []lab.Waypoint{{X: m.start["X_"], Y: m.start["Y_"], Z: m.start["Z_"]}}
	var leg order
	driven := slices.ContainsFunc(m.orders, func(o order) bool { return o.speed > 0 }) && m.seemsVehicle()
	for i, o := range m.orders {
		moving := track[len(track)-1].At > o.at
		if track = stopAt(track, o.at); o.axis == "" {
			leg = o
		} else if track = jump(track, o); !moving {
			continue
		} else if i+1 == len(m.orders) || m.orders[i+1].at > o.at {
			n.add(o.place, "$%s jumps while it moves, and goes on from there to the same destination", m.name)
		}
		here := track[len(track)-1]
		to := lab.Waypoint{X: leg.x, Y: leg.y, Z: here.Z}
		if leg.climbs {
			to.Z = leg.z
		}
		// A tool that stops a node names the place where it is, give or take its rounding. SUMO's may be a step away.
		if metres := distance(here, to); leg.speed == 0 || metres == 0 {
			if metres > 1 && o.axis == "" && !driven {
				n.add(o.place, "$%s has a speed of 0, so as in ns-2 it stays where it is, %.0f m from this destination; for a jump, set X_ and Y_ at that time", m.name, metres)
			}
			continue
		}
		if here.At < o.at {
			here.At = o.at
			track = append(track, here)
		}
		track = append(track, travel(here, to, leg.speed))
	}
	return track
}

// jump takes a track that ends by the order's time.
func jump(track []lab.Waypoint, o order) []lab.Waypoint {
	to := track[len(track)-1]
	switch to.At = o.at; o.axis {
	case "X_":
		to.X = o.x
	case "Y_":
		to.Y = o.x
	default:
		to.Z = o.x
	}
	before := max(o.at-jumpTime, 0)
	track = stopAt(track, before)
	if from := track[len(track)-1]; from.At < before {
		from.At = before
		track = append(track, from)
	}
	return append(track, to)
}
