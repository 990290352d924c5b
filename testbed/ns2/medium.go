// Package ns2 runs a plan in ns-2 with ns-2's own AODV, as a baseline for aodvd.
package ns2

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"aodvd/testbed/lab"
)

const (
	// MaxFlows is what leaves each flow a port below AODV's 255.
	MaxFlows = 255
	// maxSize fills a 1,500-byte IP packet: ns-2 does not fragment.
	maxSize = 1472
)

// Medium is ns-2.
type Medium struct{}

// Check implements lab.Medium.
func (Medium) Check(p *lab.Plan) error {
	if err := (lab.Abilities{Drivers: []lab.Driver{lab.DriverFrames}}).Check("ns2", p); err != nil {
		return err
	}
	if lack := lacks(p); lack != "" {
		return fmt.Errorf("the ns2 medium runs ns-2's own AODV, and cannot do %s", lack)
	}
	if _, err := exec.LookPath("ns"); err != nil {
		return errors.New("ns-2 is not installed: run `apt-get install ns2`")
	}
	return nil
}

func lacks(p *lab.Plan) string {
	switch {
	case p.Router == lab.Babeld:
		return "the router babeld"
	case p.Links != nil:
		return "a topology of links: give the nodes places"
	case p.HasHeights():
		return "heights"
	case p.Queue == lab.FIFO:
		return "a fifo queue"
	case p.Pcap != "":
		return "a pcap"
	case len(p.Flows) > MaxFlows:
		return fmt.Sprintf("more than %d flows", MaxFlows)
	}
	for i, n := range p.Nodes {
		switch {
		case n.Fault != "":
			return fmt.Sprintf("faults, such as %s on node %d", n.Fault, i)
		case len(n.Settings) > 0:
			return fmt.Sprintf("aodvd's settings, such as %s", n.Settings[0])
		case n.Battery > 0:
			return "batteries"
		}
	}
	for i, f := range p.Flows {
		switch {
		case f.Transport == lab.TCP:
			return fmt.Sprintf("TCP, as in flow %d", i)
		case f.Size > maxSize:
			return fmt.Sprintf("packets of over %d bytes, as in flow %d", maxSize, i)
		}
	}
	return ""
}

// Run implements lab.Medium.
func (m Medium) Run(ctx context.Context, p *lab.Plan) (*lab.Trace, error) {
	if err := m.Check(p); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "aodvlab")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	file := filepath.Join(dir, "run.tcl")
	if err := os.WriteFile(file, script(p), 0o600); err != nil {
		return nil, err
	}
	lines, out, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer lines.Close()

	var output bytes.Buffer
	cmd := exec.CommandContext(ctx, "ns", file)
	cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = &output, &output, []*os.File{out}
	// Ctrl-C is to reach only us. Should we die, ns-2 dies of its broken pipe.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	err = cmd.Start()
	if _ = out.Close(); err != nil {
		return nil, err
	}
	trace, unread := readTrace(p, lines)
	_, _ = io.Copy(io.Discard, lines)
	if err := cmd.Wait(); err != nil {
		tail := bytes.TrimSpace(output.Bytes()[max(0, output.Len()-2000):])
		return nil, cmp.Or(ctx.Err(), fmt.Errorf("ns-2 failed (%w): %s", err, tail))
	}
	return trace, unread
}
