package scenario

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"aodvd/testbed/lab"
)

// sweep is the cross product of its axes.
type sweep struct {
	name  string
	set   layer
	axes  []axis
	media []string
	plots []lab.Plot
	// baseline is as written, and Sweep has what holds of it.
	baseline *value
	lab.Sweep
}

type axis struct {
	name string
	// labelled is set if name is no key, and each variant says what it sets.
	labelled bool
	variants []variant
}

type variant struct {
	place
	label string
	set   layer
}

var sweepName = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,39}$`)

func (s *Scenario) readSweeps(v *value) (sweeps []*sweep, err error) {
	if len(v.entries) == 0 {
		return nil, v.errorf("sweeps must hold named sweeps, as in `speed: {vary: {movement.speed: [0, 5]}}`")
	}
	for _, e := range v.entries {
		if !sweepName.MatchString(e.key) {
			return nil, e.errorf("a sweep's name has up to 40 small letters, digits, - and _")
		}
		w, err := s.readSweep(e)
		if err != nil {
			return nil, err
		}
		sweeps = append(sweeps, w)
	}
	return sweeps, nil
}

func (s *Scenario) readSweep(named entry) (*sweep, error) {
	w := &sweep{name: named.key}
	entries, err := named.value.mapping("a sweep")
	if err != nil {
		return nil, err
	}
	var plots *value
	for _, e := range entries {
		switch strings.ToLower(e.key) {
		case "set":
			w.set, err = readLayer(e.value, "set")
		case "vary":
			w.axes, err = readAxes(e.value)
		case "plots":
			plots = e.value
		case "title":
			if w.Title, err = readWords(e); w.Title == lab.None {
				w.Title = ""
			}
		case "baseline":
			w.baseline = e.value
		case "media":
			for _, item := range e.value.list() {
				w.media, err = append(w.media, item.text), cmp.Or(err, s.checkMedium(item.place, item.text))
			}
		default:
			err = e.errorf("%w", Unknown("key of a sweep", e.key, []string{"vary", "set", "plots", "media", "title", "baseline"}))
		}
		if err != nil {
			return nil, err
		}
	}
	s.noteVaried(w)
	if plots == nil {
		w.addDefaultPlots()
		return w, nil
	}
	for _, item := range plots.list() {
		if err := w.addPlot(item); err != nil {
			return nil, err
		}
	}
	return w, nil
}

// noteVaried remembers the sweep's values, which quick or the command line may replace.
func (s *Scenario) noteVaried(w *sweep) {
	for _, a := range w.axes {
		s.varied[a.name] = append(s.varied[a.name], a.labels()...)
	}
}

func readLayer(v *value, name string) (layer, error) {
	entries, err := v.mapping(name)
	if err != nil {
		return nil, err
	}
	return newLayer(entries)
}

func readVariants(v *value, name string) (variants []variant, err error) {
	entries, err := v.mapping(name)
	for _, e := range entries {
		set, err := readLayer(e.value, fmt.Sprintf("%.40s in %.40s", e.key, name))
		if err != nil {
			return nil, err
		}
		variants = append(variants, variant{e.place, e.key, set})
	}
	return variants, err
}

func readAxes(v *value) (axes []axis, err error) {
	entries, err := v.mapping("vary")
	for _, e := range entries {
		a := axis{name: shortKey(strings.ToLower(e.key)), labelled: e.value.kind == yaml.MappingNode}
		if a.labelled {
			a.variants, err = readVariants(e.value, e.key)
		} else {
			err = a.setValues(e.place, e.value)
		}
		switch {
		case err != nil:
			return nil, err
		case len(a.variants) == 0:
			return nil, e.errorf("%s has no values to try", e.key)
		case slices.ContainsFunc(axes, func(b axis) bool { return b.name == a.name }):
			return nil, e.errorf("%s is given twice", a.name)
		}
		for _, b := range axes {
			for _, x := range a.variants {
				if key, ok := b.sets(x.set); ok {
					return nil, x.errorf("%s is varied by both %s and %s", key, b.name, a.name)
				}
			}
		}
		axes = append(axes, a)
	}
	return axes, err
}

func (a *axis) setValues(at place, values *value) error {
	a.variants = nil
	seen := map[string]bool{}
	for _, v := range values.list() {
		set, err := newLayer([]entry{{at, a.name, v}})
		if err != nil {
			return err
		}
		if seen[v.String()] {
			return v.errorf("%s: %.40s is given twice", a.name, v)
		}
		seen[v.String()] = true
		a.variants = append(a.variants, variant{v.place, v.String(), set})
	}
	return nil
}

// narrow gives an axis other values, or keeps only some of its labels.
func (a *axis) narrow(v *value) error {
	if len(v.list()) == 0 {
		return v.errorf("%s has no values to try", a.name)
	}
	if !a.labelled {
		return a.setValues(v.place, v)
	}
	labels := a.labels()
	var wanted []string
	for _, item := range v.list() {
		if wanted = append(wanted, item.text); !slices.Contains(labels, item.text) {
			return v.errorf("%w", Unknown(a.name, item.text, labels))
		}
	}
	a.variants = slices.DeleteFunc(a.variants, func(x variant) bool { return !slices.Contains(wanted, x.label) })
	return nil
}

// sets finds a key of l that the axis sets too, or displaces.
func (a *axis) sets(l layer) (key string, ok bool) {
	for _, x := range a.variants {
		for _, mine := range x.set {
			for _, e := range l {
				if e.key == mine.key || slices.Contains(rivalsOf(e.key), mine.key) {
					return shortKey(e.key), true
				}
			}
		}
	}
	return "", false
}

// expand makes the points of every sweep, and checks those that are wanted.
func (s *Scenario) expand() error {
	total, replicas := 0, 0
	for _, w := range s.sweeps {
		size := 1
		for _, a := range w.axes {
			size = min(size*len(a.variants), MaxRuns+1)
			for _, e := range s.overrides {
				if key, ok := a.sets(layer{e}); ok && s.wants(w) && a.name != key {
					return e.errorf("sweep %s varies %s through %s, so it cannot be set", w.name, key, a.name)
				}
			}
		}
		if total += size * len(s.Seeds); total > MaxRuns {
			return place{file: s.file}.errorf("more than the limit of %d runs", MaxRuns)
		}
		before := len(s.points)
		for i := range size {
			p := s.point(w, i, size)
			if w.media != nil && !slices.Contains(w.media, p.Medium) && slices.Contains(s.options.Media, p.Medium) {
				continue
			}
			if p.wanted && p.err != nil {
				return p.explain(p.err)
			}
			if replicas += len(p.replicas); replicas > MaxRuns {
				return p.listed.errorf("the lists of files make more than the limit of %d runs", MaxRuns)
			}
			s.points = append(s.points, p)
		}
		if len(s.points) == before && s.wants(w) {
			if len(s.options.Sweeps) > 0 {
				return place{file: "--sweep"}.errorf("%s runs only on %s", w.name, strings.Join(w.media, ", "))
			}
			s.Skipped = append(s.Skipped, w.name)
		}
	}
	if len(s.Points()) == 0 {
		return place{file: s.file}.errorf("%w", errNoRuns)
	}
	if s.seedsGiven {
		return nil
	}
	return s.seedsFromLists()
}

// point makes the sweep's nth combination. The last axis changes fastest.
func (s *Scenario) point(w *sweep, n, size int) *Point {
	p := &Point{Sweep: w.name, Index: n, Parameters: map[string]string{}, wanted: s.wants(w)}
	upper := []layer{w.set, s.overrides}
	for _, a := range w.axes {
		size /= len(a.variants)
		x := a.variants[n/size%len(a.variants)]
		p.Axes, p.Parameters[a.name], upper = append(p.Axes, a.name), x.label, append(upper, x.set)
	}
	r := &reader{file: s.file, given: merge(slices.Concat(s.base, upper)...), files: &s.files}
	p.Medium = r.word("medium", s.options.Media...)
	r.given = merge(slices.Concat(s.base, s.layersFor(p.Medium), upper)...)
	blank := *p
	p.read(r)
	if p.err = r.err; p.err == nil && r.replicas > 1 {
		p.readReplicas(blank, r)
	}
	return p
}

func (s *Scenario) layersFor(medium string) []layer {
	for _, m := range s.onMedium {
		if m.label == medium {
			return []layer{m.set}
		}
	}
	return nil
}
