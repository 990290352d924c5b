package guard

import (
	"time"

	"aodvd/extend"
)

// Use makes a guard of package extend the policy, until the next Configure.
// The published policies are such guards too.
func (g *Guard) Use(policy extend.Guard) { g.rule = hooked{policy} }

type hooked struct{ extend.Guard }

func (h hooked) judge(_ time.Duration, r request) ruling {
	switch h.Judge(extend.Request{
		From: r.From, Originator: r.Originator, Dest: r.Dest, ID: r.ID, Hops: int(r.Hops),
		Sender: uint64(r.sender), Arrived: r.arrived, Duplicate: r.Duplicate, Radio: r.Radio, Load: r.Load,
	}) {
	case extend.Admit:
		return admit
	case extend.AdmitHere:
		return admitHere
	case extend.BanSender:
		return ban(r.sender, AllRequests)
	case extend.BanOriginator:
		return ban(addressed(byOriginator, r.Originator), OwnRequests)
	}
	return refuse
}
