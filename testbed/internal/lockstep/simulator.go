package lockstep

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"

	"aodvd/testbed/live"
)

// converse starts ns-3, gives it the description, and has talk take the turns.
// The process has ended when it returns. If we are killed, it ends at its next turn.
func converse(ctx context.Context, program string, description []byte, talk func(*pipe) error) error {
	events, theirEvents, err := blockingPipe()
	if err != nil {
		return err
	}
	defer events.Close()
	defer theirEvents.Close()
	theirOrders, orders, err := blockingPipe()
	if err != nil {
		return err
	}
	defer orders.Close()
	defer theirOrders.Close()

	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = theirOrders, theirEvents, &stderr
	// ns-3 takes defaults and seeds from variables, which would change a run unseen.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "NS_") })
	// An interrupt at the terminal is for us to handle, and must not look like a crash.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("start ns-3: %w", err)
	}
	_, _ = theirOrders.Close(), theirEvents.Close()

	if _, err = orders.Write(description); err == nil {
		err = talk(newPipe(events, orders))
	}
	gone := errors.Is(err, io.EOF) || errors.Is(err, syscall.EPIPE)
	if err != nil && !gone {
		_ = cmd.Process.Kill()
	}
	exit := cmd.Wait()
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case gone || err == nil && exit != nil:
		return fmt.Errorf("ns-3 ended before the run did (%v)%s", cmd.ProcessState, lastWords(stderr.String()))
	}
	return err
}

func lastWords(log string) string {
	if tail := live.LogTail(log); tail != "" {
		return ": " + tail
	}
	return ""
}

// blockingPipe keeps Go's poller out of the turns, to each of which it would add system calls.
func blockingPipe() (r, w *os.File, err error) {
	var fds [2]int
	if err := syscall.Pipe2(fds[:], syscall.O_CLOEXEC); err != nil {
		return nil, nil, os.NewSyscallError("pipe2", err)
	}
	return os.NewFile(uintptr(fds[0]), "pipe"), os.NewFile(uintptr(fds[1]), "pipe"), nil
}
