package ctl

import (
	"fmt"

	"aodvd/internal/control"
)

func watchdogSummary(t *table, s control.WatchdogStatus) {
	if !s.Enabled {
		t.add("Watchdog", "off")
		return
	}
	t.add("Watchdog", fmt.Sprintf("on: %d packets watched, %d heard forwarded", s.Watched, s.Forwarded))
	for _, iface := range s.Interfaces {
		name := iface.Name
		if iface.Monitor != "" {
			name += " (through " + iface.Monitor + ")"
		}
		if iface.Overhearing {
			t.add("Overhearing", fmt.Sprintf("%s yes, sampling %.3g%%", name, iface.SamplePercent))
		} else {
			t.add("Overhearing", fmt.Sprintf("%s no, so nobody is accused: %s", name, iface.Reason))
		}
	}
	if len(s.Marked) > 0 {
		t.add("Marked", join(s.Marked))
	}
}

// rating is the RATING column of a neighbour.
func rating(r control.NeighborRating) string {
	switch {
	case r.Rating == nil:
		return ""
	case r.Marked:
		return fmt.Sprintf("%.0f (marked, %s left)", *r.Rating, seconds(r.MarkedSeconds))
	default:
		return fmt.Sprintf("%.2f", *r.Rating)
	}
}
