package lab

import "testing"

// Nodes 1, 2 and 5 are faulty. The flow passes node 1, and node 2 only before its fault. Nodes 1, 5 and the honest 3 are accused.
func TestPrecisionAndExposure(t *testing.T) {
	p := &Plan{Duration: 10 * sec, Nodes: make([]Node, 7), Links: [][2]int{}, Flows: []Flow{{From: 0, To: 4, Stop: 10 * sec}}}
	for _, node := range []int{1, 2, 5} {
		p.Nodes[node].Fault, p.Nodes[node].FaultAt = "drop", 3*sec
	}
	m := Measure(p, &Trace{
		Paths:       []Path{{Nodes: []int{0, 2, 4}}, {At: 3 * sec, Nodes: []int{0, 1, 4}}},
		Accusations: []Accusation{{At: 4 * sec, Node: 1}, {At: 5 * sec, Node: 3}, {At: 6 * sec, Node: 3}, {At: 6 * sec, Node: 5}},
	})
	got := [...]float64{*m.DetectedRatio, *m.DetectedExposedRatio, *m.DetectionPrecision, *m.FalsePositiveRatio, *m.FalseAccusations}
	if want := [...]float64{2.0 / 3, 1, 2.0 / 3, 0.25, 2}; got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}
