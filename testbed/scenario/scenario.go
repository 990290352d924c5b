// Package scenario reads aodvlab's scenarios, and turns them into plans.
package scenario

import (
	"cmp"
	"errors"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"aodvd/internal/text/textfile"
	"aodvd/testbed/lab"
)

// Version is the format of scenario files.
const Version = 1

// The limits. Those of packets and waypoints are for one run.
const (
	MaxNodes    = 2000
	MaxFlows    = 2000
	MaxPackets  = 5_000_000
	MaxRuns     = 20_000
	MaxDuration = 24 * time.Hour

	maxLinks        = 200_000
	maxWaypoints    = 1_000_000
	maxPacketSize   = 65000
	maxMetres       = 1_000_000
	maxSpeed        = 1000
	maxGroups       = 100
	maxScenarioSize = 1 << 20
	maxDataSize     = 256 << 20
)

// Options are what the command line lays over a scenario.
type Options struct {
	Quick bool
	// Seeds is a count, or a list such as "[4]" or "4,5". It is "" to leave them.
	Seeds string
	// Sweeps names those to run. None means all.
	Sweeps    []string
	Overrides []Override
	// Media are the names that the key medium may have.
	Media []string
}

// Override sets one key.
type Override struct {
	// Flag names it in errors.
	Flag, Key, Value string
	// Literal keeps Value from being read as YAML.
	Literal bool
}

// Scenario is a set of runs.
type Scenario struct {
	Name, Description string
	Seeds             []uint64
	// Skipped names the sweeps that are not meant for the medium.
	Skipped []string

	file       string
	options    Options
	seedsGiven bool
	base       []layer
	onMedium   []variant
	overrides  layer
	sweeps     []*sweep
	points     []*Point
	files      files
	notes      notes
	// varied has every value that a key is varied over, in any size of the scenario.
	varied map[string][]string
	// baseline and labelsValue are as written.
	baseline, labelsValue *value
	labels                map[string]lab.Label
}

// Load reads a scenario file.
func Load(path string, o Options) (*Scenario, error) {
	text, err := textfile.Read(path, maxScenarioSize)
	if err != nil {
		return nil, err
	}
	return Parse(text, path, o)
}

// Parse reads a scenario from text. The files that it names are looked for beside file.
func Parse(text, file string, o Options) (*Scenario, error) {
	root, err := parseYAML(text, file, filepath.Dir(file), false)
	if err != nil {
		return nil, err
	}
	if root.null {
		return nil, root.errorf("the scenario is empty; the shortest is `{nodes: 5, topology: line}`")
	}
	s := &Scenario{file: file, options: o, Seeds: []uint64{1}, varied: map[string][]string{}}
	s.Name = strings.TrimSuffix(filepath.Base(file), filepath.Ext(file))
	quick, err := s.readPart(root, "a scenario")
	if err != nil {
		return nil, err
	}
	switch {
	case quick == nil && o.Quick:
		return nil, place{file: file}.errorf("--quick needs a quick section in the scenario")
	case quick != nil:
		// A mistake in it is one whether it is used or not.
		target := &Scenario{options: o, varied: s.varied}
		if o.Quick {
			target = s
		}
		nested, err := target.readPart(quick, "quick")
		if err != nil {
			return nil, err
		}
		if nested != nil {
			return nil, nested.errorf("quick cannot be set here")
		}
	}
	if err := s.readOptions(); err != nil {
		return nil, err
	}
	if err := s.readPresentation(); err != nil {
		return nil, err
	}
	if err := s.expand(); err != nil {
		return nil, err
	}
	return s, nil
}

// readPart reads the top of a file or its quick section.
func (s *Scenario) readPart(part *value, name string) (quick *value, err error) {
	entries, err := part.mapping(name)
	if err != nil {
		return nil, err
	}
	// A newer format's keys would only give confusing errors.
	for _, e := range entries {
		if strings.EqualFold(e.key, "version") && e.value.text != strconv.Itoa(Version) {
			return nil, e.value.errorf("version %.20q: this aodvlab reads version %d", e.value, Version)
		}
	}
	var rest, single []entry
	var named *value
	for _, e := range entries {
		switch strings.ToLower(e.key) {
		case "version":
		case "name":
			s.Name = e.value.String()
		case "description":
			s.Description = strings.TrimSpace(e.value.String())
		case "seeds":
			s.Seeds, err = readSeeds(e.value)
			s.seedsGiven = true
		case "quick":
			quick = e.value
		case "on_medium":
			err = s.readOnMedium(e.value)
		case "baseline":
			s.baseline = e.value
		case "labels":
			s.labelsValue = e.value
		case "vary", "plots", "title":
			single = append(single, e)
		case "sweeps":
			named = e.value
		default:
			rest = append(rest, e)
		}
		if err != nil {
			return nil, err
		}
	}
	base, err := newLayer(rest)
	if err != nil {
		return nil, err
	}
	s.base = append(s.base, base)
	switch {
	case named != nil && single != nil:
		return nil, single[0].errorf("beside sweeps, %s belongs inside a sweep", single[0].key)
	case named != nil:
		s.sweeps, err = s.readSweeps(named)
	case single != nil || s.sweeps == nil:
		main := entry{part.place, "main", &value{kind: yaml.MappingNode, entries: single}}
		s.sweeps, err = s.readSweeps(&value{kind: yaml.MappingNode, entries: []entry{main}})
	}
	return quick, err
}

func (s *Scenario) readOnMedium(v *value) error {
	variants, err := readVariants(v, "on_medium")
	for _, m := range variants {
		err = cmp.Or(err, s.checkMedium(m.place, m.label))
	}
	s.onMedium = variants
	return err
}

func (s *Scenario) checkMedium(at place, name string) error {
	if !slices.Contains(s.options.Media, name) {
		return at.errorf("%w", Unknown("medium", name, s.options.Media))
	}
	return nil
}

func readSeeds(v *value) (seeds []uint64, err error) {
	if v.kind != yaml.SequenceNode {
		n, err := strconv.Atoi(v.text)
		if err != nil || n < 1 || n > MaxRuns {
			return nil, v.errorf("seeds: %.40q is neither a count from 1 to %d nor a list such as [7, 8]", v, MaxRuns)
		}
		for i := range uint64(n) {
			seeds = append(seeds, i+1)
		}
		return seeds, nil
	}
	if len(v.items) == 0 || len(v.items) > MaxRuns {
		return nil, v.errorf("seeds: the list must have 1 to %d of them", MaxRuns)
	}
	for _, item := range v.items {
		seed, err := strconv.ParseUint(item.text, 10, 32)
		if err != nil || slices.Contains(seeds, seed) {
			return nil, item.errorf("seeds: %.40q is given twice, or is not a whole number from 0 to 4294967295", item)
		}
		seeds = append(seeds, seed)
	}
	return seeds, nil
}

func (s *Scenario) readOptions() error {
	if text := s.options.Seeds; text != "" {
		if strings.Contains(text, ",") && !strings.HasPrefix(text, "[") {
			text = "[" + text + "]"
		}
		v, err := parseYAML(text, "--seeds", "", true)
		if err == nil {
			s.Seeds, err = readSeeds(v)
			s.seedsGiven = true
		}
		if err != nil {
			return err
		}
	}
	var names []string
	for _, w := range s.sweeps {
		names = append(names, w.name)
	}
	for _, name := range s.options.Sweeps {
		if !slices.Contains(names, name) {
			return place{file: "--sweep"}.errorf("%w", Unknown("sweep", name, names))
		}
	}
	for _, o := range s.options.Overrides {
		if err := s.override(o); err != nil {
			return err
		}
	}
	return nil
}

// override narrows the axes that have the key's name, and sets the key elsewhere.
func (s *Scenario) override(o Override) (err error) {
	at := place{file: o.Flag}
	v := &value{place: at, kind: yaml.ScalarNode, text: o.Value}
	if !o.Literal {
		if v, err = parseYAML(o.Value, o.Flag, "", true); err != nil {
			return err
		}
	}
	if strings.EqualFold(o.Key, "baseline") {
		s.baseline = v
		for _, w := range s.sweeps {
			w.baseline = nil
		}
		return nil
	}
	everywhere, labelled := true, false
	for _, w := range s.sweeps {
		i := slices.IndexFunc(w.axes, func(a axis) bool { return a.name == shortKey(strings.ToLower(o.Key)) })
		if i < 0 {
			everywhere = false
			continue
		}
		labelled = labelled || w.axes[i].labelled
		if err := w.axes[i].narrow(v); err != nil && s.wants(w) {
			return err
		}
		s.noteVaried(w)
	}
	l, err := newLayer([]entry{{at, o.Key, v}})
	if everywhere || err != nil && labelled {
		return nil
	}
	s.overrides = append(s.overrides, l...)
	return err
}

func (s *Scenario) wants(w *sweep) bool {
	return len(s.options.Sweeps) == 0 || slices.Contains(s.options.Sweeps, w.name)
}

// Points lists what is to be run with each seed.
func (s *Scenario) Points() []*Point {
	return slices.DeleteFunc(slices.Clone(s.points), func(p *Point) bool { return !p.wanted })
}

// AllPoints includes the sweeps that were not asked for. Those have not been checked.
func (s *Scenario) AllPoints() []*Point { return s.points }

var errNoRuns = errors.New("no sweep is meant for this medium")

// File is the name that errors give the scenario.
func (s *Scenario) File() string { return s.file }
