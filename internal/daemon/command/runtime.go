package command

import (
	"os"
	"runtime"
	"runtime/debug"
	"syscall"
	"time"
)

const (
	// gcPercent halves the garbage that Go lets lie.
	gcPercent = 50
	// memoryLimit is soft: near it Go collects sooner, and nothing fails past it.
	// It leaves room within 32 MiB for the program's own pages.
	memoryLimit = 21 << 20
	// timerSlack is how late the kernel may end a sleep. Go's own timers are no finer.
	timerSlack = time.Millisecond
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
	// While we work, Go's monitor thread naps for 20 µs at a time, and each nap
	// takes a core from forwarding. A build with cgo refuses this, which is no harm.
	_, _, _ = syscall.AllThreadsSyscall(syscall.SYS_PRCTL, syscall.PR_SET_TIMERSLACK, uintptr(timerSlack), 0)
}
