package report

import (
	"maps"
	"slices"
	"strings"

	"aodvd/testbed/lab"
)

// groupBy keeps groups and their members in the order in which they first appear.
func groupBy(runs []*lab.Run, key func(*lab.Run) string) (groups [][]*lab.Run) {
	index := map[string]int{}
	for _, r := range runs {
		k := key(r)
		if _, ok := index[k]; !ok {
			index[k], groups = len(groups), append(groups, nil)
		}
		groups[index[k]] = append(groups[index[k]], r)
	}
	return groups
}

func bySweep(r *lab.Run) string { return r.Sweep }

func byParameters(names ...string) func(*lab.Run) string {
	return func(r *lab.Run) string { return strings.Join(values(r, names), "\x00") }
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

func values(r *lab.Run, names []string) (list []string) {
	for _, name := range names {
		list = append(list, parameter(r, name))
	}
	return list
}

// parameterNames lists all that was swept. The medium and the router are among
// them where no other parameter tells them apart.
func parameterNames(runs []*lab.Run) []string {
	set := map[string]bool{}
	for _, r := range runs {
		for name := range r.Parameters {
			set[name] = true
		}
	}
	names := slices.Sorted(maps.Keys(set))
	for _, name := range []string{"medium", "router"} {
		if wider := append(slices.Clone(names), name); len(groupBy(runs, byParameters(wider...))) > len(groupBy(runs, byParameters(names...))) {
			names = wider
		}
	}
	return names
}

// distinct lists what the runs say, each thing once.
func distinct(runs []*lab.Run, say func(*lab.Run) string) (list []string) {
	for _, g := range groupBy(runs, say) {
		list = append(list, say(g[0]))
	}
	return list
}

func describe(r *lab.Run, names []string) string {
	var parts []string
	for _, name := range names {
		parts = append(parts, name+" = "+parameter(r, name))
	}
	return strings.Join(parts, ", ")
}

func valid(runs []*lab.Run) []*lab.Run {
	return slices.DeleteFunc(slices.Clone(runs), func(r *lab.Run) bool { return r.Invalid != "" })
}

// withoutContention lists the runs' media on which frames never compete.
func withoutContention(runs []*lab.Run) []string {
	media := distinct(runs, func(r *lab.Run) string { return r.Medium })
	return slices.DeleteFunc(media, func(m string) bool { return m != "sim" && m != "netns" })
}
