package extend

import "aodvd/internal/hooks"

// LinkCost prices a node's links. Routes prefer the path whose links cost least
// in sum, and a source looks for another when its path has grown much dearer.
// It is asked often, so it should be quick, and its answers should not jump about.
type LinkCost interface {
	// Cost is in hops. It is held between the cost of a perfect link and MaxLinkCost.
	Cost(link Neighbor) float64
}

// MaxLinkCost is the most that one link can cost.
const MaxLinkCost = 32

// RegisterLinkCost adds a value for extend.link_cost.
func RegisterLinkCost[O any](name string, defaults O, build func(Node, O) LinkCost) {
	register(hooks.LinkCost, name, defaults, build)
}
