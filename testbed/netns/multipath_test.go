package netns_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/control"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// The paper's example, with a third way that comes into range later:
//
//	S - A - B - C - D
//	    |\         /|
//	    | E - F - G |
//	    H - - - - - I
func TestMultipathMendsWithoutARequest(t *testing.T) {
	const s, a, b, c, d, e, f, g, h, i = 0, 1, 2, 3, 4, 5, 6, 7, 8, 9
	for mode, keeper := range map[string]int{"source": s, "router": a} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			// With more tries, a busy machine is not taken for a broken link.
			m := meshtest.Start(t, netns.Paths([]int{s, a, b, c, d}, []int{a, e, f, g, d}, []int{a, h}, []int{i, d}),
				netns.Options{}, "multipath.mode="+mode, "liveness.tries=32", keySetting(t, firstKey))
			flow := m.Flow(s, d, 100)
			check(t, flow.Await(meshtest.Context(t), 1000))
			wantRoute(t, m, s, a, b, c, d)
			routes, err := m.Daemons[keeper].Client().Routes(meshtest.Context(t))
			check(t, err)
			if !slices.ContainsFunc(routes, func(r control.Route) bool {
				return r.Destination == m.Nodes[d].Addr && len(r.Spares) == 1 && slices.Contains(r.Spares[0].Path, m.Nodes[f].Addr)
			}) || !strings.Contains(m.Ctl(keeper, "routes"), "SPARES") {
				t.Errorf("no spare in %+v", routes)
			}

			recording := m.Record()
			requests := func() []netns.Frame {
				return recording.Frames(func(f netns.Frame) bool { return len(f.AODV()) > 0 && wire.Type(f.AODV()[0]) == wire.TypeRREQ })
			}
			m.Set(b, c, netns.Link{Cut: true})
			check(t, flow.Await(meshtest.Context(t), 100))
			wantRoute(t, m, s, a, e, f, g, d)
			if sent := requests(); len(sent) > 0 {
				t.Errorf("requests were sent:\n%s", meshtest.Describe(sent))
			}

			m.Set(h, i, netns.Link{})
			m.Set(f, g, netns.Link{Cut: true})
			check(t, flow.Await(meshtest.Context(t), 100))
			wantRoute(t, m, s, a, h, i, d)
			t.Log(flow.Stop(time.Second))
		})
	}
}
