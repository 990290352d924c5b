package daemoncmd

import (
	"os"
	"runtime"
	"runtime/debug"
)

const (
	// gcPercent halves the garbage that Go lets lie.
	gcPercent = 50
	// memoryLimit is soft: near it Go collects sooner, and nothing fails past it.
	// It leaves room within 32 MiB for the program's own pages.
	memoryLimit = 21 << 20
)

// TuneRuntime fits Go's runtime to the daemon, except where Go's own variables say otherwise.
func TuneRuntime() {
	// One goroutine does the work, and waking it on another thread costs more than the work.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1)
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(memoryLimit)
	}
}
