package tables

import (
	"bufio"
	"cmp"
	"encoding/gob"
	"errors"
	"io"
	"os"
	"time"

	"aodvd/testbed/lab"
)

// NodeLog is the lab.Log that nodes.csv and events.csv are made from. A packet's fate is known only
// when the run has ended, so until then the log waits on disk, and takes no more memory in a longer run.
type NodeLog struct {
	window  time.Duration
	windows spool[window]
	events  spool[lab.Event]
}

type window struct {
	Until time.Duration
	Nodes []lab.Tally
}

// NewNodeLog keeps its files, which have no names, in a folder's file system.
func NewNodeLog(dir string, window time.Duration) (*NodeLog, error) {
	l := &NodeLog{window: window}
	if err := errors.Join(l.windows.open(dir), l.events.open(dir)); err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// Window implements lab.Log.
func (l *NodeLog) Window() time.Duration { return l.window }

// Totals implements lab.Log.
func (l *NodeLog) Totals(until time.Duration, nodes []lab.Tally) { l.windows.add(window{until, nodes}) }

// Event implements lab.Log.
func (l *NodeLog) Event(e lab.Event) { l.events.add(e) }

// Close frees the files.
func (l *NodeLog) Close() { _, _ = l.windows.file.Close(), l.events.file.Close() }

// spool is a list on disk. It keeps the first error of writing for each.
type spool[T any] struct {
	file    *os.File
	buffer  *bufio.Writer
	encoder *gob.Encoder
	err     error
}

func (s *spool[T]) open(dir string) (err error) {
	if s.file, err = os.CreateTemp(dir, ".log-"); err != nil {
		return err
	}
	s.buffer = bufio.NewWriter(s.file)
	s.encoder = gob.NewEncoder(s.buffer)
	return os.Remove(s.file.Name())
}

func (s *spool[T]) add(item T) { s.err = cmp.Or(s.err, s.encoder.Encode(item)) }

// each ends the writing, and reads the list.
func (s *spool[T]) each(take func(T)) error {
	err := cmp.Or(s.err, s.buffer.Flush())
	if err == nil {
		_, err = s.file.Seek(0, io.SeekStart)
	}
	for decoder := gob.NewDecoder(s.file); err == nil; {
		var item T
		if err = decoder.Decode(&item); err == nil {
			take(item)
		} else if errors.Is(err, io.EOF) {
			return nil
		}
	}
	return err
}
