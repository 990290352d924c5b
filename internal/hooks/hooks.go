// Package hooks holds what a program has registered through package extend. It
// changes only while the program's init functions run, and so needs no lock.
package hooks

import (
	"fmt"
	"regexp"
	"slices"
)

// Kind is what a hook does.
type Kind int

// The kinds.
const (
	Guard Kind = iota
	ReplyCheck
	LinkCost
	Fault
)

// Hook is one registration.
type Hook struct {
	Kind Kind
	Name string
	// Defaults is the struct of options.
	Defaults any
	// New takes the extend.Node or extend.Attacker, and options of the type of Defaults.
	New func(node, options any) any
}

var (
	all      []Hook
	watchers []func(Hook)
	goodName = regexp.MustCompile(`^[a-z][a-z0-9-]{0,31}$`)
)

// Register adds a hook. A mistake is one in the program, so it panics.
func Register(h Hook) {
	if !goodName.MatchString(h.Name) {
		panic(fmt.Sprintf("extend: %q cannot name a hook: use up to 32 lower-case letters, digits and dashes, beginning with a letter", h.Name))
	}
	if slices.ContainsFunc(all, func(old Hook) bool { return old.Name == h.Name }) {
		panic("extend: two hooks are called " + h.Name)
	}
	all = append(all, h)
	for _, watch := range watchers {
		watch(h)
	}
}

// Watch shows f each hook, whether it was registered before or comes later.
// Go does not say whether a program's hooks or our settings come first.
func Watch(f func(Hook)) {
	watchers = append(watchers, f)
	for _, h := range all {
		f(h)
	}
}

// Names lists the hooks of one kind, in the order of registration.
func Names(kind Kind) (names []string) {
	for _, h := range all {
		if h.Kind == kind {
			names = append(names, h.Name)
		}
	}
	return names
}

// Options holds, by a hook's name, the options that differ from its defaults.
type Options map[string]any

// Of returns a hook's options.
func (o Options) Of(h Hook) any {
	if options, ok := o[h.Name]; ok {
		return options
	}
	return h.Defaults
}

// New makes an instance of a hook, which is zero if there is none of that kind and name.
func New[H any](kind Kind, name string, node any, o Options) (instance H) {
	if i := slices.IndexFunc(all, func(h Hook) bool { return h.Kind == kind && h.Name == name }); i >= 0 {
		instance, _ = all[i].New(node, o.Of(all[i])).(H)
	}
	return instance
}
