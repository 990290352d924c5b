// Package faultinject makes a node misbehave on purpose, for experiments on
// networks that the user runs. Like the engine it has no I/O, clock or goroutine.
package faultinject

// Config is the fault section of the settings.
type Config struct {
	// Allow must be set for any fault to run.
	Allow bool
}
