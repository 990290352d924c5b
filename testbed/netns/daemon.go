package netns

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"aodvd/internal/control"
)

const (
	stopGrace = 20 * time.Second
	logTail   = 1 << 20
)

// FindProgram looks for a program beside this one, and then on PATH.
func FindProgram(name string) (string, error) {
	if self, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), name)); err == nil {
			return path, nil
		}
	}
	path, err := exec.LookPath(name)
	if err != nil {
		return "", fmt.Errorf("%s is neither beside this program nor on PATH: run `make build`", name)
	}
	return path, nil
}

// FindAodvd checks the daemon's path, or looks for the daemon if path is "".
func FindAodvd(path string) (string, error) {
	if path == "" {
		return FindProgram("aodvd")
	}
	return exec.LookPath(path)
}

// DaemonConfig says how to run aodvd.
type DaemonConfig struct {
	// Aodvd is the program's path. Aodvctl is needed only by Daemon.Ctl.
	Aodvd, Aodvctl string
	// Dir holds the socket, the state and the log. Keep it short: a socket's
	// path has at most 107 bytes.
	Dir string
	// Interfaces is wlan0 if empty.
	Interfaces []string
	// Settings are KEY=VALUE pairs for --set.
	Settings []string
	// Args are further flags.
	Args []string
}

// Daemon is an aodvd in a namespace, through any number of restarts. Start,
// Stop and Kill must not be called at the same time as other methods.
type Daemon struct {
	// Config may be changed between starts.
	Config DaemonConfig

	ns      *Namespace
	process *Process
}

// NewDaemon prepares a daemon, and does not start it.
func NewDaemon(ns *Namespace, config DaemonConfig) *Daemon { return &Daemon{Config: config, ns: ns} }

// NewDaemon prepares a daemon for all of a node's interfaces, in a folder of
// its own below config.Dir.
func (n *Network) NewDaemon(node *Node, config DaemonConfig) *Daemon {
	config.Dir = filepath.Join(config.Dir, fmt.Sprint("node", node.Index))
	config.Settings = slices.Clone(config.Settings)
	if n.options.HostAddresses {
		config.Settings = slices.Insert(config.Settings, 0, "prefix="+n.Prefix.String())
	}
	if len(config.Interfaces) == 0 {
		n.mu.Lock()
		defer n.mu.Unlock()
		for _, r := range n.radios {
			if r.Node == node {
				config.Interfaces = append(config.Interfaces, r.Iface)
			}
		}
	}
	return NewDaemon(node.Namespace, config)
}

// StartAll starts daemons side by side, and waits until all of them route.
func StartAll(ctx context.Context, daemons ...*Daemon) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(16)
	for _, d := range daemons {
		group.Go(func() error { return d.Start(ctx) })
	}
	return group.Wait()
}

// StopAll stops side by side those daemons that have been started and not stopped.
func StopAll(daemons ...*Daemon) error {
	errs := make([]error, len(daemons))
	var group errgroup.Group
	group.SetLimit(64)
	for i, d := range daemons {
		group.Go(func() error {
			errs[i] = d.Stop()
			return nil
		})
	}
	_ = group.Wait()
	return errors.Join(errs...)
}

// Socket is the path of the control socket.
func (d *Daemon) Socket() string { return filepath.Join(d.Config.Dir, "aodvd.sock") }

// StateDir is the daemon's state folder.
func (d *Daemon) StateDir() string { return filepath.Join(d.Config.Dir, "state") }

// LogFile is where every run's output is appended.
func (d *Daemon) LogFile() string { return filepath.Join(d.Config.Dir, "aodvd.log") }

// Process is the current run, or nil after Stop or Kill.
func (d *Daemon) Process() *Process { return d.process }

// Command is the command that Start runs. AODVD_* variables are withheld, so
// that the caller's shell does not change an experiment.
func (d *Daemon) Command() *exec.Cmd {
	args := []string{"--socket", d.Socket(), "--state-dir", d.StateDir()}
	for _, setting := range d.Config.Settings {
		args = append(args, "--set", setting)
	}
	args = slices.Concat(args, d.Config.Args, d.Config.Interfaces)
	if len(d.Config.Interfaces) == 0 {
		args = append(args, Interface)
	}
	cmd := exec.Command(d.Config.Aodvd, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "AODVD_") || strings.HasPrefix(v, "NOTIFY_SOCKET=")
	})
	return cmd
}

// Start starts the daemon and waits until it routes.
func (d *Daemon) Start(ctx context.Context) error {
	if err := d.Launch(); err != nil {
		return err
	}
	return d.WaitReady(ctx)
}

// Launch starts the daemon without waiting for it.
func (d *Daemon) Launch() error {
	if d.process != nil && d.process.Running() {
		return fmt.Errorf("the daemon in %s is already running", d.Config.Dir)
	}
	if d.Config.Dir == "" {
		return errors.New("a daemon needs a folder of its own")
	}
	if err := os.MkdirAll(d.Config.Dir, 0o755); err != nil {
		return err
	}
	log, err := os.OpenFile(d.LogFile(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := d.Command()
	cmd.Stdout, cmd.Stderr = log, log
	d.process, err = d.ns.Start(cmd)
	return err
}

// WaitReady waits until the daemon routes, and fails at once if it exits.
func (d *Daemon) WaitReady(ctx context.Context) error {
	if d.process == nil {
		return fmt.Errorf("the daemon in %s has not been started", d.Config.Dir)
	}
	var last error
	_ = Poll(ctx, func() bool {
		last = d.ready(ctx)
		return last == nil || !d.process.Running()
	})
	switch {
	case !d.process.Running():
		return fmt.Errorf("aodvd ended at its start (%v): %s", d.process.cmd.ProcessState, strings.TrimSpace(d.Log()))
	case last != nil:
		return fmt.Errorf("the daemon in %s is not routing: %w", d.Config.Dir, errors.Join(last, ctx.Err()))
	}
	return nil
}

func (d *Daemon) ready(ctx context.Context) error {
	status, err := d.Client().Status(ctx)
	if err == nil && status.State != control.Routing {
		return fmt.Errorf("its state is %q", status.State)
	}
	return err
}

// Client talks to the daemon over its control socket.
func (d *Daemon) Client() *control.Client { return control.NewClient(d.Socket()) }

// Stop sends SIGTERM, and reports any end but a clean one, an earlier crash too.
func (d *Daemon) Stop() error {
	if d.process == nil {
		return nil
	}
	err := d.process.Stop(stopGrace)
	d.process = nil
	if err != nil {
		return fmt.Errorf("the daemon in %s: %w", d.Config.Dir, err)
	}
	return nil
}

// Kill sends SIGKILL, and waits for the daemon to go.
func (d *Daemon) Kill() {
	if d.process != nil {
		d.process.Kill()
		d.process = nil
	}
}

// Restart is Stop and then Start, with the same state folder.
func (d *Daemon) Restart(ctx context.Context) error {
	if err := d.Stop(); err != nil {
		return err
	}
	return d.Start(ctx)
}

// Log returns the last MiB of LogFile, or the reason that it cannot.
func (d *Daemon) Log() string {
	file, err := os.Open(d.LogFile())
	if err != nil {
		return err.Error()
	}
	defer file.Close()
	_, _ = file.Seek(-logTail, io.SeekEnd) // fails on a shorter file, which is then read whole
	text, err := io.ReadAll(io.LimitReader(file, logTail))
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// Ctl runs aodvctl in the daemon's namespace and returns its stdout. An error
// holds its stderr.
func (d *Daemon) Ctl(ctx context.Context, args ...string) (string, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, d.Config.Aodvctl, append([]string{"--socket", d.Socket()}, args...)...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	p, err := d.ns.Start(cmd)
	if err == nil {
		err = p.Wait()
	}
	if err != nil {
		err = fmt.Errorf("aodvctl %s: %w: %s", strings.Join(args, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return stdout.String(), err
}

// CtlJSON runs `aodvctl --json`, and decodes what it prints into result.
func (d *Daemon) CtlJSON(ctx context.Context, result any, args ...string) error {
	out, err := d.Ctl(ctx, append([]string{"--json"}, args...)...)
	if err != nil {
		return err
	}
	return json.Unmarshal([]byte(out), result)
}
