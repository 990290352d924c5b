package sshmedium

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"aodvd/internal/control"
	"aodvd/testbed/live"
	"aodvd/testbed/netns"
)

const (
	startPatience = 3 * time.Minute
	stopGrace     = 20 * time.Second
)

// daemon is an aodvd on this machine itself. Unlike one in a namespace, it is
// always asked to stop, so that it puts the machine's settings back.
type daemon struct {
	*netns.Daemon
	stop context.CancelFunc
	done chan struct{}
	err  error
	// version is known once it is ready.
	version string
}

func launch(program, dir, iface string, settings []string) (_ *daemon, err error) {
	if program == "" {
		if program, err = netns.FindProgram("aodvd"); err != nil {
			return nil, errors.New("aodvd is neither beside aodvlab nor on PATH: give its path in the inventory")
		}
	}
	// An empty file stands in for the machine's own, which must not change an experiment.
	noFile := filepath.Join(dir, "aodvd.yaml")
	if err := os.WriteFile(noFile, nil, 0o600); err != nil {
		return nil, err
	}
	d := &daemon{done: make(chan struct{}), Daemon: netns.NewDaemon(nil, netns.DaemonConfig{
		Aodvd: program, Dir: dir, Interfaces: []string{iface}, Settings: live.WithoutFault(settings), Args: []string{"--config", noFile},
	})}
	log, err := os.Create(d.LogFile())
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	d.stop = stop
	model := d.Command()
	cmd := exec.CommandContext(ctx, model.Path, model.Args[1:]...)
	cmd.Env, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = model.Env, log, log, stopGrace
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM, Setpgid: true}
	go func() {
		// The parent-death signal comes when the starting thread ends, so that thread is kept.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(d.done)
		defer log.Close()
		if d.err = cmd.Run(); errors.Is(d.err, context.Canceled) {
			d.err = nil
		}
	}()
	return d, nil
}

func (d *daemon) waitReady(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	ended := false
	err := netns.Poll(ctx, func() bool {
		select {
		case <-d.done:
			ended = true
			return true
		default:
			status, err := d.Client().Status(ctx)
			if err != nil {
				return false
			}
			d.version = status.Version
			return status.State == control.Routing
		}
	})
	if ended {
		return d.ended()
	} else if err != nil {
		return fmt.Errorf("aodvd is not routing: %w%s", err, d.logTail())
	}
	return nil
}

func (d *daemon) ended() error {
	if d.err == nil {
		return fmt.Errorf("aodvd ended%s", d.logTail())
	}
	return fmt.Errorf("aodvd ended: %w%s", d.err, d.logTail())
}

func (d *daemon) logTail() string {
	text := strings.TrimSpace(d.Log())
	if text == "" {
		return ""
	}
	return ". Its log ends:\n" + live.LogTail(text)
}

// close reports only an unclean stop: an earlier end has been reported already.
func (d *daemon) close() error {
	defer d.stop()
	select {
	case <-d.done:
		return nil
	default:
	}
	d.stop()
	if <-d.done; d.err != nil {
		return d.ended()
	}
	return nil
}
