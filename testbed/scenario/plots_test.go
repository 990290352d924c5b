package scenario

import (
	"strings"
	"testing"

	"aodvd/testbed/lab"
)

const presented = `
nodes: 4
baseline: {guard: plain}
labels:
  movement.speed: Pace (m/s)
  guard: {label: Guard, values: {plain: Plain AODV}}
  delivery_ratio: PDR
sweeps:
  a:
    title: In town
    vary: {movement.speed: [0, 5], guard: {acrr: {settings.guard.policy: acrr}, plain: {}}}
    plots: [{metric: delivery_ratio, title: "", x_label: x, y_label: "y: z", legend: key, note: none, y_range: [0.5, auto], difference: yes}]
  b: {vary: {movement.speed: [0, 5]}, baseline: {movement.speed: 5}, plots: []}
  c: {vary: {movement.speed: [0, 5]}, baseline: none, plots: []}
  d: {vary: {movement.speed: [0, 5]}, plots: []}
`

func parse(t *testing.T, text string, sets ...string) *Scenario {
	t.Helper()
	o := withSets(sets...)
	o.Media = media
	s, err := Parse(text, "s.yaml", o)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestTitlesLabelsAndBaselines(t *testing.T) {
	s := parse(t, presented)
	equal(t, "outline", s.Outline(), &lab.Results{
		Name: "s",
		Plots: []lab.Plot{{
			Sweep: "a", X: "movement.speed", Metric: "delivery_ratio", Difference: true,
			Title: lab.None, XLabel: "x", YLabel: "y: z", Legend: "key", Note: lab.None, YMin: new(0.5),
		}},
		Sweeps: map[string]lab.Sweep{
			"a": {Title: "In town", Baseline: map[string]string{"guard": "plain"}},
			"b": {Baseline: map[string]string{"movement.speed": "5"}}, "c": {NoBaseline: true},
		},
		Labels: map[string]lab.Label{
			"movement.speed": {Text: "Pace (m/s)"}, "delivery_ratio": {Text: "PDR"},
			"guard": {Text: "Guard", Values: map[string]string{"plain": "Plain AODV"}},
		},
	})
	warns(t, strings.Join(s.Warnings(), "\n"))
	printed, err := s.YAML()
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "outline, read back", parse(t, printed).Outline(), s.Outline())
	equal(t, "baseline from the command line", parse(t, presented, "baseline={movement.speed: 0}").Outline().Sweeps["b"].Baseline["movement.speed"], "0")
	equal(t, "outline, in other letters", parse(t, strings.NewReplacer("guard: plain}", "Guard: PLAIN}", "{plain: P", "{Plain: P").Replace(presented)).Outline(), s.Outline())
	equal(t, "the one sweep's title", parse(t, "nodes: 3\ntitle: Mine").Outline().Sweeps["main"].Title, "Mine")
	warns(t, strings.Join(parse(t, presented, "guard=acrr").Warnings(), "\n"), "the baseline guard=plain is not run in the sweep a")
	warns(t, strings.Join(parse(t, strings.Replace(presented, "{plain: Plain", "{plian: Plain", 1)).Warnings(), "\n"), `never has the value "plian"`)
}

func TestMistakesInPresentation(t *testing.T) {
	for _, c := range [][3]string{
		{"{guard: plain}", "{gaurd: plain}", "did you mean guard?"},
		{"{guard: plain}", "{guard: plian}", "did you mean plain?"},
		{"{guard: plain}", "plain", "baseline takes varied keys"},
		{"{movement.speed: 5}", "{guard: plain}", `unknown varied key "guard"`},
		{"  delivery_ratio: PDR", "  delivery_rate: PDR", "did you mean delivery_ratio?"},
		{"label: Guard", "lable: Guard", "did you mean label?"},
		{"[0.5, auto]", "[1, 0.5]", "y_range is a lower and a higher number"},
		{"[0.5, auto]", "0.5", "y_range is"},
		{"[0.5, auto]", "[nan, 1]", "y_range is"},
		{"x_label: x", "x_label: [x]", "x_label takes a text"},
		{"x_label: x", "xlabel: x", "did you mean x_label?"},
		{"difference: yes", "difference: maybe", "difference: unknown value"},
	} {
		if _, err := plans(strings.Replace(presented, c[0], c[1], 1), Options{}); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want %s", c[1], err, c[2])
		}
	}
}
