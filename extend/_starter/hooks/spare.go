package hooks

import "aodvd/extend"

// The link cost "spare" makes a node's links dearer as its battery runs down, so
// that routes go round it while another way costs less.

type spareOptions struct {
	Below float64 `help:"The battery level, in percent, below which the node's links cost more." min:"1" max:"100"`
	Extra float64 `help:"How many hops more each link costs when the battery is empty." min:"0"`
}

type spare struct {
	node extend.Node
	spareOptions
}

func init() {
	extend.RegisterLinkCost("spare", spareOptions{Below: 100, Extra: 10},
		func(node extend.Node, o spareOptions) extend.LinkCost { return spare{node, o} })
}

func (s spare) Cost(link extend.Neighbor) float64 {
	return link.Cost + s.Extra*max(0, 1-s.node.Battery()/s.Below)
}
