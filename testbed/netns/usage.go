package netns

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// Usage is what a process has taken of the machine.
type Usage struct {
	CPU time.Duration
	// Resident is in bytes.
	Resident int
}

// Usage reads the process's CPU time so far, and its present memory.
func (p *Process) Usage() (Usage, error) {
	// This is how Linux names the CPU clock of another process.
	const schedulerClock = 2
	var cpu unix.Timespec
	errClock := unix.ClockGettime(^int32(p.PID())<<3|schedulerClock, &cpu)
	statm, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", p.PID()))
	var size, pages int
	if err == nil {
		_, err = fmt.Sscan(string(statm), &size, &pages)
	}
	return Usage{CPU: time.Duration(cpu.Nano()), Resident: pages * os.Getpagesize()}, errors.Join(errClock, err)
}
