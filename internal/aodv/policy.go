package aodv

// Policies are the pieces that steer an engine from outside.
type Policies struct{}
