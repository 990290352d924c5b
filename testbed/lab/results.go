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
	// Sweeps has those that the scenario gives a title or a baseline, by name.
	Sweeps map[string]Sweep `json:"sweeps,omitempty"`
	// Labels has the scenario's own words for parameters and metrics, by name.
	Labels map[string]Label `json:"labels,omitempty"`
	// Warnings say what was left out of the scenario's files, or read in a surprising way.
	Warnings []string `json:"warnings,omitempty"`
	Runs     []Run    `json:"runs"`
}

// Sweep says how a sweep is reported.
type Sweep struct {
	Title string `json:"title,omitzero"`
	// Baseline has the values that the sweep's points are compared with. If it is
	// empty, that is the first value of the last parameter, unless NoBaseline is set.
	Baseline   map[string]string `json:"baseline,omitempty"`
	NoBaseline bool              `json:"no_baseline,omitzero"`
}

// Label is what plots and tables call a parameter or a metric, and a parameter's values.
type Label struct {
	// Text may end with a unit in parentheses.
	Text   string            `json:"text,omitzero"`
	Values map[string]string `json:"values,omitempty"`
}

// None stands for a text of a plot that is to be left out.
const None = "none"

// Plot asks for one metric against one swept parameter, with a line for each
// combination of the other parameters.
type Plot struct {
	// Sweep names the runs to plot.
	Sweep  string `json:"sweep"`
	X      string `json:"x"`
	Metric string `json:"metric"`
	// Difference plots the paired difference from the baseline, in place of the mean.
	Difference bool `json:"difference,omitzero"`
	// These texts are "" for the usual words, or None. Legend is the legend's heading.
	Title  string `json:"title,omitzero"`
	XLabel string `json:"x_label,omitzero"`
	YLabel string `json:"y_label,omitzero"`
	Legend string `json:"legend,omitzero"`
	Note   string `json:"note,omitzero"`
	// YMin and YMax are nil to fit the figures.
	YMin *float64 `json:"y_min,omitzero"`
	YMax *float64 `json:"y_max,omitzero"`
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
	// Build is a digest of the programs that made the run. The first releases left it out.
	Build string `json:"build,omitzero"`
	// Settings are those that all nodes share.
	Settings        []string `json:"settings"`
	Nodes           int      `json:"nodes"`
	DurationSeconds float64  `json:"duration_seconds"`
	// Files are the movement, activity and traffic files that the run was made from.
	Files []string `json:"files,omitempty"`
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
	// Heights holds that of each waypoint of Tracks, unless all are 0.
	Heights [][]float64 `json:"heights,omitempty"`
	// Links is null if they follow from Range.
	Links [][2]int `json:"links"`
	// Faults holds each node's fault, or "".
	Faults []string `json:"faults"`
	// FaultSeconds holds when each fault begins.
	FaultSeconds []float64 `json:"fault_seconds"`
	// Outages holds the times when a node is off, as its number, a start and a stop in seconds.
	Outages [][3]float64 `json:"outages,omitempty"`
	Flows   [][2]int     `json:"flows"`
	Paths   []ReplayPath `json:"paths"`
}

// ReplayPath is a Path in a Replay.
type ReplayPath struct {
	Seconds float64 `json:"seconds"`
	Flow    int     `json:"flow"`
	Nodes   []int   `json:"nodes"`
}
