package lab

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// The most that a replay holds. Past these it is thinned evenly.
const (
	maxReplayWaypoints = 20_000
	maxReplayPaths     = 10_000
)

// NewReplay keeps what a report needs to play a run again.
func NewReplay(id string, p *Plan, t *Trace) Replay {
	r := Replay{Run: id, DurationSeconds: p.Duration.Seconds(), Range: p.Range, Links: p.Links, Flows: [][2]int{}}
	spatial := p.HasHeights()
	for i, n := range p.Nodes {
		for _, o := range n.Outages[:min(len(n.Outages), max(maxReplayWaypoints/len(p.Nodes), 2))] {
			r.Outages = append(r.Outages, [3]float64{float64(i), replaySeconds(o.Start), replaySeconds(min(o.Stop, p.Duration+time.Second))})
		}
		r.Tracks = append(r.Tracks, replayTrack(&n, p.Duration, max(maxReplayWaypoints/len(p.Nodes), 2)))
		if spatial {
			r.Heights = append(r.Heights, replayHeights(&n, r.Tracks[i]))
		}
		r.Faults = append(r.Faults, n.Fault)
		r.FaultSeconds = append(r.FaultSeconds, n.FaultAt.Seconds())
	}
	for _, f := range p.Flows {
		r.Flows = append(r.Flows, [2]int{f.From, f.To})
	}
	r.Paths = replayPaths(t.Paths, p.Duration, len(p.Flows))
	return r
}

func replayTrack(n *Node, duration time.Duration, limit int) [][3]float64 {
	var times []time.Duration
	for _, w := range n.Track {
		times = append(times, min(w.At, duration))
		if w.At >= duration {
			break
		}
	}
	if len(times) > limit {
		times = times[:limit]
		for i := range times {
			times[i] = duration * time.Duration(i) / time.Duration(limit-1)
		}
	}
	track := make([][3]float64, len(times))
	for i, at := range times {
		x, y := n.Position(at)
		track[i] = [3]float64{replaySeconds(at), math.Round(x*100) / 100, math.Round(y*100) / 100}
	}
	return track
}

func replayHeights(n *Node, track [][3]float64) (heights []float64) {
	for _, w := range track {
		heights = append(heights, math.Round(n.Place(time.Duration(w[0]*float64(time.Second))).Z*100)/100)
	}
	return heights
}

// replayPaths keeps, where there are too many, a flow's last path in each interval.
func replayPaths(paths []Path, duration time.Duration, flows int) []ReplayPath {
	paths = slices.DeleteFunc(slices.Clone(paths), func(p Path) bool { return p.At > duration })
	slices.SortStableFunc(paths, func(a, b Path) int { return cmp.Compare(a.At, b.At) })
	interval := time.Duration(1)
	if len(paths) > maxReplayPaths {
		interval += duration / time.Duration(max(maxReplayPaths/flows, 1))
	}
	kept, later := []ReplayPath{}, map[int]time.Duration{}
	for _, p := range slices.Backward(paths) {
		if slot, ok := later[p.Flow]; !ok || slot != p.At/interval {
			kept = append(kept, ReplayPath{replaySeconds(p.At), p.Flow, p.Nodes})
		}
		later[p.Flow] = p.At / interval
	}
	slices.Reverse(kept)
	return kept
}

func replaySeconds(d time.Duration) float64 { return float64(d.Milliseconds()) / 1000 }
