package runner

import (
	"io"
	"os"
	"path/filepath"

	"aodvd/testbed/internal/tables"
	"aodvd/testbed/lab"
)

func packetsFile(id string) string { return filepath.Join(packetsDir, id+".csv") }

// has reports whether a file that a record names is there.
func (s *store) has(name string) bool {
	return filepath.IsLocal(name) && exists(filepath.Join(s.dir, name))
}

func (s *store) savePackets(r *record, id string, plan *lab.Plan, trace *lab.Trace) error {
	if err := os.MkdirAll(filepath.Join(s.dir, packetsDir), 0o755); err != nil {
		return err
	}
	r.Packets = packetsFile(id)
	return writeFile(filepath.Join(s.dir, r.Packets), func(w io.Writer) error { return tables.Packets(w, plan, trace) })
}

// sharePackets copies the file of the run whose outcome a twin shares, so that each run has one under its own name.
func (s *store) sharePackets(r *record) error {
	own := packetsFile(r.Run.ID)
	if r.Packets == own || !s.has(r.Packets) {
		return nil
	}
	source, err := os.Open(filepath.Join(s.dir, r.Packets))
	if err != nil {
		return err
	}
	defer source.Close()
	r.Packets = own
	return writeFile(filepath.Join(s.dir, own), func(w io.Writer) error { _, err := io.Copy(w, source); return err })
}
