package sim

import (
	"time"

	"aodvd/internal/router"
)

// stall is a time in which the daemon gets no processor, as when it waits for
// a slow SD card. The kernel forwards on, and the daemon's sockets fill.
type stall struct {
	backlog []func(r *router.Router, now time.Duration)
}

// Stall stops the daemon for a time, after which it reads all that has come in one go.
func (n *Node) Stall(length time.Duration) {
	if n.Router == nil || n.stall != nil {
		return
	}
	n.note("stalls for " + length.String())
	s := new(stall)
	n.stall = s
	n.net.After(length, func() {
		if n.stall == s {
			n.resume()
		}
	})
}

// resume ends a stall. A daemon may notice its timer before its sockets, or after.
func (n *Node) resume() {
	backlog := n.stall.backlog
	n.stall = nil
	if n.wake <= n.net.now && n.net.chance(0.5) {
		n.tick()
	}
	for _, input := range backlog {
		n.Do(input)
	}
	if n.wake <= n.net.now {
		n.tick()
	}
}
