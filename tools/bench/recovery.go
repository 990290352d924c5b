package main

import (
	"context"
	"math/rand/v2"
	"time"

	"aodvd/testbed/netns"
)

var detour = netns.Paths([]int{0, 1, 2, 5}, []int{1, 3, 4, 5})

// mend cuts the middle link of the path in use, at a random moment.
//
//	0 - 1 - 2 - 5
//	     \     /
//	      3 - 4
func mend(ctx context.Context, t *table) error {
	r, err := trials(routers, 11, 11, func(c contender) (pause float64, err error) {
		err = withMesh(ctx, c, detour, func(m *mesh) error {
			if err := m.reach(ctx, m.Nodes[0], m.last()); err != nil {
				return err
			}
			// A distance-vector router needs a while to learn the spare path.
			settle := 3 * time.Second
			if c.name == babel.name {
				settle = 30 * time.Second
			}
			if err := sleep(ctx, settle); err != nil {
				return err
			}
			pause, err = pauseAtCut(ctx, m, 3*time.Second, 1)
			return err
		})
		return pause, err
	})
	t.add("silent cut mended, ms", 0, r)
	return err
}

// mendUnderLoad is mend beside a flow that is heavy enough to rest the meter.
func mendUnderLoad(ctx context.Context, t *table) error {
	r, err := trials([]contender{tuned}, 11, 1, func(c contender) (pause float64, err error) {
		err = withMesh(ctx, c, detour, func(m *mesh) error {
			heavy, err := netns.StartFlow(m.Nodes[0].FlowTo(m.last(), 10_000))
			if err != nil {
				return err
			}
			defer heavy.Stop(0)
			pause, err = pauseAtCut(ctx, m, 3*time.Second, 1)
			return err
		})
		return pause, err
	})
	t.add("the same beside 10,000 packets/s, ms", 0, r)
	return err
}

// spare cuts B-C in the example of Miller and So, after 10 s of traffic.
//
//	S - A - B - C - D
//	     \         /
//	      E - F - G
func spare(ctx context.Context, t *table) error {
	for _, mode := range []string{"source", "router"} {
		c := contender{name: tuned.name, settings: []string{"multipath.mode=" + mode}}
		r, err := trials([]contender{c}, 11, 11, func(c contender) (pause float64, err error) {
			err = withMesh(ctx, c, netns.Paths([]int{0, 1, 2, 3, 7}, []int{1, 4, 5, 6, 7}), func(m *mesh) error {
				pause, err = pauseAtCut(ctx, m, 10*time.Second, 2)
				return err
			})
			return pause, err
		})
		if err != nil {
			return err
		}
		t.add("silent cut mended by a spare, mode "+mode+", ms", 0, r)
	}
	return nil
}

// pauseAtCut returns the milliseconds for which cutAndWait stops a flow of 100 packets a second.
func pauseAtCut(ctx context.Context, m *mesh, after time.Duration, hop int) (float64, error) {
	flow, err := netns.StartFlow(m.Nodes[0].FlowTo(m.last(), 100))
	if err != nil {
		return 0, err
	}
	err = cutAndWait(ctx, m, flow, after, hop)
	return millis(flow.Stop(0).LongestSilence), err
}

// cutAndWait cuts the link after the given hop of the flow's path, and waits for the flow to go on.
func cutAndWait(ctx context.Context, m *mesh, flow *netns.Flow, after time.Duration, hop int) error {
	if err := sleep(ctx, after+rand.N(2*time.Second)); err != nil {
		return err
	}
	path, err := m.Path(m.Nodes[0], m.last().Addr)
	if err != nil {
		return err
	}
	if err := m.Cut(m.Nodes[path[hop]], m.Nodes[path[hop+1]]); err != nil {
		return err
	}
	_, received := flow.Counts()
	return netns.Poll(ctx, func() bool {
		_, now := flow.Counts()
		return now > received+50
	})
}

// firstReply times one ping over nine hops. babeld's time runs from its start.
func firstReply(ctx context.Context, t *table) error {
	r, err := trials(routers, 7, 1, func(c contender) (took float64, err error) {
		err = withMesh(ctx, c, netns.Line(10), func(m *mesh) error {
			start := time.Now()
			err := m.reach(ctx, m.Nodes[0], m.last())
			took = millis(time.Since(start))
			return err
		})
		return took, err
	})
	t.add("first reply over 9 hops, ms", 0, r)
	return err
}
