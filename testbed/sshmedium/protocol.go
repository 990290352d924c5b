package sshmedium

import (
	"net"
	"net/netip"
	"time"

	"aodvd/testbed/lab"
)

// An agent first writes a line with greeting and its ProtocolVersion. After
// that it answers each JSON request with a JSON reply. Times in them are
// readings of the agent's own clock.
const (
	// AgentCommand is the command of aodvlab that must call Agent.
	AgentCommand = "agent"
	// ProtocolVersion must be the same at both ends.
	ProtocolVersion = 1

	greeting = "aodvlab agent protocol "
)

type operation string

const (
	// opInspect checks the interface, changes nothing, and returns its MAC.
	opInspect operation = "inspect"
	// opStart returns when the daemon routes and the flows' receivers listen.
	opStart operation = "start"
	opClock operation = "clock"
	// opPlay returns when the plan is over and the machine is as it was found.
	opPlay   operation = "play"
	opRecord operation = "record"
	// opFrames returns the next of the captured frames, or none at their end.
	opFrames operation = "frames"
)

type request struct {
	Op        operation
	Interface string        `json:",omitzero"`
	Address   netip.Addr    `json:",omitzero"`
	Part      *part         `json:",omitzero"`
	Epoch     time.Duration `json:",omitzero"`
}

// part is one machine's share of a plan.
type part struct {
	Node  int
	Aodvd string
	// Plan has only this node's settings, and the Times of only its flows.
	Plan        *lab.Plan
	Addresses   []netip.Addr
	MACs        []net.HardwareAddr
	ImposeLinks bool
	WholeFrames bool
}

type reply struct {
	Error  string           `json:",omitzero"`
	MAC    net.HardwareAddr `json:",omitzero"`
	Clock  time.Duration    `json:",omitzero"`
	Record *record          `json:",omitzero"`
	Frames []frame          `json:",omitzero"`
}

// record is what one machine saw. Its maps are by flow.
type record struct {
	Sent          map[int][]time.Duration
	Arrived       map[int][]arrival
	Routes        []routes
	Accusations   []lab.Accusation
	Invalid       string
	DaemonVersion string
}

type arrival struct {
	Number, Hops int
	At           time.Duration
}

// routes gives the next hop towards each node. Its At counts from time 0.
type routes struct {
	At   time.Duration
	Next map[int]int
}

type frame struct {
	At   time.Duration
	Data []byte
}
