package scenario

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// keys lists what a scenario can set, with the defaults that do not depend on other keys.
var keys = []struct{ name, preset string }{
	{"medium", "netns"}, {"router", "aodvd"}, {"router_args", ""},
	{"duration", "30s"}, {"warmup", "0s"}, {"linger", "2s"},
	{"nodes", ""}, {"area", "670x670"}, {"range", "250"}, {"topology", ""}, {"links", ""},
	{"channel_rate", "default"}, {"queue", "default"}, {"battery", "0"},
	{"energy.transmit", "1.35"}, {"energy.receive", "0.9"}, {"energy.idle", "0"},
	{"radio.driver", "default"}, {"radio.fading", "none"}, {"radio.rate_control", "default"}, {"radio.tries", "default"}, {"radio.qualities", "true"},
	{"radio.standard", "802.11b"}, {"radio.broadcast_rate", "1Mb/s"}, {"radio.rts", "false"},
	{"movement.file", ""}, {"movement.activity", ""}, {"movement.speed", "0"}, {"movement.min_speed", ""}, {"movement.pause", "0s"},
	{"movement.model", "waypoint"}, {"movement.height", "0"}, {"movement.memory", "0.75"}, {"movement.block", "100"},
	{"movement.group_size", "5"}, {"movement.group_radius", "100"},
	{"traffic.file", ""}, {"traffic.flows", ""}, {"traffic.pairs", ""}, {"traffic.senders", ""}, {"traffic.listeners", ""},
	{"traffic.pattern", "cbr"}, {"traffic.transport", ""}, {"traffic.rate", "4"}, {"traffic.size", "512"},
	{"traffic.start", "0s"}, {"traffic.stagger", ""}, {"traffic.stop", ""}, {"traffic.on", "1s"}, {"traffic.off", "1s"},
	{"faults.mode", ""}, {"faults.nodes", ""}, {"faults.share_percent", ""}, {"faults.count", ""}, {"faults.spare_endpoints", "false"},
	{"faults.percent", ""}, {"faults.rate", ""}, {"faults.source", ""}, {"faults.destination", ""}, {"faults.on", ""}, {"faults.off", ""},
	{"faults.below_battery", ""}, {"faults.battery_file", ""}, {"faults.spoof", ""}, {"faults.lead", ""}, {"faults.identities", ""}, {"faults.after", ""}, {"faults.for", ""},
	{"outages.nodes", ""}, {"outages.share_percent", ""}, {"outages.count", ""}, {"outages.spare_endpoints", "false"},
	{"outages.start", "0s"}, {"outages.stop", ""},
	{"node_settings.nodes", ""}, {"node_settings.share_percent", ""}, {"node_settings.count", ""}, {"node_settings.spare_endpoints", "false"},
}

// outline lists the keys that shape the whole scenario, and so cannot be swept.
var outline = []string{"version", "name", "description", "seeds", "vary", "plots", "sweeps", "quick", "on_medium", "baseline", "labels", "title"}

// rivals are keys of which one can hold. A later layer's displaces an earlier layer's.
var rivals = [][]string{
	{"topology", "links", "movement.file", "movement.speed"},
	{"traffic.file", "traffic.flows", "traffic.pairs", "traffic.listeners"},
	{"faults.nodes", "faults.share_percent", "faults.count"},
	{"outages.nodes", "outages.share_percent", "outages.count"},
	{"node_settings.nodes", "node_settings.share_percent", "node_settings.count"},
}

// layer is what one part of a scenario sets, by full key. Traffic, faults, outages and
// node_settings have their group's number in it, as in traffic.0.rate. A null value takes
// back what earlier layers set at and below its key.
type layer []entry

func grouped(section string) bool {
	return section == "traffic" || section == "faults" || section == "outages" || section == "node_settings"
}

// splitKey takes a group's number out of a key.
func splitKey(key string) (bare string, group int) {
	parts := strings.SplitN(key, ".", 3)
	if len(parts) > 1 && grouped(parts[0]) {
		if n, err := strconv.Atoi(parts[1]); err == nil && n >= 0 {
			return strings.Join(slices.Delete(parts, 1, 2), "."), n
		}
	}
	return key, 0
}

func joinKey(bare string, group int) string {
	if section, rest, ok := strings.Cut(bare, "."); ok && grouped(section) {
		return section + "." + strconv.Itoa(group) + "." + rest
	}
	return bare
}

func preset(bare string) (text string, known bool) {
	for _, k := range keys {
		if k.name == bare {
			return k.preset, true
		}
	}
	return "", false
}

func newLayer(entries []entry) (layer, error) {
	var l layer
	for _, e := range entries {
		if err := l.add(e.place, e.key, e.value); err != nil {
			return nil, err
		}
	}
	seen := map[string]bool{}
	for _, e := range l {
		if e.value.null {
			continue
		}
		if seen[e.key] {
			return nil, e.errorf("%s is given twice", shortKey(e.key))
		}
		seen[e.key] = true
		for _, other := range rivalsOf(e.key) {
			if seen[other] {
				return nil, e.errorf("%s and %s exclude each other; keep one", shortKey(other), shortKey(e.key))
			}
		}
	}
	return l, nil
}

func (l *layer) add(at place, key string, v *value) error {
	key = strings.ToLower(key)
	bare, group := splitKey(key)
	_, known := preset(bare)
	section := grouped(bare) || bare == "movement" || bare == "radio" || bare == "energy" || bare == "settings" || bare == "node_settings.settings"
	setting := strings.HasPrefix(key, "settings.") || isOwnSetting(bare)
	switch {
	case group >= maxGroups:
		return at.errorf("more than %d groups", maxGroups)
	case v.kind == yaml.MappingNode && (section || setting):
		for _, e := range v.entries {
			if err := l.add(e.place, key+"."+e.key, e.value); err != nil {
				return err
			}
		}
	case v.kind == yaml.SequenceNode && grouped(key):
		*l = append(*l, entry{at, key, &value{null: true}})
		for i, item := range v.items {
			if err := l.add(item.place, key+"."+strconv.Itoa(i), item); err != nil {
				return err
			}
		}
	case section && v.null && bare == "node_settings.settings":
		*l = append(*l, entry{at, joinKey(bare, group), v})
	case section && v.null:
		*l = append(*l, entry{at, key, v})
	case section:
		return v.errorf("%s must hold keys with values, as in `key: value`", bare)
	case v.null && v.text == "":
		if known || setting {
			return at.errorf("%s has no value", bare)
		}
		return unknownKey(at, bare)
	case v.null && isOwnSetting(bare):
		// The group's nodes are to do without a setting that the others have.
		*l = append(*l, entry{at, joinKey(bare, group), &value{place: v.place, kind: yaml.ScalarNode}})
	case known || setting:
		*l = append(*l, entry{at, joinKey(bare, group), v})
	default:
		return unknownKey(at, bare)
	}
	return nil
}

func unknownKey(at place, key string) error {
	if slices.Contains(outline, key) {
		return at.errorf("%s cannot be set here", key)
	}
	if name, own := strings.CutPrefix(key, "node_settings."); own && daemonKeys()[name] {
		return at.errorf("unknown key %q; did you mean node_settings.settings.%s?", key, name)
	}
	if _, ok := daemonKeys()[key]; ok {
		return at.errorf("unknown key %q; did you mean settings.%s?", key, key)
	}
	names := append([]string{"movement", "radio", "energy", "traffic", "faults", "outages", "settings", "node_settings"}, outline...)
	for _, k := range keys {
		names = append(names, k.name)
	}
	return at.errorf("%w", Unknown("key", key, names))
}

// shortKey leaves out the first group's number, as people do.
func shortKey(key string) string {
	if bare, group := splitKey(key); group == 0 {
		return bare
	}
	return key
}

func rivalsOf(key string) (others []string) {
	bare, group := splitKey(key)
	for _, set := range rivals {
		for _, other := range set {
			if other != bare && slices.Contains(set, bare) {
				others = append(others, joinKey(other, group))
			}
		}
	}
	return others
}

func merge(layers ...layer) map[string]entry {
	given := map[string]entry{}
	for _, l := range layers {
		for _, e := range l {
			if e.value.null {
				maps.DeleteFunc(given, func(k string, _ entry) bool { return k == e.key || strings.HasPrefix(k, e.key+".") })
				continue
			}
			for _, other := range rivalsOf(e.key) {
				delete(given, other)
			}
			given[e.key] = e
		}
	}
	return given
}
