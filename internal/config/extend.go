package config

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/faultinject"
	"aodvd/internal/hooks"
)

// This file gives each hook of package extend its place in the table: a value
// for the setting that chooses it, and a setting for each of its options.

const noHook = "none"

// choosers are the settings that choose a hook of each kind.
var choosers = map[hooks.Kind]struct {
	key  string
	kind func() kind
}{
	hooks.Guard:      {"guard.policy", guardPolicy},
	hooks.Fault:      {"fault.mode", faultMode},
	hooks.ReplyCheck: {"extend.reply_check", replyCheck},
	hooks.LinkCost:   {"extend.link_cost", linkCost},
}

func replyCheck() kind {
	return hookChoice(hooks.ReplyCheck, func(c *Config) *string { return &c.Extend.ReplyCheck }, noHook)
}

func linkCost() kind {
	return hookChoice(hooks.LinkCost, func(c *Config) *string { return &c.Extend.LinkCost }, noHook)
}

func (c *Config) checkExtend() error {
	if name := c.Extend.LinkCost; name != noHook && (c.Params.Metric != aodv.MetricQuality || !c.Params.Extensions) {
		return fmt.Errorf("extend.link_cost is %s, but costs count only with link.metric set to quality and protocol.extensions to true", name)
	}
	return nil
}

func init() {
	settings = append(settings,
		setting{key: "extend.reply_check", def: noHook, kind: replyCheck(),
			help: "A check on route replies, among those that this build has registered with the package extend."},
		setting{key: "extend.link_cost", def: noHook, kind: linkCost(),
			help: "A cost for links, among those that this build has registered with the package extend."})
	hooks.Watch(addHook)
}

// hookChoice is a choice among built-in values and the hooks of one kind.
func hookChoice[T ~string](of hooks.Kind, field func(*Config) *T, values ...T) kind {
	for _, name := range hooks.Names(of) {
		values = append(values, T(name))
	}
	if len(values) > 1 {
		return choice(field, values...)
	}
	return scalar(noHook+", since this build has no such hook", field, func(text string) (T, error) {
		if !strings.EqualFold(text, noHook) {
			return "", fmt.Errorf("this build has no hook %q of that kind; run the program that `make` built in your own module", text)
		}
		return noHook, nil
	}, func(v T) string { return string(v) })
}

func addHook(h hooks.Hook) {
	chooser := choosers[h.Kind]
	row := &settings[slices.IndexFunc(settings, func(s setting) bool { return s.key == chooser.key })]
	row.kind = chooser.kind()
	if slices.Contains(builtInNames(), h.Name) {
		panic("extend: " + h.Name + " is the name of something built in")
	}
	options := reflect.ValueOf(h.Defaults)
	if options.Kind() != reflect.Struct {
		panic(fmt.Sprintf("extend: the options of %s must be a struct, not %T", h.Name, h.Defaults))
	}
	for i := range options.NumField() {
		if field := options.Type().Field(i); field.IsExported() {
			settings = append(settings, optionSetting(h, field))
		}
	}
}

func builtInNames() []string {
	names := []string{noHook, "wormhole"}
	for _, policy := range guardPolicies {
		names = append(names, string(policy))
	}
	for _, mode := range faultinject.Modes {
		names = append(names, string(mode))
	}
	return names
}

var wordBreak = regexp.MustCompile(`([a-z0-9])([A-Z])|([A-Z])([A-Z][a-z])`)

func optionSetting(h hooks.Hook, f reflect.StructField) setting {
	key := "extend." + h.Name + "." + strings.ToLower(wordBreak.ReplaceAllString(f.Name, "$1${3}_$2$4"))
	s := setting{key: key, help: cmp.Or(f.Tag.Get("help"), "An option of "+h.Name+".")}
	switch reflect.Zero(f.Type).Interface().(type) {
	case bool:
		s.kind = option(h, f, boolean)
	case string:
		s.kind = option(h, f, func(field func(*Config) *string) kind { return optionalText("text", field) })
	case int:
		s.kind = boundedOption(h, f, math.MinInt32, math.MaxInt32, strconv.Atoi, integer)
	case float64:
		s.kind = boundedOption(h, f, -1e12, 1e12, func(text string) (float64, error) { return strconv.ParseFloat(text, 64) }, number)
	case time.Duration:
		s.kind = boundedOption(h, f, 0, 365*day, time.ParseDuration, duration)
	default:
		panic(fmt.Sprintf("extend: the option %s of %s has the type %v; use bool, int, float64, string or time.Duration", f.Name, h.Name, f.Type))
	}
	if c := new(Config); s.assign(c, []string{s.get(c)}) != nil {
		panic(fmt.Sprintf("extend: the default of %s, %s, is not %s", key, s.get(c), s.accepts))
	}
	return s
}

func boundedOption[T any](h hooks.Hook, f reflect.StructField, lo, hi T, parse func(string) (T, error), ranged func(lo, hi T, field func(*Config) *T) kind) kind {
	for tag, bound := range map[string]*T{"min": &lo, "max": &hi} {
		if text, given := f.Tag.Lookup(tag); given {
			var err error
			if *bound, err = parse(text); err != nil {
				panic(fmt.Sprintf("extend: the tag %s on the option %s of %s: %v", tag, f.Name, h.Name, err))
			}
		}
	}
	return option(h, f, func(field func(*Config) *T) kind { return ranged(lo, hi, field) })
}

// option runs a kind on a copy of the hook's options, since configurations share the struct that they start from.
func option[T any](h hooks.Hook, f reflect.StructField, kindOf func(field func(*Config) *T) kind) kind {
	edit := func(c *Config) (options reflect.Value, k kind) {
		options = reflect.New(reflect.TypeOf(h.Defaults)).Elem()
		options.Set(reflect.ValueOf(c.Extend.Options.Of(h)))
		return options, kindOf(func(*Config) *T { return options.FieldByIndex(f.Index).Addr().Interface().(*T) })
	}
	store := func(c *Config, options reflect.Value) {
		all := hooks.Options{}
		maps.Copy(all, c.Extend.Options)
		all[h.Name] = options.Interface()
		c.Extend.Options = all
	}
	_, k := edit(new(Config))
	k.get = func(c *Config) string {
		_, k := edit(c)
		return k.get(c)
	}
	k.set = func(c *Config, values []string) error {
		options, k := edit(c)
		defer store(c, options)
		return k.set(c, values)
	}
	k.clear = func(c *Config) {
		options, k := edit(c)
		k.clear(c)
		store(c, options)
	}
	return k
}
