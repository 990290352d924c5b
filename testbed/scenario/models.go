package scenario

import (
	"math"
	"math/rand/v2"
	"time"

	"aodvd/testbed/lab"
)

// mobility is random movement.
type mobility struct {
	model              string
	minSpeed, maxSpeed float64
	pause              time.Duration
	// ceiling is the greatest height.
	ceiling float64
	// memory is Gauss-Markov's α, block the side of Manhattan's blocks, and groupRadius how far a node strays from its group's middle.
	memory, block, groupRadius float64
	groupSize                  int
}

const (
	// markovStep is how often Gauss-Markov changes a node's speed and heading.
	markovStep = time.Second
	// These are the standard deviations of its heading and its climb, in radians.
	headingDeviation, climbDeviation = math.Pi / 4, math.Pi / 16
)

// modelKeys are the keys that only one model has.
var modelKeys = map[string]string{
	"movement.memory": "gauss-markov", "movement.block": "manhattan", "movement.group_size": "group", "movement.group_radius": "group",
}

func readMobility(r *reader) (m mobility) {
	m.model = r.word("movement.model", "waypoint", "gauss-markov", "group", "manhattan")
	m.maxSpeed, m.pause = r.number("movement.speed", "m/s", 0, maxSpeed), r.duration("movement.pause", 0)
	m.minSpeed = min(1, m.maxSpeed)
	if r.has("movement.min_speed") {
		if m.minSpeed = r.number("movement.min_speed", "m/s", 0, maxSpeed); m.minSpeed > m.maxSpeed && m.maxSpeed > 0 {
			r.fail("movement.min_speed", "is above movement.speed")
		}
	}
	m.ceiling, m.memory = r.number("movement.height", "m", 0, maxMetres), r.number("movement.memory", "", 0, 1)
	m.block, m.groupRadius = r.number("movement.block", "m", 1, maxMetres), r.number("movement.group_radius", "m", 0, maxMetres)
	m.groupSize = r.whole("movement.group_size", 1, MaxNodes)
	return m
}

// track goes on to the end or past it, unless it has too many waypoints.
func (m *mobility) track(plan *lab.Plan, node int, end time.Duration) []lab.Waypoint {
	random := stream(plan.Seed, streamMovement, 0, node)
	switch m.model {
	case "gauss-markov":
		return m.gaussMarkov(plan, random, end)
	case "group":
		return m.follow(plan, random, m.wander(plan, stream(plan.Seed, streamMovement, 1, node/m.groupSize), end))
	case "manhattan":
		return m.manhattan(plan, random, end)
	}
	return m.wander(plan, random, end)
}

// anywhere draws no height for flat movement, whose tracks must stay those of earlier releases.
func (m *mobility) anywhere(plan *lab.Plan, random *rand.Rand) lab.Waypoint {
	w := lab.Waypoint{X: random.Float64() * plan.Width, Y: random.Float64() * plan.Height}
	if m.ceiling > 0 {
		w.Z = random.Float64() * m.ceiling
	}
	return w
}

// legs goes from place to place, each time at a new speed. As with setdest, a node pauses first.
func (m *mobility) legs(random *rand.Rand, here lab.Waypoint, end time.Duration, next func(here lab.Waypoint) lab.Waypoint) []lab.Waypoint {
	track := []lab.Waypoint{here}
	for m.maxSpeed > 0 && here.At+m.pause < end && len(track) <= maxWaypoints {
		if m.pause > 0 {
			here.At += m.pause
			track = append(track, here)
		}
		here = travel(here, next(here), m.maxSpeed-random.Float64()*(m.maxSpeed-m.minSpeed))
		track = append(track, here)
	}
	return track
}

// wander is random waypoint movement.
func (m *mobility) wander(plan *lab.Plan, random *rand.Rand, end time.Duration) []lab.Waypoint {
	return m.legs(random, m.anywhere(plan, random), end, func(lab.Waypoint) lab.Waypoint { return m.anywhere(plan, random) })
}

// follow is Hong's reference point group mobility. On each leg of the group's middle, a node drifts to a new place near it.
func (m *mobility) follow(plan *lab.Plan, random *rand.Rand, middle []lab.Waypoint) []lab.Waypoint {
	var track []lab.Waypoint
	for i, w := range middle {
		if i > 0 && distance(middle[i-1], w) == 0 {
			w.X, w.Y = track[i-1].X, track[i-1].Y
		} else {
			radius := m.groupRadius * math.Sqrt(random.Float64())
			sin, cos := math.Sincos(2 * math.Pi * random.Float64())
			w.X, w.Y = min(max(w.X+radius*cos, 0), plan.Width), min(max(w.Y+radius*sin, 0), plan.Height)
		}
		track = append(track, w)
	}
	return track
}

// manhattan is Bai's model. At a crossing a node goes straight on with twice the chance of each turn. It keeps its height.
func (m *mobility) manhattan(plan *lab.Plan, random *rand.Rand, end time.Duration) []lab.Waypoint {
	columns, rows := int(plan.Width/m.block), int(plan.Height/m.block)
	x, y, dx, dy := random.IntN(columns+1), random.IntN(rows+1), 1, 0
	for range random.IntN(4) {
		dx, dy = -dy, dx
	}
	turn := func() {
		var open [][2]int
		for _, d := range [][2]int{{dx, dy}, {dx, dy}, {-dy, dx}, {dy, -dx}} {
			if x+d[0] >= 0 && x+d[0] <= columns && y+d[1] >= 0 && y+d[1] <= rows {
				open = append(open, d)
			}
		}
		d := open[random.IntN(len(open))]
		dx, dy, x, y = d[0], d[1], x+d[0], y+d[1]
	}
	// A node begins somewhere on a street, on its way to the crossing at x and y.
	turn()
	here, left, begun := m.anywhere(plan, random), random.Float64(), false
	here.X, here.Y = m.block*(float64(x)-left*float64(dx)), m.block*(float64(y)-left*float64(dy))
	return m.legs(random, here, end, func(w lab.Waypoint) lab.Waypoint {
		if begun {
			turn()
		}
		w.X, w.Y, begun = m.block*float64(x), m.block*float64(y), true
		return w
	})
}

// markov is a normal variable that keeps a share of its distance from the mean at each step.
type markov struct{ mean, deviation, value float64 }

func (v *markov) step(random *rand.Rand, memory float64) {
	v.value = v.mean + memory*(v.value-v.mean) + math.Sqrt(1-memory*memory)*v.deviation*random.NormFloat64()
}

// mirror turns an angle back at a wall.
func (v *markov) mirror(about float64) { v.mean, v.value = about-v.mean, about-v.value }

// gaussMarkov is Liang and Haas's model, with Broyles's angle of climb. A node bounces off the edges of the area.
func (m *mobility) gaussMarkov(plan *lab.Plan, random *rand.Rand, end time.Duration) []lab.Waypoint {
	here := m.anywhere(plan, random)
	speed := markov{mean: (m.minSpeed + m.maxSpeed) / 2, deviation: (m.maxSpeed - m.minSpeed) / 6}
	heading, climb := markov{mean: 2 * math.Pi * random.Float64(), deviation: headingDeviation}, markov{}
	if m.ceiling > 0 {
		climb.deviation = climbDeviation
	}
	track := []lab.Waypoint{here}
	// The first step has no memory, so that the variables begin in their steady state.
	for memory := 0.0; m.maxSpeed > 0 && here.At < end && len(track) <= maxWaypoints; memory = m.memory {
		speed.step(random, memory)
		heading.step(random, memory)
		climb.step(random, memory)
		metres := min(max(speed.value, m.minSpeed), m.maxSpeed) * markovStep.Seconds()
		level := metres * math.Cos(climb.value)
		dx, dy := level*math.Cos(heading.value), level*math.Sin(heading.value)
		here.At += markovStep
		here.X = bounce(here.X, dx, plan.Width, func() { heading.mirror(math.Pi) })
		here.Y = bounce(here.Y, dy, plan.Height, func() { heading.mirror(0) })
		here.Z = bounce(here.Z, metres*math.Sin(climb.value), m.ceiling, func() { climb.mirror(0) })
		track = append(track, here)
	}
	return track
}

// bounce takes a step along an axis, or the opposite step if that one would leave the area.
func bounce(from, step, limit float64, turned func()) float64 {
	if !within(from+step, 0, limit) {
		turned()
		step = -step
	}
	return min(max(from+step, 0), limit)
}
