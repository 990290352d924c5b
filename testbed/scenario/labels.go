package scenario

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"aodvd/testbed/lab"
)

// Outline gives results without runs: the scenario's name, plots, baselines and labels.
func (s *Scenario) Outline() *lab.Results {
	results := &lab.Results{Name: s.Name, Description: s.Description, Plots: s.Plots(), Labels: s.labels, Sweeps: map[string]lab.Sweep{}}
	for _, w := range s.sweeps {
		if w.Title != "" || w.Baseline != nil || w.NoBaseline {
			results.Sweeps[w.name] = w.Sweep
		}
	}
	return results
}

// readLabels comes after the sweeps, whose names and values it is checked against.
func (s *Scenario) readLabels() error {
	entries, err := s.labelsValue.mapping("labels")
	s.labels = map[string]lab.Label{}
	for _, e := range entries {
		name := fullName(e.key)
		bare, _ := splitKey(name)
		if _, known := preset(bare); !known && s.varied[name] == nil && !slices.Contains(metricNames(), name) && !daemonKeys()[strings.TrimPrefix(name, "settings.")] {
			return e.errorf("labels: %w", Unknown("varied key or metric", e.key, append(slices.Sorted(maps.Keys(s.varied)), metricNames()...)))
		}
		if s.labels[name], err = s.readLabel(name, e); err != nil {
			return err
		}
	}
	return err
}

func (s *Scenario) readLabel(name string, given entry) (label lab.Label, err error) {
	if given.value.kind != yaml.MappingNode {
		label.Text, err = readWords(given)
		return label, err
	}
	for _, e := range given.value.entries {
		var values []entry
		switch strings.ToLower(e.key) {
		case "label":
			label.Text, err = readWords(e)
		case "values":
			values, err = e.value.mapping("values")
			label.Values = map[string]string{}
		default:
			err = e.errorf("%w", Unknown("key of a label", e.key, []string{"label", "values"}))
		}
		for _, v := range values {
			text, bad := readWords(v)
			v.key = s.spelling(name, v.key)
			label.Values[v.key], err = text, cmp.Or(err, bad)
			// The command line can add values, so this is no error.
			if known := s.varied[name]; known != nil && !slices.Contains(known, v.key) && len(s.options.Overrides) == 0 {
				s.notes.add(v.place, "%s never has the value %.40q, so its label is not used", name, v.key)
			}
		}
		if err != nil {
			return label, err
		}
	}
	return label, nil
}

// spelling gives a varied key's value as the sweeps write it, so that False finds false.
func (s *Scenario) spelling(name, value string) string {
	known := s.varied[name]
	if i := slices.IndexFunc(known, func(k string) bool { return strings.EqualFold(k, value) }); i >= 0 && !slices.Contains(known, value) {
		return known[i]
	}
	return value
}

// readBaseline reads a sweep's own, or the scenario's, which holds where its keys are varied.
func (s *Scenario) readBaseline(w *sweep, v *value, own bool) error {
	if w.Baseline, w.NoBaseline = nil, v.kind == yaml.ScalarNode && strings.EqualFold(v.text, lab.None); w.NoBaseline {
		return nil
	}
	if len(v.entries) == 0 {
		return v.errorf("baseline takes varied keys with a value each, as in {movement.speed: 0}, or none")
	}
	for _, e := range v.entries {
		name := fullName(e.key)
		label := s.spelling(name, e.value.String())
		switch a := w.axis(name); {
		case s.varied[name] == nil || own && a == nil:
			return e.errorf("baseline: %w", Unknown("varied key", e.key, w.axisNames()))
		case a == nil:
		case slices.Contains(a.labels(), label):
			if w.Baseline == nil {
				w.Baseline = map[string]string{}
			}
			w.Baseline[name] = label
		case !slices.Contains(s.varied[name], label):
			return e.value.errorf("baseline: %w", Unknown("value of "+name, label, a.labels()))
		case s.wants(w):
			s.notes.add(e.place, "the baseline %s=%.40s is not run in the sweep %s, so it is left out there", name, label, w.name)
		}
	}
	return nil
}

// readPresentation reads what shapes only the report, once the command line has had its say on the sweeps.
func (s *Scenario) readPresentation() error {
	for _, w := range s.sweeps {
		if v := cmp.Or(w.baseline, s.baseline); v != nil {
			if err := s.readBaseline(w, v, w.baseline != nil); err != nil {
				return err
			}
		}
	}
	if s.labelsValue == nil {
		return nil
	}
	return s.readLabels()
}

// baselineValue is the baseline as it holds, or nil for the default.
func (w *sweep) baselineValue() *value {
	if w.NoBaseline {
		return scalar(lab.None)
	}
	if w.Baseline == nil {
		return nil
	}
	v := &value{kind: yaml.MappingNode}
	for _, name := range slices.Sorted(maps.Keys(w.Baseline)) {
		v.put(name, scalar(w.Baseline[name]))
	}
	return v
}

// labelsAsRun leaves out the labels of what only another size of the scenario varies.
func (s *Scenario) labelsAsRun() *value {
	v := &value{kind: yaml.MappingNode}
	for _, e := range s.labelsValue.entries {
		name := fullName(e.key)
		if s.varied[name] == nil || slices.ContainsFunc(s.sweeps, func(w *sweep) bool { return w.axis(name) != nil }) {
			v.put(e.key, e.value)
		}
	}
	return v
}
