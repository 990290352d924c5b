package daemon

import (
	"time"

	"aodvd/internal/host/mcast"
	"aodvd/internal/multicast"
)

// groups joins the multicast relay to the kernel. It shares the loop with the
// router, and takes its turn there with one batch of packets at a time.
type groups struct {
	d *daemon
	// relay is nil if nothing is listed.
	relay  *multicast.Relay
	sender *mcast.Sender
	routes mcast.Routes
	// mesh follows the daemon's interfaces, and lans the setting.
	mesh, lans []groupPort
	trouble    string

	timer *time.Timer
	armed time.Duration

	members     []mcast.Membership
	membersRead time.Duration
}

// groupPort is an interface that takes part. Its tap is nil while it cannot, and only a mesh interface has a listener.
type groupPort struct {
	tap      *mcast.Tap
	listener *mcast.Listener
}
