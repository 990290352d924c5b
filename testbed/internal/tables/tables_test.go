package tables

import (
	"encoding/csv"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/lab"
)

func text(t *testing.T, write func(io.Writer, *lab.Results) error, runs ...lab.Run) string {
	t.Helper()
	var out strings.Builder
	if err := write(&out, &lab.Results{Runs: runs}); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestNoTableHoldsAFormula(t *testing.T) {
	run := lab.Run{
		Parameters: map[string]string{"a": "=1+1", "b": "-3", "c": "x,\"y\"\n"},
		Flows:      []lab.FlowResult{{}}, Timeline: &lab.Timeline{OfferedKbps: []float64{1}, ThroughputKbps: []float64{1}},
	}
	for _, write := range []func(io.Writer, *lab.Results) error{Runs, Summary, Flows, Throughput} {
		rows, err := csv.NewReader(strings.NewReader(text(t, write, run))).ReadAll()
		if err != nil {
			t.Fatal(err)
		}
		if got := rows[1][slices.Index(rows[0], "parameters.a"):][:3]; !slices.Equal(got, []string{"'=1+1", "-3", "x,\"y\"\n"}) {
			t.Errorf("got %q", got)
		}
	}
}

func TestSummary(t *testing.T) {
	run := func(guard string, seed uint64, sent int) lab.Run {
		return lab.Run{Sweep: "s", Seed: seed, Parameters: map[string]string{"guard": guard}, Metrics: lab.Metrics{Sent: sent}}
	}
	got := text(t, Summary, run("off", 1, 10), run("off", 2, 10), run("on", 1, 7), run("on", 2, 7), run("new", 2, 12))
	for _, want := range []string{"\ns,off,sent,2,10,10,10,,,,,\n", "\ns,on,sent,2,7,7,7,guard=off,2,-3,-3,-3\n", "\ns,new,sent,1,12,,,guard=off,1,2,,\n"} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is not in:\n%s", want, got)
		}
	}
}

func TestPackets(t *testing.T) {
	const ms = time.Millisecond
	var out strings.Builder
	err := Packets(&out, &lab.Plan{Flows: []lab.Flow{{From: 3, To: 1, Transport: lab.UDP, Size: 64}}}, &lab.Trace{
		Packets: [][]lab.Packet{{{Arrived: lab.Lost}, {Sent: 250 * ms, Arrived: 262 * ms, Hops: 2}, {Sent: 500 * ms, Arrived: lab.Lost}}},
		Drops:   []lab.Drop{{Number: 2, Node: 0, Cause: lab.CauseLink, At: 510 * ms, Hop: 2, Detail: lab.DetailRange}},
	})
	want := `flow,packet,from,to,transport,size,sent_seconds,arrived_seconds,delay_ms,hops,cause,lost_at,lost_seconds,lost_hop,detail
0,0,3,1,udp,64,0.000000,,,,unknown,,,,
0,1,3,1,udp,64,0.250000,0.262000,12.000000,2,,,,,
0,2,3,1,udp,64,0.500000,,,,link,0,0.510000,2,range
`
	if err != nil || out.String() != want {
		t.Errorf("got %v and:\n%s", err, out.String())
	}
}
