package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"aodvd/internal/config"
	"aodvd/testbed/lab"
)

// Point is one combination of a sweep's values. With a seed it makes a plan.
type Point struct {
	Sweep string
	// Index is its place in the sweep.
	Index int
	// Axes orders the keys of Parameters.
	Axes       []string
	Parameters map[string]string
	Medium     string
	// Settings are those that all nodes share.
	Settings []string

	wanted       bool
	err          error
	plan         lab.Plan
	battery      float64
	layout       layout
	traffic      []traffic
	faults       []faults
	outages      []outages
	nodeSettings []nodeSettings
	// inputs are the ns-2 files that were read.
	inputs []string
	notes  notes
	// replicas has a point for each seed, if the scenario lists files at listed.
	replicas []*Point
	listed   place
}

// Label names the swept values.
func (p *Point) Label() string {
	parts := []string{p.Sweep}
	for _, name := range p.Axes {
		parts = append(parts, name+"="+p.Parameters[name])
	}
	return strings.Join(parts, " ")
}

func (p *Point) explain(err error) error {
	if len(p.Axes) == 0 {
		return err
	}
	return fmt.Errorf("%w (in sweep %s)", err, p.Label())
}

func (p *Point) read(r *reader) {
	plan := &p.plan
	plan.Router = lab.Router(r.word("router", string(lab.Aodvd), string(lab.Babeld),
		string(lab.NS3AODV), string(lab.NS3OLSR), string(lab.NS3DSDV), string(lab.NS3DSR), string(lab.Oracle)))
	plan.Duration, plan.Warmup, plan.Linger = r.duration("duration", 100*time.Millisecond), r.duration("warmup", 0), r.duration("linger", 0)
	plan.Range = r.number("range", "m", 1, maxMetres)
	plan.ChannelRate = r.rate("channel_rate")
	readRadio(r, plan)
	if queue := r.word("queue", "default", string(lab.FIFO), string(lab.Priority)); queue != "default" {
		plan.Queue = lab.Queue(queue)
	}
	p.battery = r.number("battery", "J", 0, 1e9)
	plan.Energy = readEnergy(r)
	p.Settings = readSettings(r)
	if r.err != nil {
		return
	}
	if p.readLayout(r); r.err != nil {
		return
	}
	p.readTraffic(r)
	p.readPower(r)
	for _, prefix := range r.groups("faults") {
		p.readFaults(r, prefix)
	}
	p.readNodeSettings(r)
	// Each router gets only its own options, so that one scenario serves both.
	if plan.Router != lab.Aodvd {
		if len(p.Settings)+len(p.nodeSettings) > 0 {
			p.notes.add(place{file: r.file}, "the settings are aodvd's, and do not apply to the runs of %s", plan.Router)
		}
		p.Settings, p.nodeSettings = []string{}, nil
	}
	if plan.Router == lab.Babeld && r.has("router_args") {
		for _, arg := range r.get("router_args").list() {
			plan.RouterArgs = append(plan.RouterArgs, arg.String())
		}
	}
}

// input gives the file that a key names for this point, and records it.
func (p *Point) input(r *reader, key string) string {
	path := r.seedFile(key)
	p.inputs = append(p.inputs, path)
	return path
}

var daemonKeys = sync.OnceValue(func() map[string]bool {
	known := map[string]bool{}
	if defaults, err := config.FromPairs(nil); err == nil {
		for _, v := range defaults.Effective() {
			known[v.Key] = true
		}
	}
	return known
})

// settingPairs gives the daemon's settings below a prefix, as KEY=VALUE.
func settingPairs(r *reader, prefix string) []string {
	pairs := []string{}
	for _, key := range slices.Sorted(maps.Keys(r.given)) {
		name, ok := strings.CutPrefix(key, prefix)
		switch {
		case !ok:
			continue
		case strings.HasPrefix(name, "fault."):
			r.fail(key, "set faults in the scenario's faults section")
		case slices.Contains([]string{"interfaces", "prefix", "socket", "state_dir"}, name):
			r.fail(key, "aodvlab sets this for each node")
		}
		var parts []string
		for _, item := range r.get(key).list() {
			parts = append(parts, item.String())
		}
		pair := name + "=" + strings.Join(parts, ",")
		if name == "auth.key_file" && r.text(key) != "" {
			pair = name + "=" + absolute(r.path(key))
		}
		if !daemonKeys()[name] {
			if _, err := config.FromPairs([]string{pair}); err != nil {
				r.keep(r.given[key].errorf("%w", err))
			}
		}
		pairs = append(pairs, pair)
	}
	return pairs
}

func readSettings(r *reader) []string {
	pairs, blame := settingPairs(r, "settings."), ""
	if _, err := config.FromPairs(pairs); err != nil {
		for _, pair := range pairs {
			name, _, _ := strings.Cut(pair, "=")
			// A setting that is wrong alone may be right beside another, so it is only a suspect.
			if _, alone := config.FromPairs([]string{pair}); strings.HasPrefix(err.Error(), name) || blame == "" && alone != nil {
				blame = "settings." + name
			}
		}
		first, _, _ := strings.Cut(pairs[0], "=")
		blame = cmp.Or(blame, "settings."+first)
		r.keep(r.get(blame).errorf("%w", err))
	}
	return pairs
}

// Each node, flow and fault group draws from a stream of its own. So a seed
// gives the same movement, flows and faulty nodes whatever else is varied.
const (
	streamMovement = iota + 1
	streamEndpoints
	streamTimes
	streamFaults
	streamOutages
	streamNodeSettings
)

func stream(seed uint64, purpose, group, index int) *rand.Rand {
	return rand.New(rand.NewChaCha8([32]byte{
		byte(seed), byte(seed >> 8), byte(seed >> 16), byte(seed >> 24),
		byte(purpose), byte(group), byte(index), byte(index >> 8),
	}))
}

// Plan makes the run of one seed.
func (p *Point) Plan(seed uint64) (*lab.Plan, error) {
	if p.err != nil {
		return nil, p.explain(p.err)
	}
	replica, err := p.forSeed(seed)
	if err != nil {
		return nil, p.explain(err)
	}
	p = replica
	plan := p.plan
	plan.Seed = seed
	plan.Nodes = make([]lab.Node, p.layout.nodes)
	for i := range plan.Nodes {
		plan.Nodes[i] = lab.Node{Settings: slices.Clone(p.Settings), Battery: p.battery}
	}
	for _, step := range []func(*lab.Plan) error{p.layout.move, p.addFlows, p.addGroupFlows, p.addFaults, p.addNodeSettings, p.addOutages} {
		if err := step(&plan); err != nil {
			return nil, p.explain(err)
		}
	}
	return &plan, nil
}
