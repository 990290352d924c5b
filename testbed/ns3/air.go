package ns3

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/testbed/internal/ns3glue"
	"aodvd/testbed/lab"
	"aodvd/testbed/live"
	"aodvd/testbed/netns"
)

// The kinds of record that ns3glue's air.cc writes.
const (
	readyRecord = iota
	frameRecord
	lagRecord
	spentRecord
)

// air is a running ns3glue's air.cc, with a namespace for each station.
type air struct {
	nodes    []*netns.Namespace
	home     *netns.Namespace
	process  *netns.Process
	commands io.WriteCloser
	stderr   bytes.Buffer
	// origin and originNS are one moment, by Go's clock and by CLOCK_MONOTONIC.
	origin   time.Time
	originNS int64

	report      atomic.Pointer[func(node int, at time.Time, frame []byte)]
	ready, done chan struct{}
	airtime     atomic.Pointer[[]lab.Airtime]
	lag         *lab.Lag // set before done closes
}

func startAir(ctx context.Context, program string, p *lab.Plan) (_ *air, err error) {
	a := &air{ready: make(chan struct{}), done: make(chan struct{})}
	a.airtime.Store(new(make([]lab.Airtime, len(p.Nodes))))
	cmd := exec.Command(program)
	defer func() {
		for _, tap := range cmd.ExtraFiles {
			_ = tap.Close()
		}
		if err != nil {
			a.close()
		}
	}()
	for range p.Nodes {
		ns, err := netns.NewNamespace()
		if err != nil {
			return nil, err
		}
		a.nodes = append(a.nodes, ns)
		tap, err := openTap(ns, live.Options(p))
		if err != nil {
			return nil, err
		}
		cmd.ExtraFiles = append(cmd.ExtraFiles, tap)
	}
	if err := a.launch(cmd); err != nil {
		return nil, err
	}
	go func() { _, _ = a.commands.Write(describe(p)) }() // a failure shows as the process's end
	select {
	case <-a.ready:
	case <-a.done:
		return nil, a.failure()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	for node, ns := range a.nodes {
		if err := raiseTap(ns, lab.Addr(node), live.Options(p)); err != nil {
			return nil, fmt.Errorf("node %d: %w", node, err)
		}
	}
	return a, nil
}

func (a *air) launch(cmd *exec.Cmd) (err error) {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
		return err
	}
	a.origin, a.originNS = time.Now(), now.Nano()
	if a.home, err = netns.NewNamespace(); err != nil {
		return err
	}
	if a.commands, err = cmd.StdinPipe(); err != nil {
		return err
	}
	records, stdout, err := os.Pipe()
	if err != nil {
		return err
	}
	defer stdout.Close()
	// With room for seconds of frames, a late reader does not hold up the simulator.
	_, _ = unix.FcntlInt(stdout.Fd(), unix.F_SETPIPE_SZ, 1<<20)
	cmd.Stdout, cmd.Stderr = stdout, &a.stderr
	if a.process, err = a.home.Start(cmd); err != nil {
		return errors.Join(err, records.Close())
	}
	go func() {
		defer close(a.done)
		defer records.Close()
		a.read(bufio.NewReaderSize(records, 1<<16))
	}()
	return nil
}

// describe writes a plan as air.cc reads it.
func describe(p *lab.Plan) []byte {
	return ns3glue.AppendLayout(nil, p, func(node int) bool {
		config, err := live.Config(p.Nodes[node])
		return err == nil && p.Router != lab.Babeld && config.Watchdog.Enabled
	})
}

func (a *air) read(records io.Reader) {
	order := binary.NativeEndian
	header, buffer := make([]byte, 16), make([]byte, 1<<16)
	for {
		if _, err := io.ReadFull(records, header); err != nil {
			return
		}
		body := buffer[:order.Uint16(header[14:])]
		if _, err := io.ReadFull(records, body); err != nil {
			return
		}
		switch order.Uint16(header[12:]) {
		case readyRecord:
			close(a.ready)
		case frameRecord:
			if report := a.report.Load(); report != nil {
				at := a.origin.Add(time.Duration(int64(order.Uint64(header)) - a.originNS))
				(*report)(int(order.Uint32(header[8:])), at, body)
			}
		case spentRecord:
			a.airtime.Store(new(ns3glue.ReadAirtime(body)))
		case lagRecord:
			word := func(i int) time.Duration { return time.Duration(order.Uint64(buffer[8*i:])) }
			a.lag = &lab.Lag{Median: word(0), P99: word(1), Max: word(2)}
		}
	}
}

func (a *air) tap(report func(node int, at time.Time, frame []byte)) (stop func() error, err error) {
	a.report.Store(&report)
	return a.stop, nil
}

// drive starts the tracks at time 0, and fails if the simulator ends before ctx.
func (a *air) drive(ctx context.Context, epoch time.Time) error {
	_, _ = fmt.Fprintln(a.commands, "start", a.originNS+int64(epoch.Sub(a.origin)))
	select {
	case <-ctx.Done():
		return nil
	case <-a.done:
		return errors.New("the simulator ended early")
	}
}

func (a *air) silence(node int) error {
	_, err := fmt.Fprintln(a.commands, "off", node)
	return err
}

func (a *air) wake(node int) error {
	_, err := fmt.Fprintln(a.commands, "on", node)
	return err
}

// stop returns once the last frame has been reported and the lag is known.
func (a *air) stop() error {
	_ = a.commands.Close()
	defer time.AfterFunc(time.Minute, a.process.Kill).Stop()
	if <-a.done; a.lag == nil {
		return a.failure()
	}
	return nil
}

func (a *air) failure() error {
	return fmt.Errorf("ns-3 failed (%w): %s", cmp.Or(a.process.Wait(), io.ErrUnexpectedEOF), bytes.TrimSpace(a.stderr.Bytes()))
}

func (a *air) close() {
	if a.home != nil {
		_ = a.home.Close()
	}
	for _, ns := range a.nodes {
		_ = ns.Close()
	}
}
