package aodv

// What the tests of package aodv_test need to know of our own limits.
const (
	MaxSeenRequests    = maxSeenRequests
	MaxDelayedRequests = maxDelayedRequests
)

// HiddenSizes gives the size and the limit of each table that Stats does not count.
func (e *Engine) HiddenSizes() map[string][2]int {
	return map[string][2]int{
		"duplicates": {len(e.seen.set), maxSeenRequests},
		"delayed":    {len(e.floods.waiting), maxDelayedRequests},
		"errors":     {len(e.errors.pending), maxPendingErrors},
	}
}
