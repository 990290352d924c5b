package radio

import (
	"math"
	"testing"
	"time"
)

// letters writes Fine, Doubted and Lost.
const letters = ".?XX"

func TestJudgeCounters(t *testing.T) {
	const top = math.MaxUint32
	for _, c := range []struct {
		name     string
		limit    int
		readings []Counters
		want     string
	}{
		{"old failures", 4, []Counters{{90, 90, 0}, {91, 90, 0}}, ".."},
		{"one lost frame", 4, []Counters{{0, 0, 0}, {1, 1, 0}, {2, 1, 0}}, ".?."},
		{"a dead link", 4, []Counters{{0, 0, 0}, {2, 2, 0}, {4, 4, 0}, {5, 5, 0}}, ".?X?"},
		{"a sparse flow", 2, []Counters{{0, 0, 0}, {1, 1, 0}, {1, 1, 0}, {2, 2, 0}}, ".?.X"},
		{"a success between", 4, []Counters{{0, 0, 0}, {3, 3, 0}, {4, 3, 0}, {7, 6, 0}}, ".?.?"},
		{"heavy loss", 4, []Counters{{0, 0, 0}, {10, 9, 0}, {20, 18, 0}, {30, 27, 0}}, ".???"},
		{"one lost aggregate", 4, []Counters{{32, 0, 0}, {32, 32, 0}, {64, 32, 0}}, ".?."},
		{"failures lag", 4, []Counters{{0, 0, 0}, {5, 3, 0}, {9, 8, 0}, {13, 12, 0}}, ".??X"},
		{"a limit of one", 1, []Counters{{0, 0, 0}, {1, 1, 0}}, ".X"},
		{"wrapping", 4, []Counters{{top, top, 0}, {1, 1, 0}, {3, 3, 0}}, ".?X"},
		{"a new station", 4, []Counters{{50, 20, 0}, {53, 23, 0}, {1, 1, 0}, {2, 2, 0}}, ".?.?"},
		{"a silent driver", 1, []Counters{{0, 0, 0}, {500, 0, 0}, {900, 0, 0}}, "..."},
	} {
		var j Judge
		got := ""
		for _, reading := range c.readings {
			verdict, _ := j.Read(reading, c.limit)
			got += letters[verdict : verdict+1]
		}
		if got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestJudgeReports(t *testing.T) {
	for _, c := range []struct {
		name string
		// rate is in packets a second, and the times in ms.
		rate   uint64
		acked  int
		failed []int
		want   string
	}{
		{"a dead link", 100, 0, []int{60, 120, 180, 240}, "??X?"},
		{"collisions", 100, 0, []int{100, 500, 560, 900, 1300}, "?????"},
		{"a sparse flow", 1, 0, []int{1000, 2000, 3000}, "??X"},
		{"an unknown rate", 0, 0, []int{1000, 2000, 3000}, "???"},
		{"an answered probe", 100, 150, []int{60, 120, 180, 240, 300}, "????X"},
	} {
		var j Judge
		j.Carried(c.rate, time.Second)
		got := ""
		for _, at := range c.failed {
			var acked int
			if at > c.acked {
				acked = c.acked
			}
			verdict := j.Failed(time.Duration(at)*time.Millisecond, time.Duration(acked)*time.Millisecond, 3)
			got += letters[verdict : verdict+1]
		}
		if got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestSignalGate(t *testing.T) {
	var gate SignalGate
	mac := [6]byte{2}
	for i, step := range []struct {
		signal       int
		weak, fallen bool
	}{
		{-80, false, false}, {-81, true, true}, {-79, true, false}, {-76, true, false},
		{-75, false, false}, {-80, false, false}, {-90, true, true}, {0, false, false},
	} {
		now := time.Duration(i) * surveyEvery
		if !gate.Due(now) {
			t.Fatalf("step %d: no survey is due", i)
		}
		fallen := gate.Survey(now, []Station{{MAC: mac, Signal: step.signal}}, -80)
		if gate.Weak(mac) != step.weak || (len(fallen) > 0) != step.fallen || gate.Weak([6]byte{4}) || gate.Due(now+surveyEvery-1) {
			t.Errorf("step %d: weak is %v and fallen %v, want %+v", i, gate.Weak(mac), fallen, step)
		}
	}
}
