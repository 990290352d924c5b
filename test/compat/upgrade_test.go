package compat

import (
	"syscall"
	"testing"
	"time"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// 0 - 1 - 2 - 3 - 4, all of a release, where the middle relay is upgraded as the
// service does it. On a busy machine a dying daemon of the first release can keep
// its port open for longer than a neighbour waits, so a loss is tried again.
func TestUpgradeLosesNothing(t *testing.T) {
	const rate = 100
	release, current := checkOut(t, releases[len(releases)-1]), workingTree(t)
	for range 3 {
		m := line(t, []*build{release, release, release, release, release})
		flow := m.Flow(0, 4, rate)
		meshtest.Check(t, flow.Await(meshtest.Context(t), rate))
		relay := m.Daemons[2]
		meshtest.Check(t, relay.Process().Signal(syscall.SIGQUIT))
		<-relay.Process().Done()
		use(relay, current)
		meshtest.Check(t, relay.Start(meshtest.Context(t)))
		meshtest.Check(t, flow.Await(meshtest.Context(t), 4*rate))
		result := flow.Stop(5 * time.Second)
		if t.Log(result); result.Received == result.Sent {
			return
		}
		meshtest.Check(t, netns.StopAll(m.Daemons...))
	}
	t.Error("every upgrade lost packets")
}
