// Package hooks holds this module's additions to aodvd. Each file registers one.
package hooks

import (
	"time"

	"aodvd/extend"
)

// A black hole wins every discovery by claiming a sequence number far above the
// true one. The check "jumps" drops a relay's reply whose number jumps too far,
// and routes around that relay.

type jumpOptions struct {
	// A restart adds up to 65,536 to a node's number, so the default allows for several.
	MaxLead int           `help:"How far a relay's number may be above the last one known." min:"0"`
	Avoid   time.Duration `help:"How long routes avoid a relay that claims more."`
}

type jumps struct {
	node extend.Node
	jumpOptions
}

func init() {
	extend.RegisterReplyCheck("jumps", jumpOptions{MaxLead: 1 << 20, Avoid: time.Minute},
		func(node extend.Node, o jumpOptions) extend.ReplyCheck { return jumps{node, o} })
}

func (j jumps) Accept(r extend.Reply) bool {
	known, _ := j.node.Route(r.Dest)
	if r.From == r.Dest || int(int32(r.Seq-known.Seq)) <= j.MaxLead {
		return true
	}
	j.node.Accuse(r.From, "its sequence number jumped", j.Avoid)
	return false
}
