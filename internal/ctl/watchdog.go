package ctl

import "aodvd/internal/control"

func watchdogSummary(*table, control.WatchdogStatus) {}

// rating is the RATING column of a neighbour.
func rating(control.NeighborRating) string { return "" }
