package runner

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"aodvd/testbed/scenario"
)

// CheckExport finds what Export would refuse in a scenario, and writes nothing.
func CheckExport(ctx context.Context, s *scenario.Scenario) error {
	return eachExport(ctx, s, func(string, []byte) error { return nil })
}

// Export writes each run's ns-2 files, and lists them on out. It replaces no file that differs.
func Export(ctx context.Context, s *scenario.Scenario, dir string, out io.Writer) error {
	err := eachExport(ctx, s, func(name string, data []byte) error {
		if old, err := os.ReadFile(filepath.Join(dir, name)); err == nil && !bytes.Equal(old, data) {
			return fmt.Errorf("%s holds a different %s: %w", dir, name, ErrOccupied)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return eachExport(ctx, s, func(name string, data []byte) error {
		path := filepath.Join(dir, name)
		err := writeFile(path, func(w io.Writer) error { _, err := w.Write(data); return err })
		if err == nil {
			_, err = fmt.Fprintln(out, path)
		}
		return err
	})
}

func eachExport(ctx context.Context, s *scenario.Scenario, do func(name string, data []byte) error) error {
	for _, point := range s.Points() {
		for _, seed := range s.Seeds {
			plan, err := point.Plan(seed)
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			var movement, traffic bytes.Buffer
			if err := cmp.Or(scenario.WriteMovement(&movement, plan), scenario.WriteTraffic(&traffic, plan)); err != nil {
				return fmt.Errorf("%s: %w", s.File(), err)
			}
			id := RunID(point, seed)
			if err := cmp.Or(do(id+".movement.tcl", movement.Bytes()), do(id+".traffic.tcl", traffic.Bytes())); err != nil {
				return err
			}
			if !plan.HasOutages() {
				continue
			}
			var activity bytes.Buffer
			if err := cmp.Or(scenario.WriteActivity(&activity, plan), do(id+".activity.tcl", activity.Bytes())); err != nil {
				return err
			}
		}
	}
	return nil
}
