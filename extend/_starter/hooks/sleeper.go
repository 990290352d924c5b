package hooks

import (
	"time"

	"aodvd/extend"
)

// The attack "sleeper" attracts routes with a small lead, which a check for
// large jumps misses. It carries the data faithfully at first, and then drops it all.

type sleeperOptions struct {
	Lead int           `help:"How far its sequence numbers are ahead." min:"0" max:"16777216"`
	Wait time.Duration `help:"How long it forwards before it begins to drop."`
}

type sleeper struct {
	extend.Honest
	sleeperOptions
}

func init() {
	extend.RegisterFault("sleeper", sleeperOptions{Lead: 30, Wait: 5 * time.Second},
		func(_ extend.Attacker, o sleeperOptions) extend.Fault { return sleeper{sleeperOptions: o} })
}

func (s sleeper) Treat(extend.Request) extend.Treatment {
	return extend.Treatment{Action: extend.Forge, Hops: 1, Lead: uint32(s.Lead)}
}

// Tick asks to be woken when the wait is over, so that Data is asked again.
func (s sleeper) Tick(age time.Duration) time.Duration {
	if age < s.Wait {
		return s.Wait
	}
	return extend.Never
}

func (s sleeper) Data(age time.Duration) (extend.Effect, bool) {
	return extend.Effect{DropPercent: 100}, age >= s.Wait
}
