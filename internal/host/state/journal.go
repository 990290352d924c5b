package state

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"net/netip"
	"os"
	"syscall"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

// A journal is the magic, a version byte and a poison byte, and then frames:
//
//	length (4) | CRC-32 of the rest (4) | type (1) | payload
//
// The first three frames are a header, the sysctls and the numbers of a
// snapshot. Integers are big-endian.
const (
	magic          = "aodvd journal\n"
	journalVersion = 1
	poisonAt       = len(magic) + 1
	frameHead      = 8

	frameHeader  = 'H' // JSON
	frameSysctls = 'S' // JSON; replaces earlier ones
	frameNumbers = 'N' // records of address (4), sequence number (4), hops (1), host bits (1); 0.0.0.0/32 is the node itself
	recordSize   = 10

	// maxAppended is how far a journal grows past its snapshot, or as far as
	// the snapshot is long if that is more.
	maxAppended = 256 << 10
)

type header struct {
	BootID string `json:"boot_id"`
	// Run is the run that the state file named when this was written.
	Run string `json:"run"`
	// Complete is false during the wait after a restart.
	Complete bool `json:"complete"`
}

type journal struct {
	path string
	// file is nil after a failure.
	file  *os.File
	room  int
	frame []byte
}

func (j *journal) failed() bool    { return j.file == nil }
func (j *journal) full(n int) bool { return frameHead+1+n > j.room }

func appendNumber(b []byte, n aodv.Number) []byte {
	addr := n.Dest.As4()
	return append(binary.BigEndian.AppendUint32(append(b, addr[:]...), uint32(n.Floor)), n.Hops, n.HostBits)
}

func appendOwn(b []byte, own wire.Seq) []byte {
	return appendNumber(b, aodv.Number{Dest: netip.IPv4Unspecified(), Floor: own})
}

func appendFrame(b []byte, kind byte, payload []byte) []byte {
	start := len(b)
	b = binary.BigEndian.AppendUint32(b, uint32(1+len(payload)))
	b = append(append(b, 0, 0, 0, 0, kind), payload...)
	binary.BigEndian.PutUint32(b[start+4:], crc32.ChecksumIEEE(b[start+frameHead:]))
	return b
}

// toJSON is for strings and booleans, which always encode.
func toJSON(v any) []byte {
	data, _ := json.Marshal(v)
	return data
}

func (j *journal) rewrite(h header, past aodv.SavedState, sysctls map[string]string) error {
	records := appendOwn(make([]byte, 0, recordSize*(1+len(past.Numbers))), past.Own)
	for _, n := range past.Numbers {
		records = appendNumber(records, n)
	}
	data := append([]byte(magic), journalVersion, 0)
	data = appendFrame(data, frameHeader, toJSON(h))
	data = appendFrame(data, frameSysctls, toJSON(sysctls))
	data = appendFrame(data, frameNumbers, records)
	f, err := replace(j.path, data, false)
	if err != nil {
		return j.poison(err)
	}
	j.close()
	j.file, j.room = f, max(maxAppended, len(data))
	return nil
}

func (j *journal) append(records []byte) error { return j.write(frameNumbers, records) }

func (j *journal) appendSysctls(sysctls map[string]string) error {
	return j.write(frameSysctls, toJSON(sysctls))
}

func (j *journal) write(kind byte, payload []byte) error {
	j.frame = appendFrame(j.frame[:0], kind, payload)
	j.room -= len(j.frame)
	if _, err := j.file.Write(j.frame); err != nil {
		return j.poison(err)
	}
	return nil
}

// poison makes sure that a journal that misses a record is never trusted.
// Changing one byte needs no free space, and keeps the sysctls and the trace.
func (j *journal) poison(cause error) error {
	j.close()
	f, err := os.OpenFile(j.path, os.O_WRONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err == nil {
		_, err = f.WriteAt([]byte{1}, int64(poisonAt))
		err = errors.Join(err, f.Close())
	}
	if err != nil {
		if err := j.remove(); err != nil {
			return fmt.Errorf("cannot write the journal: %w; delete it before the next start (%w)", cause, err)
		}
	}
	return fmt.Errorf("cannot write the journal: %w; after a crash, aodvd will wait before it routes", cause)
}

func (j *journal) close() {
	if j.file != nil {
		_ = j.file.Close()
		j.file = nil
	}
}

func (j *journal) remove() error {
	j.close()
	if err := os.Remove(j.path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// replay is what a journal holds.
type replay struct {
	header
	past    aodv.SavedState
	sysctls map[string]string
	index   map[netip.Prefix]int
}

func readJournal(path string) (*replay, error) {
	data, exists, err := readBounded(path)
	if !exists || err != nil {
		return nil, err
	}
	return parseJournal(data)
}

var errDamaged = errors.New("it is cut short or damaged")

// parseJournal returns what came before any damage along with the error, or nil
// if that is less than a snapshot.
func parseJournal(data []byte) (*replay, error) {
	if len(data) <= poisonAt || string(data[:len(magic)]) != magic {
		return nil, errDamaged
	}
	if version := data[len(magic)]; version > journalVersion {
		return nil, newerError(version)
	} else if version != journalVersion {
		return nil, errDamaged
	}
	r := &replay{index: map[netip.Prefix]int{}}
	rest := data[poisonAt+1:]
	for _, want := range []byte{frameHeader, frameSysctls, frameNumbers} {
		var kind byte
		if kind, rest = r.readFrame(rest); kind != want {
			return nil, errDamaged
		}
	}
	for len(rest) > 0 {
		var kind byte
		if kind, rest = r.readFrame(rest); kind != frameSysctls && kind != frameNumbers {
			return r, errDamaged
		}
	}
	if data[poisonAt] != 0 {
		return r, errors.New("a write to it failed")
	}
	return r, nil
}

// readFrame applies the first frame of data. Its kind is 0 if it is damaged.
func (r *replay) readFrame(data []byte) (kind byte, rest []byte) {
	if len(data) < frameHead {
		return 0, nil
	}
	size, sum, data := binary.BigEndian.Uint32(data), binary.BigEndian.Uint32(data[4:]), data[frameHead:]
	if size == 0 || uint64(size) > uint64(len(data)) || crc32.ChecksumIEEE(data[:size]) != sum {
		return 0, nil
	}
	ok, payload := false, data[1:size]
	switch data[0] {
	case frameHeader:
		ok = json.Unmarshal(payload, &r.header) == nil
	case frameSysctls:
		r.sysctls = nil
		ok = json.Unmarshal(payload, &r.sysctls) == nil
	case frameNumbers:
		ok = r.readRecords(payload)
	}
	if !ok {
		return 0, nil
	}
	return data[0], data[size:]
}

func (r *replay) readRecords(b []byte) bool {
	for ; len(b) >= recordSize; b = b[recordSize:] {
		n := aodv.Number{Dest: netip.AddrFrom4([4]byte(b)), Floor: wire.Seq(binary.BigEndian.Uint32(b[4:])), Hops: b[8], HostBits: b[9]}
		dest := netip.PrefixFrom(n.Dest, 32-int(n.HostBits))
		if !dest.IsValid() {
			return false
		}
		if n.Dest.IsUnspecified() && n.HostBits == 0 {
			r.past.Own = n.Floor
		} else if i, known := r.index[dest]; known {
			r.past.Numbers[i] = n
		} else {
			r.index[dest] = len(r.past.Numbers)
			r.past.Numbers = append(r.past.Numbers, n)
		}
	}
	return len(b) == 0
}
