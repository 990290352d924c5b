package router

import (
	"time"

	"aodvd/internal/aodv"
)

type watch struct{}

func (r *Router) startWatchdog(time.Duration, Config)         {}
func (r *Router) reconfigureWatchdog(time.Duration, Settings) {}
func (r *Router) watchdogDeadline() time.Duration             { return aodv.Never }
func (r *Router) tickWatchdog(time.Duration)                  {}

// observe sees the engine's actions before they are handed over. It may call
// emit and the engine's views, but must give the engine no input.
func (r *Router) observe(time.Duration, []aodv.Action) {}
