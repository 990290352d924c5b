package scenario

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// A list of movement, activity or traffic files stands for the seeds of a point:
// seed 1 takes the first of each list, seed 2 the second, and so on. Each seed
// is read as a point of its own, which is called a replica here.

// seedFile gives the file that a key has for the reader's replica.
func (r *reader) seedFile(key string) string {
	v := r.get(key)
	var paths []string
	for _, item := range v.list() {
		if item.kind != yaml.ScalarNode || item.null {
			r.fail(key, "takes a file, a list of files, or a pattern such as scen-*")
			return ""
		}
		paths = append(paths, r.files.match(item.path())...)
	}
	switch {
	case len(paths) == 0 || len(paths) > MaxRuns:
		r.fail(key, "must list 1 to %d files", MaxRuns)
		return ""
	case len(paths) == 1:
		return paths[0]
	case r.listKey != "" && len(paths) != r.replicas:
		r.fail(key, "has %d files, and %s has %d; each seed takes one of each", len(paths), shortKey(r.listKey), r.replicas)
		return ""
	}
	r.listKey, r.replicas = cmp.Or(r.listKey, key), len(paths)
	return paths[r.replica]
}

// match expands a pattern, unless a file has that very name. One that matches
// nothing stays as it is, so that the error names it.
func (f *files) match(path string) []string {
	if paths, ok := f.matches[path]; ok {
		return paths
	}
	paths := []string{path}
	if _, err := os.Stat(path); err != nil && strings.ContainsAny(path, "*?[") {
		if found, _ := filepath.Glob(path); found != nil {
			paths = slices.SortedStableFunc(slices.Values(found), func(a, b string) int { return strings.Compare(padNumbers(a), padNumbers(b)) })
		}
	}
	if f.matches == nil {
		f.matches = map[string][]string{}
	}
	f.matches[path] = paths
	return paths
}

var digits = regexp.MustCompile(`\d+`)

// padNumbers makes scen-2 sort before scen-10.
func padNumbers(name string) string {
	return digits.ReplaceAllStringFunc(name, func(n string) string { return strings.Repeat("0", max(0, 20-len(n))) + n })
}

// readReplicas reads a point again for each seed that has files of its own. They
// all last as long as the longest, so that their figures can be averaged.
func (p *Point) readReplicas(blank Point, first *reader) {
	p.listed = first.get(first.listKey).place
	for i := range first.replicas {
		replica, r := blank, &reader{file: first.file, given: first.given, files: first.files, replica: i}
		if replica.read(r); r.err != nil {
			p.err = r.err
			return
		}
		p.replicas = append(p.replicas, &replica)
		p.plan.Duration = max(p.plan.Duration, replica.plan.Duration)
	}
	for _, replica := range p.replicas {
		replica.plan.Duration = p.plan.Duration
	}
}

// forSeed gives the replica that a seed stands for.
func (p *Point) forSeed(seed uint64) (*Point, error) {
	switch {
	case p.replicas == nil:
		return p, nil
	case seed < 1 || seed > uint64(len(p.replicas)):
		return nil, p.listed.errorf("these %d files stand for the seeds 1 to %[1]d, so there is none for seed %d", len(p.replicas), seed)
	}
	return p.replicas[seed-1], nil
}

// Files lists the movement, activity and traffic files that a seed reads.
func (p *Point) Files(seed uint64) []string {
	replica, err := p.forSeed(seed)
	if err != nil {
		return nil
	}
	return replica.inputs
}

// seedsFromLists gives a scenario that names no seeds one for each file of its shortest list.
func (s *Scenario) seedsFromLists() error {
	count := 0
	for _, p := range s.Points() {
		if n := len(p.replicas); n > 0 && (count == 0 || n < count) {
			count = n
		}
	}
	if count*len(s.points) > MaxRuns {
		return place{file: s.file}.errorf("more than the limit of %d runs", MaxRuns)
	}
	for seed := 2; seed <= count; seed++ {
		s.Seeds = append(s.Seeds, uint64(seed))
	}
	return nil
}
