package scenario

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"aodvd/testbed/lab"
)

// defaultMetrics are plotted for a sweep that names none.
var defaultMetrics = []string{"delivery_ratio", "delay_mean_ms", "throughput_kbps", "overhead_ratio", "normalized_routing_load"}

func metricNames() (names []string) {
	for _, m := range lab.AllMetrics {
		names = append(names, m.Name)
	}
	return names
}

// plotTexts gives the keys of a plot that take words, each with its place.
func plotTexts(p *lab.Plot) map[string]*string {
	return map[string]*string{"title": &p.Title, "x_label": &p.XLabel, "y_label": &p.YLabel, "legend": &p.Legend, "note": &p.Note}
}

func (w *sweep) addDefaultPlots() {
	if len(w.axes) == 0 {
		return
	}
	for _, name := range defaultMetrics {
		w.plots = append(w.plots, lab.Plot{Sweep: w.name, X: w.axes[0].name, Metric: name})
	}
	w.plots = append(w.plots, lab.Plot{Sweep: w.name, X: w.axes[0].name, Metric: defaultMetrics[0], Difference: true})
}

func (w *sweep) addPlot(v *value) (err error) {
	if len(w.axes) == 0 {
		return v.errorf("a plot needs something under vary for its x axis")
	}
	plot := lab.Plot{Sweep: w.name}
	x, metric, texts := scalar(w.axes[0].name), v, plotTexts(&plot)
	for _, e := range v.entries {
		switch key := strings.ToLower(e.key); {
		case key == "x":
			x = e.value
		case key == "metric":
			metric = e.value
		case key == "y_range":
			plot.YMin, plot.YMax, err = readRange(e.value)
		case key == "difference":
			r := &reader{given: map[string]entry{key: e}}
			plot.Difference, err = r.flag(key), r.err
		case texts[key] != nil:
			*texts[key], err = readWords(e)
		default:
			err = e.errorf("%w", Unknown("key of a plot", e.key, append([]string{"metric", "x", "y_range", "difference"}, slices.Sorted(maps.Keys(texts))...)))
		}
		if err != nil {
			return err
		}
	}
	plot.X, plot.Metric = fullName(x.text), metric.text
	if w.axis(plot.X) == nil {
		return x.errorf("%w", Unknown("x axis", x.text, w.axisNames()))
	}
	if !slices.Contains(metricNames(), plot.Metric) {
		return metric.errorf("%w", Unknown("metric", metric.text, metricNames()))
	}
	if !slices.Contains(w.plots, plot) {
		w.plots = append(w.plots, plot)
	}
	return nil
}

// fullName spells a key as the axes do.
func fullName(key string) string { return shortKey(strings.ToLower(key)) }

func (w *sweep) axis(name string) *axis {
	if i := slices.IndexFunc(w.axes, func(a axis) bool { return a.name == name }); i >= 0 {
		return &w.axes[i]
	}
	return nil
}

func (w *sweep) axisNames() (names []string) {
	for _, a := range w.axes {
		names = append(names, a.name)
	}
	return names
}

func (a *axis) labels() (labels []string) {
	for _, x := range a.variants {
		labels = append(labels, x.label)
	}
	return labels
}

// maxWordsLength is more than a plot has room for.
const maxWordsLength = 400

// readWords takes an empty text for none.
func readWords(e entry) (string, error) {
	if e.value.kind != yaml.ScalarNode || len(e.value.text) > maxWordsLength {
		return "", e.value.errorf("%.40s takes a text of up to %d bytes; put it in quotes if it has a colon or begins with a bracket", e.key, maxWordsLength)
	}
	if e.value.null {
		return lab.None, nil
	}
	return cmp.Or(strings.TrimSpace(e.value.text), lab.None), nil
}

func readRange(v *value) (low, high *float64, err error) {
	bad := v.errorf("y_range is a lower and a higher number, as in [0.8, 1]; either may be auto")
	if len(v.items) != 2 {
		return nil, nil, bad
	}
	var ends [2]*float64
	for i, item := range v.items {
		if x, err := strconv.ParseFloat(item.text, 64); err == nil && within(x, -1e12, 1e12) {
			ends[i] = &x
		} else if !item.null && !strings.EqualFold(item.text, "auto") {
			return nil, nil, bad
		}
	}
	if ends[0] != nil && ends[1] != nil && *ends[1]-*ends[0] < 1e-9 {
		return nil, nil, bad
	}
	return ends[0], ends[1], nil
}

func plotValue(p lab.Plot) *value {
	v := &value{kind: yaml.MappingNode}
	v.put("metric", scalar(p.Metric))
	v.put("x", scalar(p.X))
	if p.Difference {
		v.put("difference", scalar("true"))
	}
	texts := plotTexts(&p)
	for _, key := range slices.Sorted(maps.Keys(texts)) {
		if *texts[key] != "" {
			v.put(key, scalar(*texts[key]))
		}
	}
	if p.YMin != nil || p.YMax != nil {
		ends := &value{kind: yaml.SequenceNode, items: []*value{scalar("auto"), scalar("auto")}}
		for i, x := range []*float64{p.YMin, p.YMax} {
			if x != nil {
				ends.items[i] = scalar(decimal(*x))
			}
		}
		v.put("y_range", ends)
	}
	return v
}

// Plots lists those of every sweep.
func (s *Scenario) Plots() []lab.Plot {
	plots := []lab.Plot{}
	for _, w := range s.sweeps {
		plots = append(plots, w.plots...)
	}
	return plots
}
