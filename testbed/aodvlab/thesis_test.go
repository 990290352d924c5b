package aodvlab

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns/meshtest"
)

// inFolder makes the files in a new working directory.
func inFolder(t *testing.T, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range files {
		meshtest.Check(t, os.WriteFile(name, []byte(text), 0o600))
	}
}

// aodvlab runs a command line that must give an exit code, and returns all that it printed.
func aodvlab(t *testing.T, code int, line string) string {
	t.Helper()
	terminal, err := os.Create(filepath.Join(t.TempDir(), "terminal"))
	meshtest.Check(t, err)
	defer terminal.Close()
	args, stdout, stderr := os.Args, os.Stdout, os.Stderr
	os.Args, os.Stdout, os.Stderr = strings.Fields("aodvlab "+line), terminal, terminal
	got := Main()
	os.Args, os.Stdout, os.Stderr = args, stdout, stderr
	if got != code {
		t.Fatalf("%s exited with %d:\n%s", line, got, contents(t, terminal.Name()))
	}
	return contents(t, terminal.Name())
}

func contents(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	meshtest.Check(t, err)
	return string(data)
}

func says(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q is not in:\n%.3000s", phrase, text)
		}
	}
}

func runsIn(t *testing.T, dir string) []lab.Run {
	t.Helper()
	var results lab.Results
	meshtest.Check(t, json.Unmarshal([]byte(contents(t, dir+"/results.json")), &results))
	return results.Runs
}

func column(t *testing.T, path, name string) (cells []string) {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(contents(t, path))).ReadAll()
	meshtest.Check(t, err)
	for _, row := range rows[1:] {
		cells = append(cells, row[slices.Index(rows[0], name)])
	}
	return cells
}

// places puts the nodes on the x axis.
func places(xs ...int) (text string) {
	for i, x := range xs {
		text += fmt.Sprintf("$node_(%d) set X_ %d\n$node_(%[1]d) set Y_ 0\n", i, x)
	}
	return text
}

// cbr sends a packet every second from node 0 to node 1.
func cbr(start float64) string {
	return fmt.Sprintf(`set udp [$ns_ create-connection UDP $node_(0) Null $node_(1) 0]
set cbr [$udp attach-app Traffic/CBR]
$cbr set interval_ 1
$ns_ at %v "$cbr start"
`, start)
}

func TestAVehicleRelaysOnlyWhileItIsOnTheRoad(t *testing.T) {
	inFolder(t, map[string]string{
		"cars": places(0, 400, 200) + `$ns_ at 45 "$node_(2) setdest 200 0 0"` + "\n" + `$ns_ at 49 "$node_(2) setdest 201 0 1"`,
		"road": `$ns_ at 45 "$g(2) start"` + "\n" + `$ns_ at 50 "$g(2) stop"`,
		"cbr":  cbr(0.5) + cbr(99),
	})
	const line = "run --movement cars --traffic cbr --duration 60s --medium sim "
	warnings := []string{"seems to be a vehicle", "left out: 1 of the 2 flows"}
	says(t, aodvlab(t, 0, line+"--out always"), append(warnings, "60 of 60 packets")...)
	says(t, contents(t, "always/report.html"), warnings...)
	says(t, aodvlab(t, 0, "report always"), warnings...)

	aodvlab(t, 0, line+"--activity road --packets --out road.out")
	arrivals := slices.DeleteFunc(column(t, "road.out/packets/main.1.seed1.csv", "arrived_seconds"), func(s string) bool { return s == "" })
	if len(arrivals) == 0 || len(arrivals) != runsIn(t, "road.out")[0].Received || slices.ContainsFunc(arrivals, func(s string) bool { return s[:2] < "45" || s[:2] > "49" || s[2] != '.' }) {
		t.Errorf("packets arrived at %v, and the car was there from 45 s to 50 s", arrivals)
	}
	says(t, aodvlab(t, 2, "run --movement cars --activity road --medium hwsim --check"), "cannot switch nodes off")
}

func TestFilesStandForSeedsAndAreComparedInPairs(t *testing.T) {
	inFolder(t, map[string]string{
		"scen-1": places(0, 400, 200), "scen-2": places(0, 410, 200), "scen-3": places(0, 100, 200), "cbr": cbr(0.5),
		"s.yaml": "{medium: sim, duration: 10s, movement.file: scen-*, traffic.file: cbr, faults: {mode: drop, nodes: [2]}, vary: {faults.percent: [0, 100]}, plots: []}",
	})
	// The dropper takes all in two files, and nothing in the third. For 1, 1 and 0 the interval is 4.303 / 3.
	says(t, aodvlab(t, 0, "run s.yaml --out out"), "0.333 ± 1.434", "baseline faults.percent=0", "-0.667 ± 1.434")
	if got := column(t, "out/results.csv", "files")[:3]; !slices.Equal(got, []string{"scen-1 cbr", "scen-2 cbr", "scen-3 cbr"}) {
		t.Errorf("the runs' files are %q", got)
	}
	if got := strings.Join(column(t, "out/flows.csv", "received"), " "); got != "10 10 10 0 0 10" {
		t.Errorf("the flows received %s", got)
	}
	if got := column(t, "out/throughput.csv", "throughput_kbps"); len(got) != 60 || got[5] != "1.68" || got[35] != "0" {
		t.Errorf("the throughput is %v", got)
	}
	says(t, aodvlab(t, 0, "report out --baseline faults.percent=100"), "+0.667 ± 1.434")
	says(t, aodvlab(t, 2, "report out --baseline faults.percent=50"), "unknown value of faults.percent")
	says(t, aodvlab(t, 2, "run s.yaml --seeds 4 --out out"), "none for seed 4")
	says(t, aodvlab(t, 2, "run --movement scen-1 scen-2 scen-3 --out out"), "in quotes")
}

func TestALinkOfLowQualityLosesFrames(t *testing.T) {
	for quality, arrives := range map[string]bool{"1": true, "0.01": false} {
		inFolder(t, map[string]string{"map.json": `{"links": [{"source": "a", "target": "b", "source_tq": ` + quality + `}]}`})
		aodvlab(t, 0, "run --set topology=map.json --medium sim --out out")
		if got := runsIn(t, "out")[0].DeliveryRatio; arrives && got != 1 || !arrives && got > 0.1 {
			t.Errorf("a quality of %s delivers %v", quality, got)
		}
	}
}
