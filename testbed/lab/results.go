package lab

// ResultsVersion is the format of results.json.
const ResultsVersion = 1

// Results is results.json.
type Results struct {
	FormatVersion int `json:"format_version"`
	// Version is aodvlab's.
	Version     string `json:"version"`
	Name        string `json:"name"`
	Description string `json:"description,omitzero"`
	// Scenario is the scenario in full, as YAML, with every default filled in.
	Scenario string `json:"scenario"`
	Plots    []Plot `json:"plots"`
	Runs     []Run  `json:"runs"`
}

// Plot asks for one metric against one swept parameter, with a line for each
// combination of the other parameters.
type Plot struct {
	// Sweep names the runs to plot.
	Sweep  string `json:"sweep"`
	X      string `json:"x"`
	Metric string `json:"metric"`
}

// Run is the outcome of one plan.
type Run struct {
	// ID is unique within the results, and safe as a file's name.
	ID string `json:"id"`
	// Sweep names the part of the scenario that the run belongs to.
	Sweep string `json:"sweep"`
	// Parameters are the swept values. Runs that differ only in their seed share them.
	Parameters map[string]string `json:"parameters"`
	Seed       uint64            `json:"seed"`
	Medium     string            `json:"medium"`
	Router     Router            `json:"router"`
	Version    string            `json:"version"`
	// DaemonVersion is that of the aodvd that ran, as Version is aodvlab's.
	DaemonVersion string `json:"daemon_version,omitzero"`
	// Settings are those that all nodes share.
	Settings        []string `json:"settings"`
	Nodes           int      `json:"nodes"`
	DurationSeconds float64  `json:"duration_seconds"`
	// Invalid says why the run is left out of plots and means, if it is.
	Invalid string `json:"invalid,omitzero"`
	Metrics
	// Flows and Timeline are missing from the runs of older folders.
	Flows    []FlowResult `json:"flows,omitempty"`
	Timeline *Timeline    `json:"timeline,omitempty"`
}

// Replay is what a report needs to play one run again.
type Replay struct {
	// Run is the run's ID.
	Run             string  `json:"run"`
	DurationSeconds float64 `json:"duration_seconds"`
	Range           float64 `json:"range"`
	// Tracks holds each node's waypoints, as seconds, x and y.
	Tracks [][][3]float64 `json:"tracks"`
	// Links is null if they follow from Range.
	Links [][2]int `json:"links"`
	// Faults holds each node's fault, or "".
	Faults []string `json:"faults"`
	// FaultSeconds holds when each fault begins.
	FaultSeconds []float64    `json:"fault_seconds"`
	Flows        [][2]int     `json:"flows"`
	Paths        []ReplayPath `json:"paths"`
}

// ReplayPath is a Path in a Replay.
type ReplayPath struct {
	Seconds float64 `json:"seconds"`
	Flow    int     `json:"flow"`
	Nodes   []int   `json:"nodes"`
}
