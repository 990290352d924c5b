package netns

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"sync"
	"syscall"
	"time"
)

// spawner runs functions on a thread that never ends. The kernel sends the
// parent-death signal when the forking thread ends, not its process, and the Go
// runtime may retire any other thread.
var spawner = sync.OnceValue(func() chan<- func() {
	jobs := make(chan func())
	go func() {
		runtime.LockOSThread()
		for job := range jobs {
			job()
		}
	}()
	return jobs
})

// Process is a program running in a namespace.
type Process struct {
	cmd  *exec.Cmd
	done chan struct{}
	err  error
}

// Start starts cmd in the namespace. It is killed when the namespace is closed
// or this process dies. It has a process group of its own, so that Ctrl-C
// reaches only us, and we stop things in order.
func (ns *Namespace) Start(cmd *exec.Cmd) (*Process, error) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	cmd.SysProcAttr.Setpgid = true
	if cmd.WaitDelay == 0 {
		cmd.WaitDelay = 5 * time.Second
	}

	ns.mu.Lock()
	defer ns.mu.Unlock()
	if ns.closed {
		return nil, fmt.Errorf("start %s: the namespace is closed", cmd.Path)
	}
	started := make(chan error)
	spawner() <- func() { started <- visit(ns.enter, cmd.Start) }
	if err := <-started; err != nil {
		return nil, err
	}
	p := &Process{cmd: cmd, done: make(chan struct{})}
	if ns.processes == nil {
		ns.processes = map[*Process]struct{}{}
	}
	ns.processes[p] = struct{}{}
	go func() {
		p.err = cmd.Wait()
		close(p.done)
		ns.mu.Lock()
		defer ns.mu.Unlock()
		delete(ns.processes, p)
	}()
	return p, nil
}

// Run runs a program in the namespace to its end, and returns what it wrote to
// both stdout and stderr.
func (ns *Namespace) Run(ctx context.Context, name string, args ...string) (string, error) {
	var out bytes.Buffer
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Stdout, cmd.Stderr = &out, &out
	p, err := ns.Start(cmd)
	if err != nil {
		return "", err
	}
	if err := p.Wait(); err != nil {
		return out.String(), fmt.Errorf("%s: %w", cmd, err)
	}
	return out.String(), nil
}

// PID is the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Done is closed once the process has ended.
func (p *Process) Done() <-chan struct{} { return p.done }

// Running reports whether the process has yet to end.
func (p *Process) Running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// Wait waits for the process to end, and reports as exec.Cmd.Wait does.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// Signal sends the process a signal.
func (p *Process) Signal(sig syscall.Signal) error { return p.cmd.Process.Signal(sig) }

// Kill ends the process and its children with SIGKILL, and waits for it.
func (p *Process) Kill() {
	// The first signal fails once the id is free for reuse.
	if p.Signal(syscall.SIGSTOP) == nil {
		_ = syscall.Kill(-p.PID(), syscall.SIGKILL)
		_ = p.Signal(syscall.SIGKILL)
	}
	<-p.done
}

// Stop sends SIGTERM and waits for the process, which is killed if it outlasts
// the grace period. Any exit but a clean one is an error.
func (p *Process) Stop(grace time.Duration) error {
	_ = p.Signal(syscall.SIGTERM)
	select {
	case <-p.done:
		return p.err
	case <-time.After(grace):
		p.Kill()
		return errors.New("still running " + grace.String() + " after SIGTERM")
	}
}
