package control

// WatchdogStatus is the watchdog's part of Status.
type WatchdogStatus struct{}

// NeighborRating is the watchdog's part of Neighbor.
type NeighborRating struct{}
