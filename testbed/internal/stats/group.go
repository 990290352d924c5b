package stats

import (
	"maps"
	"slices"
	"strings"

	"aodvd/testbed/lab"
)

// GroupBy keeps groups and their members in the order in which they first appear.
func GroupBy[T any](items []T, key func(T) string) (groups [][]T) {
	index := map[string]int{}
	for _, item := range items {
		k := key(item)
		if _, ok := index[k]; !ok {
			index[k], groups = len(groups), append(groups, nil)
		}
		groups[index[k]] = append(groups[index[k]], item)
	}
	return groups
}

// Distinct lists what the items say, each thing once.
func Distinct[T any](items []T, say func(T) string) (list []string) {
	for _, g := range GroupBy(items, say) {
		list = append(list, say(g[0]))
	}
	return list
}

// Valid leaves out the runs that must not be counted.
func Valid(runs []*lab.Run) []*lab.Run {
	return slices.DeleteFunc(slices.Clone(runs), func(r *lab.Run) bool { return r.Invalid != "" })
}

// parameter treats the medium and the router as parameters, so that runs that
// differ in them are never averaged together.
func parameter(r *lab.Run, name string) string {
	switch v, ok := r.Parameters[name]; {
	case !ok && name == "medium":
		return r.Medium
	case !ok && name == "router":
		return string(r.Router)
	default:
		return v
	}
}

func valuesOf(r *lab.Run, names []string) map[string]string {
	values := map[string]string{}
	for _, name := range names {
		values[name] = parameter(r, name)
	}
	return values
}

// key is the same for values that agree in the named parameters.
func key(values map[string]string, names []string) string {
	var parts []string
	for _, name := range names {
		parts = append(parts, values[name])
	}
	return strings.Join(parts, "\x00")
}

func byParameters(runs []*lab.Run, names []string) [][]*lab.Run {
	return GroupBy(runs, func(r *lab.Run) string { return key(valuesOf(r, names), names) })
}

// parameterNames lists all that was swept, in the scenario's order: a sweep goes
// through its last key fastest. The medium and the router are among them where
// no other parameter tells them apart.
func parameterNames(runs []*lab.Run) []string {
	changes := map[string]int{}
	for i, r := range runs {
		for name, value := range r.Parameters {
			if i == 0 || value != runs[i-1].Parameters[name] {
				changes[name]++
			}
		}
	}
	names := slices.Sorted(maps.Keys(changes))
	slices.SortStableFunc(names, func(a, b string) int { return changes[a] - changes[b] })
	for _, name := range []string{"medium", "router"} {
		if wider := append(slices.Clone(names), name); len(byParameters(runs, wider)) > len(byParameters(runs, names)) {
			names = wider
		}
	}
	return names
}
