package scenario

import (
	"slices"
	"strings"

	"aodvd/internal/config"
	"aodvd/testbed/lab"
)

// nodeSettings is a group of nodes with settings of their own.
type nodeSettings struct {
	selection
	// kind is "faulty" or "honest" if the group is all such nodes.
	kind string
	// pairs are KEY=VALUE. An empty value takes the key back to the daemon's default.
	pairs []string
}

// isOwnSetting takes a key without its group's number.
func isOwnSetting(bare string) bool { return strings.HasPrefix(bare, "node_settings.settings.") }

func (p *Point) readNodeSettings(r *reader) {
	known := map[string]bool{}
	for _, prefix := range r.groups("node_settings") {
		g := nodeSettings{pairs: settingPairs(r, prefix+"settings.")}
		if kind := strings.ToLower(r.get(prefix + "nodes").text); kind == "faulty" || kind == "honest" {
			g.kind, g.at = kind, r.groupPlace(prefix)
		} else {
			g.selection = p.readSelection(r, prefix)
		}
		if len(g.pairs) == 0 {
			r.keep(g.at.errorf("node_settings needs settings, as in {nodes: [0, 1], settings: {watchdog.enabled: true}}"))
		}
		r.keep(g.check(g.over(p.Settings), known))
		p.nodeSettings = append(p.nodeSettings, g)
	}
}

// over lays the group's settings over a node's.
func (g *nodeSettings) over(settings []string) []string {
	settings = slices.Clone(settings)
	for _, pair := range g.pairs {
		key, value, _ := strings.Cut(pair, "=")
		if settings = slices.DeleteFunc(settings, func(old string) bool { return strings.HasPrefix(old, key+"=") }); value != "" {
			settings = append(settings, pair)
		}
	}
	return settings
}

// check reads each distinct list of settings once.
func (g *nodeSettings) check(settings []string, known map[string]bool) error {
	if key := strings.Join(settings, "\x00"); !known[key] {
		if _, err := config.FromPairs(settings); err != nil {
			return g.at.errorf("node_settings: %w", err)
		}
		known[key] = true
	}
	return nil
}

// addNodeSettings comes after the faults. A later group wins over an earlier one.
func (p *Point) addNodeSettings(plan *lab.Plan) error {
	known := map[string]bool{}
	for number, g := range p.nodeSettings {
		g.all = g.all || g.kind != ""
		chosen, err := g.choose(plan, stream(plan.Seed, streamNodeSettings, number, 0), func(node int) bool {
			return g.kind != "" && (g.kind == "faulty") != (plan.Nodes[node].Fault != "")
		})
		if err != nil {
			return err
		}
		for _, node := range chosen {
			plan.Nodes[node].Settings = g.over(plan.Nodes[node].Settings)
			if err := g.check(plan.Nodes[node].Settings, known); err != nil {
				return err
			}
		}
	}
	return nil
}
