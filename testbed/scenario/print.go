package scenario

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// YAML is the scenario as it is run: with the options applied and the fixed defaults filled in.
func (s *Scenario) YAML() (string, error) {
	doc := &value{kind: yaml.MappingNode}
	doc.put("version", scalar(strconv.Itoa(Version)))
	doc.put("name", scalar(s.Name))
	doc.put("description", scalar(s.Description))
	seeds := &value{kind: yaml.SequenceNode}
	for _, seed := range s.Seeds {
		seeds.items = append(seeds.items, scalar(strconv.FormatUint(seed, 10)))
	}
	doc.put("seeds", seeds)
	// Overrides are repeated in the sweeps where a sweep or a medium would otherwise win over them.
	top, overrides := slices.Concat(s.base, []layer{s.overrides}), layer(nil)
	if s.onMedium != nil || slices.ContainsFunc(s.sweeps, func(w *sweep) bool { return w.set != nil }) {
		overrides = s.overrides
	}
	doc.entries = append(doc.entries, filledIn(&reader{given: merge(top...)}).entries...)
	if s.onMedium != nil {
		doc.put("on_medium", variantsValue(s.onMedium))
	}
	sweeps := &value{kind: yaml.MappingNode}
	for _, w := range s.sweeps {
		sweeps.put(w.name, w.value(overrides))
	}
	doc.put("sweeps", sweeps)
	if s.labelsValue != nil {
		doc.put("labels", s.labelsAsRun())
	}

	var out strings.Builder
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err := encoder.Encode(doc.node())
	return out.String(), err
}

func (v *value) put(key string, x *value) { v.entries = append(v.entries, entry{key: key, value: x}) }

func filledIn(r *reader) *value {
	v := &value{kind: yaml.MappingNode}
	for _, k := range keys {
		names := []string{k.name}
		if section, rest, _ := strings.Cut(k.name, "."); grouped(section) {
			groups := r.groups(section)
			if names = nil; groups == nil && section == "traffic" {
				groups = []string{"traffic.0."}
			}
			for _, prefix := range groups {
				names = append(names, prefix+rest)
			}
		}
		for _, name := range names {
			if r.has(name) || k.preset != "" && presetApplies(r, name) {
				v.put(shortKey(name), r.get(name))
			}
		}
	}
	for _, key := range slices.Sorted(maps.Keys(r.given)) {
		if bare, _ := splitKey(key); strings.HasPrefix(key, "settings.") || isOwnSetting(bare) {
			v.put(key, r.get(key))
		}
	}
	return v
}

// presetApplies is false where a file or a topology decides instead.
func presetApplies(r *reader, key string) bool {
	fromFile := func(prefix string) bool { return r.has(prefix + "file") }
	switch {
	case key == "duration":
		return !fromFile("movement.") && !slices.ContainsFunc(r.groups("traffic"), fromFile)
	case modelKeys[key] != "":
		return strings.EqualFold(r.get("movement.model").text, modelKeys[key])
	case key == "area" || strings.HasPrefix(key, "movement."):
		return !slices.ContainsFunc(rivalsOf("movement.speed"), r.has)
	}
	return !fromFile(key[:strings.LastIndexByte(key, '.')+1])
}

// value keeps only the last word on each key, so that it can be read again.
func (l layer) value() *value {
	v, kept := &value{kind: yaml.MappingNode}, merge(l)
	done := map[string]bool{}
	for _, e := range l {
		if _, set := kept[e.key]; e.value.null && !set && !done[e.key] {
			v.put(shortKey(e.key), &value{kind: yaml.ScalarNode, text: "null", null: true})
			done[e.key] = true
		} else if kept[e.key].value == e.value {
			v.put(shortKey(e.key), e.value)
		}
	}
	return v
}

func variantsValue(variants []variant) *value {
	v := &value{kind: yaml.MappingNode}
	for _, x := range variants {
		v.put(x.label, x.set.value())
	}
	return v
}

func (w *sweep) value(overrides layer) *value {
	v, vary := &value{kind: yaml.MappingNode}, &value{kind: yaml.MappingNode}
	media, plots := &value{kind: yaml.SequenceNode}, &value{kind: yaml.SequenceNode}
	for _, name := range w.media {
		media.items = append(media.items, scalar(name))
	}
	if w.Title != "" {
		v.put("title", scalar(w.Title))
	}
	if w.media != nil {
		v.put("media", media)
	}
	if set := slices.Concat(w.set, overrides); len(set) > 0 {
		v.put("set", set.value())
	}
	for _, a := range w.axes {
		values := &value{kind: yaml.SequenceNode}
		for _, x := range a.variants {
			if len(x.set) != 1 || shortKey(x.set[0].key) != a.name || a.labelled {
				values = variantsValue(a.variants)
				break
			}
			values.items = append(values.items, x.set[0].value)
		}
		vary.put(a.name, values)
	}
	v.put("vary", vary)
	if baseline := w.baselineValue(); baseline != nil {
		v.put("baseline", baseline)
	}
	for _, p := range w.plots {
		plots.items = append(plots.items, plotValue(p))
	}
	v.put("plots", plots)
	return v
}
