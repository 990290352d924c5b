package control

import "net/netip"

// WatchdogStatus is the watchdog's part of Status.
type WatchdogStatus struct {
	Enabled    bool                `json:"enabled"`
	Interfaces []WatchdogInterface `json:"interfaces,omitempty"`
	// Marked lists the nodes that are avoided now. Marks counts all there were.
	Marked []netip.Addr `json:"marked,omitempty"`
	Marks  uint64       `json:"marks"`
	// Watched counts the packets listened for, and Forwarded those then heard.
	Watched   uint64 `json:"watched"`
	Forwarded uint64 `json:"forwarded"`
}

// WatchdogInterface says what the watchdog can hear on one interface.
type WatchdogInterface struct {
	Name string `json:"name"`
	// Overhearing is false where nobody is accused, and Reason then says why.
	Overhearing bool   `json:"overhearing"`
	Reason      string `json:"reason,omitempty"`
	// Monitor names the monitor interface, on wifi.
	Monitor       string  `json:"monitor,omitempty"`
	SamplePercent float64 `json:"sample_percent"`
	FramesRead    uint64  `json:"frames_read"`
}

// NeighborRating is the watchdog's part of Neighbor.
type NeighborRating struct {
	// Rating is absent while the watchdog is off.
	Rating *float64 `json:"rating,omitempty"`
	Marked bool     `json:"marked"`
	// MarkedSeconds is how long the mark has yet to run.
	MarkedSeconds float64 `json:"marked_seconds,omitempty"`
}
