package lockstep

import (
	"encoding/binary"
	"time"
)

// readings are nl80211's survey of a radio: how long it has been on the channel,
// and how much of that it has sent or sensed frames. They are up to 10 ms old.
type readings struct{ active, busy time.Duration }

func (r *run) takeSurvey(e *record) {
	for i, n := range r.nodes[:min(len(r.nodes), len(e.bytes)/8)] {
		n.readings = readings{e.at, time.Duration(binary.NativeEndian.Uint64(e.bytes[8*i:]))}
	}
}
