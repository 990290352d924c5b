package scenario

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"time"

	"aodvd/testbed/lab"
)

// movementFile is what ns-2's setdest wrote. Old files number their nodes from 1.
type movementFile struct {
	names  []string
	tracks [][]lab.Waypoint
	last   time.Duration
}

type mover struct {
	place
	start  map[string]float64
	orders []order
}

type order struct {
	at          time.Duration
	x, y, speed float64
}

func parseMovement(text, file string) (*movementFile, error) {
	movers, orders := map[int]*mover{}, 0
	err := eachCommand(text, file, func(c command) error {
		placing := (!c.timed || c.when == 0) && (c.is("_", "set", "X_", "_") || c.is("_", "set", "Y_", "_") || c.is("_", "set", "Z_", "_"))
		if !placing && !c.is("_", "setdest", "_", "_", "_") {
			return c.unknown("movement")
		}
		n, err := c.words[0].node()
		if err != nil {
			return err
		}
		m := cmp.Or(movers[n], &mover{place: c.place, start: map[string]float64{}})
		movers[n] = m
		if placing {
			m.start[c.words[2].text], err = c.words[3].number(-maxMetres, maxMetres)
			return err
		}
		if orders++; orders > maxWaypoints {
			return c.errorf("more than the limit of %d waypoints", maxWaypoints)
		}
		x, errX := c.words[2].number(-maxMetres, maxMetres)
		y, errY := c.words[3].number(-maxMetres, maxMetres)
		speed, errSpeed := c.words[4].number(0, 1e9)
		m.orders = append(m.orders, order{c.when, x, y, speed})
		return cmp.Or(errX, errY, errSpeed)
	})
	if err != nil {
		return nil, err
	}
	if len(movers) == 0 || len(movers) > MaxNodes {
		return nil, place{file, 1, 1}.errorf("a movement file must place 2 to %d nodes, as in `$node_(0) set X_ 10`", MaxNodes)
	}
	f := &movementFile{}
	for _, n := range slices.Sorted(maps.Keys(movers)) {
		m := movers[n]
		for _, axis := range []string{"X_", "Y_"} {
			if _, ok := m.start[axis]; !ok {
				return nil, m.errorf("node %d has no first place: `$node_(%d) set %s` is missing", n, n, axis)
			}
		}
		f.names, f.tracks = append(f.names, strconv.Itoa(n)), append(f.tracks, m.track())
		if len(m.orders) > 0 {
			f.last = max(f.last, m.orders[len(m.orders)-1].at)
		}
	}
	return f, nil
}

// track follows the orders by time. Each cuts short the leg before it, and a speed of 0 stops the node.
func (m *mover) track() []lab.Waypoint {
	slices.SortStableFunc(m.orders, func(a, b order) int { return cmp.Compare(a.at, b.at) })
	track := []lab.Waypoint{{X: m.start["X_"], Y: m.start["Y_"]}}
	for _, o := range m.orders {
		track = stopAt(track, o.at)
		here := track[len(track)-1]
		if o.speed == 0 || o.x == here.X && o.y == here.Y {
			continue
		}
		if here.At < o.at {
			here.At = o.at
			track = append(track, here)
		}
		track = append(track, travel(here, o.x, o.y, o.speed))
	}
	return track
}
