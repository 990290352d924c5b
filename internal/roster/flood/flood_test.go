package flood

import (
	"slices"
	"testing"
	"time"
)

func TestAFlooderLeavesRoomForOthers(t *testing.T) {
	var l Limiter[string]
	admitted := map[string]int{}
	for now := time.Duration(0); now < time.Minute; now += time.Millisecond {
		for _, from := range []string{"flooder", "honest"} {
			if (from == "flooder" || now%(100*time.Millisecond) == 0) && l.Admit(now, from) {
				admitted[from]++
			}
		}
	}
	if admitted["honest"] != 600 || admitted["flooder"] > 200+20*60 {
		t.Errorf("admitted %v", admitted)
	}
}

func TestSeveralFloodersGiveWayToAQuietNeighbour(t *testing.T) {
	var l Limiter[int]
	for now := time.Duration(0); now < time.Minute; now += time.Millisecond {
		for flooder := range 4 {
			l.Admit(now, flooder)
		}
		if now%(200*time.Millisecond) == 0 && !l.Admit(now, 99) {
			t.Fatalf("the quiet neighbour was refused at %v", now)
		}
	}
}

func TestMadeUpNeighboursShareOneTotal(t *testing.T) {
	var l Limiter[int]
	admitted := 0
	for i := range 60_000 {
		if l.Admit(time.Duration(i)*time.Millisecond, i) {
			admitted++
		}
	}
	if admitted > 400+40*60 {
		t.Errorf("admitted %d in a minute", admitted)
	}
}

func TestTheAgendaKeepsOrderAndItsLimit(t *testing.T) {
	var a Agenda
	var ran []int
	for i, at := range []time.Duration{5, 1, 5, 9} {
		a.At(at, func(time.Duration) { ran = append(ran, i) })
	}
	if a.Tick(5); !slices.Equal(ran, []int{1, 0, 2}) || a.Deadline() != 9 {
		t.Errorf("ran %v, and is due at %v", ran, a.Deadline())
	}
	for a.At(10, nil) {
	}
	if len(a.jobs) != maxJobs {
		t.Errorf("it holds %d jobs", len(a.jobs))
	}
}
