package main

import (
	"context"
	"math/rand/v2"
	"time"

	"aodvd/testbed/netns"
)

// mend cuts the middle link of the path in use, at a random moment.
//
//	0 - 1 - 2 - 5
//	     \     /
//	      3 - 4
func mend(ctx context.Context, t *table) error {
	r, err := trials(routers, 11, 11, func(c contender) (pause float64, err error) {
		err = withMesh(ctx, c, netns.Paths([]int{0, 1, 2, 5}, []int{1, 3, 4, 5}), func(m *mesh) error {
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
			flow, err := netns.StartFlow(m.Nodes[0].FlowTo(m.last(), 100))
			if err != nil {
				return err
			}
			err = cutAndWait(ctx, m, flow)
			pause = millis(flow.Stop(0).LongestSilence)
			return err
		})
		return pause, err
	})
	t.add("silent cut mended, ms", 0, r)
	return err
}

func cutAndWait(ctx context.Context, m *mesh, flow *netns.Flow) error {
	if err := sleep(ctx, 3*time.Second+rand.N(2*time.Second)); err != nil {
		return err
	}
	path, err := m.Path(m.Nodes[0], m.last().Addr)
	if err != nil {
		return err
	}
	if err := m.Cut(m.Nodes[path[1]], m.Nodes[path[2]]); err != nil {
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
