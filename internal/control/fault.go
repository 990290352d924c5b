package control

// FaultBackend is the part of Backend that deals with faults.
type FaultBackend any

// Fault describes the deliberate misbehaviour of a node.
type Fault struct{}

var faultHandlers = map[string]handler{}
