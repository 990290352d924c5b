package hwsimmedium

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"aodvd/testbed/hwsim"
	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
	"aodvd/testbed/qemu"
)

// GuestCommand is the command of aodvlab that must call Guest with its one argument.
const GuestCommand = "hwsim-guest"

const (
	jobVersion = 1
	jobFile    = "job.json"
	traceFile  = "trace.json"
	keySetting = "auth.key_file="
	// bootPatience covers the boot and the daemons' start on a busy host.
	bootPatience = 15 * time.Minute
)

type job struct {
	Version int
	Aodvd   string
	Plan    *lab.Plan
}

func (m medium) runInGuest(ctx context.Context, p *lab.Plan) (*lab.Trace, error) {
	aodvd, err := netns.FindAodvd(m.Aodvd)
	if err == nil && m.Aodvlab == "" {
		m.Aodvlab, err = os.Executable()
	}
	if err != nil {
		return nil, err
	}
	if aodvd, err = filepath.Abs(aodvd); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "aodvlab")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	inner, err := relocate(p, dir)
	if err != nil {
		return nil, err
	}
	if err := writeJSON(filepath.Join(dir, jobFile), job{jobVersion, filepath.Join(qemu.BinDir, filepath.Base(aodvd)), inner}); err != nil {
		return nil, err
	}
	var output bytes.Buffer
	err = hwsim.RunInGuest(ctx, qemu.Guest{
		Command: []string{m.Aodvlab, GuestCommand, dir}, Programs: []string{aodvd}, Share: dir, Output: &output,
		MemoryMiB: 1024 + 24*len(p.Nodes), CPUs: min(max(runtime.NumCPU()/2, 1), 8),
		Timeout: bootPatience + p.Warmup + p.Duration + p.Linger,
	})
	if ctx.Err() != nil {
		return nil, ctx.Err()
	} else if err != nil {
		return nil, fmt.Errorf("%w\n%s", err, bytes.TrimSpace(output.Bytes()))
	}
	var trace lab.Trace
	if err := readJSON(filepath.Join(dir, traceFile), &trace); err != nil {
		return nil, err
	}
	if p.Pcap != "" {
		if err := copyFile(p.Pcap, inner.Pcap); err != nil {
			return nil, err
		}
	}
	return &trace, nil
}

// relocate returns a plan whose files are in the one folder that the guest sees.
func relocate(p *lab.Plan, dir string) (*lab.Plan, error) {
	inner := *p
	if p.Pcap != "" {
		inner.Pcap = filepath.Join(dir, "air.pcap")
	}
	inner.Nodes = slices.Clone(p.Nodes)
	for i := range inner.Nodes {
		settings := slices.Clone(p.Nodes[i].Settings)
		inner.Nodes[i].Settings = settings
		for j, pair := range settings {
			if path, ok := strings.CutPrefix(pair, keySetting); ok && path != "" {
				key, err := os.ReadFile(path)
				path = filepath.Join(dir, fmt.Sprint("key", i))
				if err := errors.Join(err, os.WriteFile(path, key, 0o600)); err != nil {
					return nil, err
				}
				settings[j] = keySetting + path
			}
		}
	}
	return &inner, nil
}

// Guest runs the job that the host has left in dir, and leaves the trace there.
func Guest(ctx context.Context, dir string) error {
	var j job
	if err := readJSON(filepath.Join(dir, jobFile), &j); err != nil {
		return err
	}
	if j.Version != jobVersion || j.Plan == nil {
		return fmt.Errorf("%s is not a job of version %d", jobFile, jobVersion)
	}
	trace, err := medium{Options{Aodvd: j.Aodvd}}.runHere(ctx, j.Plan)
	if err != nil {
		return err
	}
	return writeJSON(filepath.Join(dir, traceFile), trace)
}

func writeJSON(path string, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o600)
}

func readJSON(path string, value any) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return json.Unmarshal(data, value)
}

func copyFile(to, from string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Close())
}
