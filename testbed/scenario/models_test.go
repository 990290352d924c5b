package scenario

import (
	"bytes"
	"compress/gzip"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp/cmpopts"
	"gonum.org/v1/gonum/stat"

	"aodvd/testbed/lab"
)

func near(t *testing.T, what string, got, want, slack float64) {
	t.Helper()
	if !within(got, want-slack, want+slack) {
		t.Errorf("%s is %.4g, want %.4g ± %.2g", what, got, want, slack)
	}
}

// eachLeg leaves out the last leg, which the run's end cuts short.
func eachLeg(p *lab.Plan, see func(before, from, to lab.Waypoint)) {
	for _, n := range p.Nodes {
		for i := 2; i < len(n.Track)-1; i++ {
			see(n.Track[i-2], n.Track[i-1], n.Track[i])
		}
	}
}

func heading(from, to lab.Waypoint) float64 { return math.Atan2(to.Y-from.Y, to.X-from.X) }

// The speed is a first-order autoregressive process, whose correlation from step to step is the memory.
// So the heading changes in a step by σ√(2(1-α)), as a standard deviation.
func TestGaussMarkovHasItsMeanAndItsMemory(t *testing.T) {
	for _, memory := range []float64{0.3, 0.9} {
		p := mustPlans(t, "{nodes: 20, area: 900000x900000, duration: 1000s, traffic.flows: 0, movement: {model: gauss-markov, min_speed: 4, speed: 16}}", "movement.memory="+decimal(memory))[0]
		var earlier, speeds, turns []float64
		eachLeg(p, func(before, from, to lab.Waypoint) {
			earlier, speeds = append(earlier, distance(before, from)), append(speeds, distance(from, to))
			turns = append(turns, math.Remainder(heading(from, to)-heading(before, from), 2*math.Pi))
		})
		near(t, "the mean speed", stat.Mean(speeds, nil), 10, 0.2)
		near(t, "the speed's deviation", stat.StdDev(speeds, nil), 2, 0.1)
		near(t, "the speed's autocorrelation", stat.Correlation(earlier, speeds, nil), memory, 0.02)
		near(t, "the deviation of a turn", stat.StdDev(turns, nil), math.Pi/4*math.Sqrt(2*(1-memory)), 0.02)
	}
}

func TestManhattanKeepsToItsStreets(t *testing.T) {
	p := mustPlans(t, "{nodes: 20, area: 100000x100000, duration: 5000s, traffic.flows: 0, movement: {model: manhattan, block: 50, min_speed: 5, speed: 15}}")[0]
	turns := map[float64]float64{}
	var speeds []float64
	eachLeg(p, func(before, from, to lab.Waypoint) {
		if math.Mod(to.X, 50) != 0 || math.Mod(to.Y, 50) != 0 || distance(from, to) != 50 {
			t.Fatalf("the leg from %v to %v is no block", from, to)
		}
		turns[math.Round(math.Remainder(heading(from, to)-heading(before, from), 2*math.Pi)*180/math.Pi)]++
		speeds = append(speeds, 50/(to.At-from.At).Seconds())
	})
	for angle, want := range map[float64]float64{0: 0.5, 90: 0.25, -90: 0.25} {
		near(t, "the share of turns by "+decimal(angle), turns[angle]/float64(len(speeds)), want, 0.015)
	}
	near(t, "the mean speed of a block", stat.Mean(speeds, nil), 10, 0.1)
}

// Two random points of a disc are 128/45π radii apart on average, and two of a square 0.5214 sides.
func TestGroupsStayTogether(t *testing.T) {
	p := mustPlans(t, "{nodes: 2000, area: 20000x20000, duration: 2000s, traffic.flows: 0, movement: {model: group, group_size: 2, group_radius: 80, speed: 20}}")[0]
	var inside, between []float64
	for i := 0; i+2 < len(p.Nodes); i += 2 {
		inside = append(inside, distance(p.Nodes[i].Place(0), p.Nodes[i+1].Place(0)))
		between = append(between, distance(p.Nodes[i].Place(0), p.Nodes[i+2].Place(0)))
		for at := time.Duration(0); at < p.Duration; at += 100 * time.Second {
			near(t, "the distance within a group", distance(p.Nodes[i].Place(at), p.Nodes[i+1].Place(at)), 80, 80)
		}
		near(t, "a node's way in 100 s", distance(p.Nodes[i].Place(0), p.Nodes[i].Place(100*time.Second)), 1300, 1299)
	}
	near(t, "the mean distance within a group", stat.Mean(inside, nil), 80*128/(45*math.Pi), 4)
	near(t, "the mean distance between groups", stat.Mean(between, nil), 0.5214*20000, 600)
}

// The heights are as often in the upper half as in the lower. The export gives the same tracks back.
func TestEveryModelStaysInItsSpace(t *testing.T) {
	for _, model := range []string{"waypoint", "gauss-markov", "group", "manhattan"} {
		p := mustPlans(t, "{nodes: 200, area: 300x100, duration: 60s, movement: {speed: 30, height: 40, pause: 1s, model: "+model+"}}")[0]
		var text strings.Builder
		if err := WriteMovement(&text, p); err != nil {
			t.Fatal(err)
		}
		back := mustPlans(t, "{duration: 60s, movement.file: "+write(t, text.String())+"}")[0]
		var heights []float64
		for i, n := range p.Nodes {
			for at := time.Duration(0); at < p.Duration; at += 700 * time.Millisecond {
				w := n.Place(at)
				if !within(w.X, 0, 300) || !within(w.Y, 0, 100) || !within(w.Z, 0, 40) || distance(w, back.Nodes[i].Place(at)) > 0.001 {
					t.Fatalf("%s: node %d is at %v, and at %v when read back", model, i, w, back.Nodes[i].Place(at))
				}
				heights = append(heights, w.Z)
			}
		}
		near(t, model+"'s mean height", stat.Mean(heights, nil), 20, 2.5)
	}
}

// Exponential gaps deviate by as much as their mean, and 1/e of them are longer than it.
func TestPoissonTraffic(t *testing.T) {
	times := mustPlans(t, "{nodes: 2, topology: line, duration: 1000s, traffic: {pattern: poisson, rate: 20}}")[0].Flows[0].Times
	var gaps []float64
	long := 0.0
	for i := 1; i < len(times); i++ {
		if gaps = append(gaps, (times[i] - times[i-1]).Seconds()); gaps[i-1] > 0.05 {
			long++
		}
	}
	near(t, "the mean gap", stat.Mean(gaps, nil), 0.05, 0.001)
	near(t, "its deviation", stat.StdDev(gaps, nil), 0.05, 0.002)
	near(t, "the share of long gaps", long/float64(len(gaps)), 1/math.E, 0.01)
}

func TestOtherToolsMovementFiles(t *testing.T) {
	const placed = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(1) set X_ 60\n$node_(1) set Y_ 0\n$node_(1) set Z_ 5\n"
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	_, _ = z.Write([]byte("0.0 0.0 0.0\r\n0.0 60.0 0.0 2.0 60.0 0.0 6.0 460.0 8.0E1\r\n"))
	_ = z.Close()
	for name, c := range map[string]struct {
		text    string
		at4s    lab.Waypoint
		warning string
	}{
		"BonnMotion's own":  {zipped.String(), lab.Waypoint{X: 260, Y: 40}, ""},
		"with heights":      {"#3D\n0 0 0 0\n\n0 60 0 5 8 60 0 85\n", lab.Waypoint{X: 60, Z: 45}, ""},
		"late, and jumping": {"0 0 0\n1 60 0 3 60 0 3 90 0\n", lab.Waypoint{X: 90}, ""},
		"a climb":           {placed + `$ns_ at 1 "$node_(1) setdest 60 0 305 20"`, lab.Waypoint{X: 60, Z: 65}, ""},
		"a speed of 0":      {placed + `$ns_ at 1 "$node_(1) setdest 500 0 0.0"`, lab.Waypoint{X: 60}, ":6: $node_(1) has a speed of 0"},
	} {
		s, err := Parse("movement.file: "+write(t, c.text), "s.yaml", Options{Media: media})
		if err != nil {
			t.Fatal(name, err)
		}
		p, err := s.Points()[0].Plan(1)
		if err != nil {
			t.Fatal(name, err)
		}
		c.at4s.At = 4 * time.Second
		equal(t, name, p.Nodes[1].Place(c.at4s.At), c.at4s, cmpopts.EquateApprox(0, 1e-6))
		if got := strings.Join(s.Warnings(), "\n"); (got == "") != (c.warning == "") || !strings.Contains(got, c.warning) {
			t.Errorf("%s: the warnings are %q, want %q", name, got, c.warning)
		}
	}
	for text, want := range map[string]string{
		"0 0 0\n0 1 2 3\n": ":2: the line has 4 numbers", "0 0 0\n5 0 0 4 1 1\n": "a time from 5 s on", "0 0 0\n0 x 0\n": `"x"`, "0 0 0\n": "fewer than 2",
	} {
		if _, err := plans("movement.file: "+write(t, text), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
