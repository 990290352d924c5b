package state

import (
	"encoding/json"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

const period = 15 * time.Second

var (
	dest    = netip.MustParseAddr("10.0.0.2")
	known   = aodv.SavedState{Own: 7, Numbers: []aodv.Number{{Dest: dest, Floor: 42, Hops: 3}}}
	sysctls = map[string]string{"net/ipv4/conf/wlan0/rp_filter": "1"}
	learn   = []aodv.Action{
		{Op: aodv.Remember, Dest: dest, Seq: 41, Hops: 1}, {Op: aodv.Send},
		{Op: aodv.Remember, Dest: dest, Seq: 42, Hops: 3}, {Op: aodv.RememberOwn, Seq: 7},
	}
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type node struct {
	*testing.T
	Options
}

func newNode(t *testing.T) *node {
	dir := t.TempDir()
	return &node{t, Options{
		Dir: filepath.Join(dir, "state"), Socket: filepath.Join(dir, "s"), DeletePeriod: period, Boot: Boot{"one", time.Hour},
	}}
}

func (n *node) file() string    { return filepath.Join(n.Dir, fileName) }
func (n *node) journal() string { return n.Socket + ".journal" }

func (n *node) write(path, text string) { check(n, os.WriteFile(path, []byte(text), 0o600)) }

func (n *node) read(path string) []byte {
	data, err := os.ReadFile(path)
	check(n, err)
	return data
}

// block makes writes to path fail, even for root.
func (n *node) block(path string) { check(n, os.MkdirAll(path+".new", 0o700)) }

func (n *node) reboot(uptime time.Duration) {
	n.Boot = Boot{"two", uptime}
	_ = os.Remove(n.journal())
}

// run starts a daemon that learns known. Its release is a SIGKILL.
func (n *node) run() *Store {
	s, _ := Open(n.Options)
	check(n, s.SaveSysctls(sysctls))
	check(n, s.Record(learn, nil))
	return s
}

func (n *node) crash() { n.run().release() }
func (n *node) stop()  { check(n, n.run().Close(known)) }

func (n *node) expect(want aodv.SavedState) Recovered {
	n.Helper()
	s, r := Open(n.Options)
	s.release()
	if diff := cmp.Diff(want, r.Saved, cmpopts.EquateComparable(netip.Addr{})); diff != "" || (r.Reason != "") != (want.Wait > 0) {
		n.Errorf("reason %q, warnings %v\n%s", r.Reason, r.Warnings, diff)
	}
	return r
}

func TestSection6_13(t *testing.T) {
	waits := func(own wire.Seq) aodv.SavedState { return aodv.SavedState{Own: own, Wait: period} }
	for _, c := range []struct {
		name    string
		history func(*node)
		want    aodv.SavedState
		warns   bool
	}{
		{"first run", func(*node) {}, aodv.SavedState{}, false},
		{"clean stop", (*node).stop, known, false},
		{"clean stop, reboot", func(n *node) { n.stop(); n.reboot(time.Second) }, known, false},
		{"kill", func(n *node) { n.crash(); n.Leftovers = true }, known, false},
		{"two kills", func(n *node) { n.crash(); n.expect(known) }, known, false},
		{"kill, journal gone", func(n *node) { n.crash(); check(n, os.Remove(n.journal())) }, waits(ownBlock), false},
		{"kill, journal empty", func(n *node) { n.crash(); n.write(n.journal(), "") }, waits(ownBlock), true},
		{"kill, state torn", func(n *node) { n.crash(); n.write(n.file(), "{") }, known, true},
		{"kill, boot unknown", func(n *node) { n.crash(); n.Boot.ID = "" }, waits(ownBlock), false},
		{"power cut", func(n *node) { n.crash(); n.reboot(4 * time.Second) }, aodv.SavedState{Own: ownBlock, Wait: 11 * time.Second}, false},
		{"power cut long ago", func(n *node) { n.crash(); n.reboot(period) }, aodv.SavedState{Own: ownBlock}, false},
		{"power cut, journal on disk", func(n *node) { n.crash(); n.Boot = Boot{"two", 0} }, waits(ownBlock), false},
		{"power cut, then leftovers", func(n *node) { n.crash(); n.reboot(time.Hour); n.Leftovers = true }, waits(ownBlock), false},
		{"leftovers alone", func(n *node) { n.Leftovers = true }, waits(0), false},
		{"clean stop, leftovers", func(n *node) { n.stop(); n.Leftovers = true }, waits(7), false},
		{"clean stop, state torn", func(n *node) { n.stop(); n.write(n.file(), `{"version":1,"sta`) }, waits(0), true},
		{"clean stop, then read-only", func(n *node) { n.stop(); n.block(n.file()) }, waits(7), true},
		{"read-only first run", func(n *node) { n.block(n.file()) }, aodv.SavedState{}, true},
		{"read-only, kill", func(n *node) { n.block(n.file()); n.crash() }, known, true},
		{"read-only, clean stop", func(n *node) { n.block(n.file()); _ = n.run().Close(known) }, known, true},
		{"folder is a file", func(n *node) { n.write(n.Dir, "") }, aodv.SavedState{}, true},
		{"folder in use", func(n *node) { n.Cleanup(n.run().release); n.Socket += "2" }, aodv.SavedState{}, true},
		{"stop during the wait", func(n *node) { check(n, n.run().Close(waits(7))) }, waits(7), false},
		{"kill during the wait", func(n *node) { n.Leftovers = true; n.crash(); n.Leftovers = false }, waits(7), false},
		{"kill after the wait", func(n *node) {
			n.Leftovers = true
			s := n.run()
			check(n, s.Record([]aodv.Action{{Op: aodv.Notify, Event: aodv.WaitOver}}, func() aodv.SavedState { return known }))
			s.release()
		}, known, false},
		{"a later run used another socket", func(n *node) {
			n.crash()
			other := *n
			other.Socket += "2"
			other.crash()
		}, waits(2 * ownBlock), false},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			n := newNode(t)
			c.history(n)
			if r := n.expect(c.want); (len(r.Warnings) > 0) != c.warns {
				t.Errorf("warnings: %v", r.Warnings)
			}
		})
	}
}

func TestSysctlsOutliveKillsOnly(t *testing.T) {
	n := newNode(t)
	n.crash()
	for range 2 {
		if diff := cmp.Diff(sysctls, n.expect(known).Sysctls); diff != "" {
			t.Error(diff)
		}
	}
	n.stop()
	if _, err := os.Stat(n.journal()); err == nil || n.expect(known).Sysctls != nil {
		t.Error("the journal outlived a clean stop")
	}
}

func TestNewerStateIsKept(t *testing.T) {
	n := newNode(t)
	n.stop()
	const newer = `{"version":2,"own":"a string now"}`
	n.write(n.file(), newer)
	n.expect(aodv.SavedState{Wait: period})
	if got := string(n.read(n.file() + ".v2")); got != newer {
		t.Errorf("kept %q", got)
	}
}

func TestFailedJournalIsNotTrustedUntilRewritten(t *testing.T) {
	for batches, want := range map[int]aodv.SavedState{retryAfter - 1: {Own: ownBlock, Wait: period}, retryAfter: known} {
		n := newNode(t)
		s := n.run()
		check(t, s.journal.file.Close())
		if s.Record(learn, nil) == nil {
			t.Error("no warning")
		}
		for range batches {
			check(t, s.Record(learn, func() aodv.SavedState { return known }))
		}
		s.release()
		if diff := cmp.Diff(sysctls, n.expect(want).Sysctls); diff != "" {
			t.Error(diff)
		}
	}
}

func TestJournalIsBoundedAndDiskIsSpared(t *testing.T) {
	n := newNode(t)
	s := n.run()
	past := aodv.SavedState{Own: 7, Numbers: known.Numbers}
	before := string(n.read(n.file()))
	for past.Own <= ownBlock {
		if past.Own == ownBlock && string(n.read(n.file())) != before {
			t.Error("the state file was written within the reservation")
		}
		past.Own++
		check(t, s.Record([]aodv.Action{{Op: aodv.RememberOwn, Seq: past.Own}}, func() aodv.SavedState { return past }))
	}
	s.release()
	if f, _ := readFile(n.file()); f.Own != past.Own+ownBlock {
		t.Errorf("reserved up to %d", f.Own)
	}
	if size := len(n.read(n.journal())); size > maxAppended+1024 {
		t.Errorf("the journal has %d bytes", size)
	}
	n.expect(past)
}

func TestLeapingNumbersSpareTheDisk(t *testing.T) {
	n := newNode(t)
	s := n.run()
	past, writes := aodv.SavedState{Numbers: known.Numbers}, 0
	for range 100 {
		before := string(n.read(n.file()))
		past.Own += 1<<30 + 1
		check(t, s.Record([]aodv.Action{{Op: aodv.RememberOwn, Seq: past.Own}}, nil))
		if string(n.read(n.file())) != before {
			writes++
		}
	}
	if later := s.mayReserve(time.Now().Add(reservePause)); writes != reserveBurst || !later {
		t.Errorf("%d writes; one more after a pause: %v", writes, later)
	}
	s.release()
	n.expect(past)
}

func TestDefaultRouteIsNotTheNodeItself(t *testing.T) {
	n := newNode(t)
	s := n.run()
	past := aodv.SavedState{Own: known.Own, Numbers: append([]aodv.Number{}, known.Numbers...)}
	for _, number := range []aodv.Number{
		{Dest: aodv.Anywhere, HostBits: 32, Floor: 99, Hops: 2}, {Dest: known.Numbers[0].Dest, HostBits: 1, Floor: 5, Hops: 1},
	} {
		past.Numbers = append(past.Numbers, number)
		check(t, s.Record([]aodv.Action{{Op: aodv.Remember, Dest: number.Dest, HostBits: number.HostBits, Seq: number.Floor, Hops: number.Hops}}, nil))
	}
	s.release()
	n.expect(past)
}

func TestReservationWrapsAround(t *testing.T) {
	n := newNode(t)
	check(t, n.run().Close(aodv.SavedState{Own: 1<<32 - 10}))
	n.crash()
	n.reboot(time.Hour)
	n.expect(aodv.SavedState{Own: ownBlock - 10})
}

func TestVersion1IsStillRead(t *testing.T) {
	n := newNode(t)
	n.write(n.journal(), string(n.read("testdata/v1.journal")))
	if diff := cmp.Diff(sysctls, n.expect(known).Sysctls); diff != "" {
		t.Error(diff)
	}
	n.reboot(0)
	n.write(n.file(), string(n.read("testdata/v1.json")))
	n.expect(known)
}

func TestEveryFlippedBitInAJournalIsNoticed(t *testing.T) {
	data := newNode(t).read("testdata/v1.journal")
	for bit := range 8 * len(data) {
		data[bit/8] ^= 1 << (bit % 8)
		if _, err := parseJournal(data); err == nil {
			t.Errorf("bit %d", bit)
		}
		data[bit/8] ^= 1 << (bit % 8)
	}
}

func FuzzJournal(f *testing.F) {
	data, err := os.ReadFile("testdata/v1.journal")
	check(f, err)
	f.Add(data, byte(frameNumbers), appendOwn(nil, 9))
	// The extra frame has a right checksum, so that its payload gets parsed.
	f.Fuzz(func(t *testing.T, data []byte, kind byte, payload []byte) {
		r, err := parseJournal(appendFrame(data, kind, payload))
		if r == nil && err == nil || r != nil && len(r.index) != len(r.past.Numbers) {
			t.Errorf("got %+v, %v", r, err)
		}
	})
}

func FuzzFile(f *testing.F) {
	data, err := os.ReadFile("testdata/v1.json")
	check(f, err)
	f.Add(string(data))
	f.Add(strings.Replace(string(data), "10.0.0.2", "::1", 1))
	f.Fuzz(func(t *testing.T, text string) {
		file, err := parseFile([]byte(text))
		if err != nil {
			return
		}
		for _, n := range fromStored(file.Numbers) {
			appendNumber(nil, n)
		}
		again, err := json.Marshal(file)
		check(t, err)
		_, err = parseFile(again)
		check(t, err)
	})
}
