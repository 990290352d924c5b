package runner

import (
	"bufio"
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"aodvd/testbed/internal/tables"
	"aodvd/testbed/lab"
)

const (
	// nodesDir holds each run's share of nodesFile and eventsFile.
	nodesDir   = "nodes"
	nodesFile  = "nodes.csv"
	eventsFile = "events.csv"
	// maxNodeRows is for one run, and makes some 2 GB.
	maxNodeRows = 20_000_000
)

// nodeTables names the files of a run that was made with Options.NodeWindow.
type nodeTables struct {
	// Stem is the start of their names.
	Stem          string  `json:"stem"`
	WindowSeconds float64 `json:"window_seconds"`
}

func (n nodeTables) file(table string) string { return n.Stem + "." + table }

func (s *store) hasNodes(r *record) bool {
	return r.Nodes.Stem != "" && s.has(r.Nodes.file(nodesFile)) && s.has(r.Nodes.file(eventsFile))
}

func (b *Batch) checkNodes(j *job, plan *lab.Plan) error {
	window := b.options.NodeWindow
	switch {
	case window == 0:
	case j.point.Medium == "hwsim":
		return errors.New("--nodes cannot follow the nodes of the hwsim medium, which may run in a guest")
	case int64((plan.Duration+plan.Linger)/window)*int64(len(plan.Nodes)) > maxNodeRows:
		return fmt.Errorf("--nodes would write more than the limit of %d rows for the run %s; give a longer --window", maxNodeRows, j.id)
	}
	return nil
}

// attempt runs a plan once, and gives the names of its nodes' tables if they are wanted.
func (b *Batch) attempt(ctx context.Context, j *job, plan *lab.Plan) (*lab.Trace, nodeTables, error) {
	if b.options.NodeWindow == 0 {
		trace, err := b.play(ctx, j, plan)
		return trace, nodeTables{}, err
	}
	names, dir := nodeTables{filepath.Join(nodesDir, j.id), b.options.NodeWindow.Seconds()}, b.options.Dir
	if err := os.MkdirAll(filepath.Join(dir, nodesDir), 0o755); err != nil {
		return nil, names, err
	}
	log, err := tables.NewNodeLog(filepath.Join(dir, nodesDir), b.options.NodeWindow)
	if err != nil {
		return nil, names, err
	}
	defer log.Close()
	plan.Log = log
	trace, err := b.play(ctx, j, plan)
	if err != nil {
		return nil, names, err
	}
	return trace, names, errors.Join(
		writeFile(filepath.Join(dir, names.file(nodesFile)), func(w io.Writer) error { return log.Nodes(w, plan, trace) }),
		writeFile(filepath.Join(dir, names.file(eventsFile)), func(w io.Writer) error { return log.Events(w, plan, trace) }),
	)
}

// withNodes gives the valid runs that have their shares of the tables, and counts those that lack them.
func (s *store) withNodes(runs []lab.Run) (have []*record, lacking int) {
	for _, run := range runs {
		if r := s.records[run.ID]; run.Invalid == "" && s.hasNodes(r) {
			have = append(have, r)
		} else if run.Invalid == "" {
			lacking++
		}
	}
	return have, lacking
}

// joinNodes writes nodes.csv and events.csv, if any run has a share in them.
func (s *store) joinNodes(runs []lab.Run) (err error) {
	have, _ := s.withNodes(runs)
	if have == nil {
		return nil
	}
	for _, table := range []string{nodesFile, eventsFile} {
		err = cmp.Or(err, writeFile(filepath.Join(s.dir, table), func(w io.Writer) error {
			out := csv.NewWriter(bufio.NewWriterSize(w, 1<<16))
			for i, r := range have {
				if err := copyRows(out, filepath.Join(s.dir, r.Nodes.file(table)), r.Run.ID, i == 0); err != nil {
					return err
				}
			}
			out.Flush()
			return out.Error()
		}))
	}
	return err
}

// copyRows puts a run's ID before each row of its file.
func copyRows(out *csv.Writer, path, id string, withHeader bool) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	in := csv.NewReader(f)
	in.ReuseRecord = true
	var row []string
	for header := true; ; header = false {
		cells, err := in.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("%s: %w; remove that file to have its run done again", path, err)
		}
		if row = append(append(row[:0], id), cells...); header {
			row[0] = "run"
		}
		if !header || withHeader {
			_ = out.Write(row) // The writer keeps its first error.
		}
	}
}
