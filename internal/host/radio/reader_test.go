package radio

import (
	"testing"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// firmware answers a call only when it is let to.
type firmware struct {
	totals        bool
	called, leave chan string
	closed        bool
}

func (f *firmware) call(name string) { f.called <- name; <-f.leave }

func (f *firmware) Totals() (Station, bool)      { f.call("totals"); return Station{}, f.totals }
func (f *firmware) Stations() ([]Station, error) { f.call("stations"); return make([]Station, 3), nil }
func (f *firmware) DropQueue([6]byte) error      { f.call("drop"); return nil }
func (f *firmware) Close() error                 { f.closed = true; return nil }
func (f *firmware) BusyTime() (_, _ time.Duration) {
	f.call("busy")
	return time.Second, 2 * time.Second
}

func TestNoCallWaitsForTheDriver(t *testing.T) {
	f := &firmware{totals: true, called: make(chan string), leave: make(chan string)}
	r, ended := NewReader(f), make(chan struct{})
	go func() {
		defer close(ended)
		for _, err := r.Next(); err == nil; _, err = r.Next() {
		}
	}()
	r.Ask()
	<-f.called
	// The driver is stuck now, so any of these that waited for it would never return.
	for range 2 * maxDrops {
		r.Ask()
		r.Drop([6]byte{2})
	}
	r.Close()
	close(f.leave)
	for {
		select {
		case <-f.called:
		case <-ended:
			if !f.closed {
				t.Error("the driver was left open")
			}
			return
		}
	}
}

func TestADriverWithTotalsIsCalledOnceForEachReading(t *testing.T) {
	for totals, want := range map[bool]int{true: 1, false: 3} {
		f := &firmware{totals: totals, called: make(chan string, 10), leave: make(chan string)}
		close(f.leave)
		r := NewReader(f)
		r.Ask()
		if reading, err := r.Next(); err != nil || reading.Totals != totals || len(reading.Stations) != want || len(f.called) != want {
			t.Errorf("%d calls gave %+v and %v", len(f.called), reading, err)
		}
	}
}

func surveyOf(t testing.TB, inUse bool) []byte {
	e := netlink.NewAttributeEncoder()
	e.Nested(unix.NL80211_ATTR_SURVEY_INFO, func(e *netlink.AttributeEncoder) error {
		e.Flag(unix.NL80211_SURVEY_INFO_IN_USE, inUse)
		e.Uint64(unix.NL80211_SURVEY_INFO_TIME, 4000)
		e.Uint64(unix.NL80211_SURVEY_INFO_TIME_BUSY, 1000)
		return nil
	})
	data, err := e.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestOnlyTheChannelInUseHasABusyTime(t *testing.T) {
	if busy, active := parseSurvey(surveyOf(t, true)); busy != time.Second || active != 4*time.Second {
		t.Errorf("busy for %v of %v", busy, active)
	}
	if _, active := parseSurvey(surveyOf(t, false)); active != 0 {
		t.Errorf("another channel was active for %v", active)
	}
}

func FuzzParseSurvey(f *testing.F) {
	f.Add(surveyOf(f, true))
	f.Fuzz(func(_ *testing.T, data []byte) { parseSurvey(data) })
}
