package scenario

// audience is the two ends of traffic that goes to a multicast group.
type audience struct {
	source
	senders, listeners nodeChoice
}

// nodeChoice is a list of nodes, or a number of them to draw with the seed.
type nodeChoice struct {
	named []int
	count int
}
