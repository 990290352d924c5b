// Package watchdog finds neighbours that take part in routing and then drop
// the data, by listening for them to send it on, and rates nodes and paths.
// It is pure: no I/O, clock or goroutine. docs/watchdog.md explains the rules.
package watchdog

import "time"

// Config holds the watchdog's settings.
type Config struct {
	Enabled bool
	// Timeout is how long a neighbour has to send a packet on.
	Timeout time.Duration
	// Tolerance is the percentage of packets that an honest neighbour may go
	// unheard with.
	Tolerance float64
	// MarkTime is how long the first mark lasts. Each repeat doubles it.
	MarkTime time.Duration
	// SampleRate is about how many frames a second are read on an interface.
	SampleRate int
}

// Defaults returns the settings of a watchdog that is off.
func Defaults() Config {
	return Config{Timeout: 300 * time.Millisecond, Tolerance: 35, MarkTime: time.Minute, SampleRate: 400}
}
