package playground

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// Exec replaces this process with a command in a node, so that the terminal,
// signals and the exit status are the command's own. It returns only an error,
// which is an *exec.Error if the command cannot be run.
func (m Mesh) Exec(ctx context.Context, node string, command []string) error {
	answer, err := m.ask(ctx, request{Nodes: []string{node}})
	if err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	// Our own folder comes first, for the aodvctl that was built with us.
	path := filepath.Dir(self)
	if rest := os.Getenv("PATH"); rest != "" {
		path += ":" + rest
	}
	if err := errors.Join(os.Setenv("PATH", path), os.Setenv("AODVD_SOCKET", answer.Socket)); err != nil {
		return err
	}
	program, err := exec.LookPath(command[0])
	if err != nil {
		return err
	}
	failed := make(chan error)
	go func() {
		runtime.LockOSThread() // for good: the thread must not be used again
		if err := enter(answer.Namespace); err != nil {
			failed <- fmt.Errorf("enter node %s: %w", node, needsRoot(err))
			return
		}
		failed <- &exec.Error{Name: command[0], Err: syscall.Exec(program, command, os.Environ())}
	}()
	return <-failed
}

func enter(namespace string) error {
	file, err := os.Open(namespace)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := unix.Setns(int(file.Fd()), unix.CLONE_NEWNET); err != nil {
		return err
	}
	// /sys/class/net shows the namespace that mounted it. Most commands can do without.
	if unix.Unshare(unix.CLONE_NEWNS) == nil && unix.Mount("", "/", "", unix.MS_SLAVE|unix.MS_REC, "") == nil {
		_ = unix.Mount("sysfs", "/sys", "sysfs", 0, "")
	}
	return nil
}
