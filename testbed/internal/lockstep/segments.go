package lockstep

import (
	"cmp"
	"slices"
	"time"

	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/lab"
)

// segmentLife is longer than a router holds a packet, and shorter than the fastest flow takes to use an IP identification again.
const segmentLife = 30 * time.Second

// segments follows TCP's segments from a flow's source to its destination. Each try of TCP's is a segment of its own.
type segments struct {
	onTheWay map[virtual.PacketID]*virtual.Fate
	lost     []lab.Drop
}

// segmentID keeps segments apart from a flow's numbered packets, and from the -1 of neither.
func segmentID(flow int, p packet) virtual.PacketID {
	return virtual.PacketID{Flow: flow, Number: -2 - int(p[4])<<8 - int(p[5])}
}

func isSegment(id virtual.PacketID) bool { return id.Number < -1 }

// begin takes a segment that is seen at its source.
func (s *segments) begin(id virtual.PacketID, fate virtual.Fate) {
	if old := s.onTheWay[id]; old == nil || fate.At-old.At > segmentLife {
		s.end(id)
		s.onTheWay[id] = &fate
	}
}

// end counts a segment as lost, if it has met a cause of loss.
func (s *segments) end(id virtual.PacketID) {
	if f := s.onTheWay[id]; f != nil && f.Cause != lab.CausePending && f.Cause != lab.CauseUnknown {
		s.lost = append(s.lost, f.Drop(virtual.PacketID{Flow: id.Flow, Number: -1}))
	}
	delete(s.onTheWay, id)
}

func (s *segments) finish() []lab.Drop {
	for id := range s.onTheWay {
		s.end(id)
	}
	slices.SortFunc(s.lost, func(a, b lab.Drop) int {
		return cmp.Or(cmp.Compare(a.At, b.At), a.Flow-b.Flow, a.Node-b.Node, a.Hop-b.Hop, cmp.Compare(a.Cause, b.Cause))
	})
	return s.lost
}
