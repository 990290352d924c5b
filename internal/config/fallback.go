package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"aodvd/internal/aodv"
	"aodvd/internal/guard"
)

// openings lists the settings whose default is their safest value, each with
// those that make no sense without it. A name that ends in a dot is a section.
var openings = map[string][]string{
	"socket_group":              nil,
	"metrics.listen":            nil,
	"guard.allow":               nil,
	"fault.allow":               {"fault."},
	"gateway.offer":             {"gateway.name_server", "gateway.check"},
	"gateway.masquerade":        nil,
	"gateway.use":               nil,
	"subnets.announce":          nil,
	"subnets.accept":            nil,
	"multicast.groups":          {"multicast.lans"},
	"multicast.broadcast_ports": {"multicast.lans"},
	"multicast.lans":            nil,
}

// FixedStateDir is the state folder as far as flags and variables tell it. It
// can be known however bad the file is.
func (f *Flags) FixedStateDir() string {
	dir := cmp.Or(os.Getenv(envName("state_dir")), DefaultStateDir)
	entries, _ := f.commandLine(nil) // Load reports a bad flag.
	for _, e := range entries {
		if c := new(Config); e.setting != nil && e.setting.key == "state_dir" && e.apply(c) == nil {
			dir = c.StateDir
		}
	}
	return dir
}

// LoadInstead is Load and ReadKeys with earlier settings in place of the file's.
// The result is never less secure than what can still be read of the file: the
// key is the file's if that can be had, and whatever opens the node to others
// stays only if the file still asks for it.
func (f *Flags) LoadInstead(earlier Snapshot, interfaces []string) (*Config, error) {
	entries, err := earlier.entries()
	if err != nil {
		return nil, err
	}
	file, text, err := f.readFile()
	readable, unreadable := salvage(file, text)
	mayWantKey := err != nil || slices.ContainsFunc(unreadable, aboutKeys.MatchString)
	warnings := harden(entries, readable)

	c, err := f.layer(file, slices.Collect(maps.Values(entries)), nil, interfaces)
	if err != nil {
		return nil, err
	}
	c.Warnings = append(c.Warnings, warnings...)
	switch err := c.ReadKeys(); {
	case err != nil && len(earlier.Keys) > 0:
		c.Keys = earlier.Keys
		c.Warnings = append(c.Warnings, fmt.Sprintf("the last key that worked stays in use: %v", err))
	case err != nil, mayWantKey && len(c.Keys) == 0:
		return nil, errors.New("they have no key, and the file may ask for one")
	}
	return c, nil
}

var aboutKeys = regexp.MustCompile(`(?i)auth|key`)

// harden changes the earlier entries so that they allow no more than those that the file asks for.
func harden(earlier, file map[string]entry) (warnings []string) {
	was, asked := unchecked(earlier), unchecked(file)
	take := func(key string) {
		delete(earlier, key)
		if e, given := file[key]; given {
			earlier[key] = e
		}
	}
	take("auth.accept_unsigned")
	if asked.KeyFile != "" {
		take(keyFileKey)
	}
	if asked.Watchdog.Enabled {
		take("watchdog.enabled")
	}
	if was.Guard.Policy == guard.Off && asked.Guard.Policy != guard.Off {
		earlier["guard.policy"], _ = newEntry("guard.policy", []string{string(asked.Guard.Policy)}, snapshotOrigin) // It is one of the choices.
	}
	for _, s := range settings {
		dependents, opens := openings[s.key]
		if !opens || s.get(was) == s.get(asked) || s.get(was) == s.get(defaults(was.Profile)) {
			continue
		}
		warnings = append(warnings, fmt.Sprintf("%s is back at its default, since the file no longer says %s", s.key, s.get(was)))
		maps.DeleteFunc(earlier, func(key string, _ entry) bool {
			section, _, _ := strings.Cut(key, ".")
			return key == s.key || slices.Contains(dependents, key) || slices.Contains(dependents, section+".")
		})
	}
	return warnings
}

// unchecked applies entries that are each sound, without asking whether they go together.
func unchecked(entries map[string]entry) *Config {
	c := defaults(aodv.ProfileDefault)
	if e, given := entries["profile"]; given && e.apply(c) == nil {
		c = defaults(c.Profile)
	}
	for _, e := range entries {
		_ = e.apply(c) // newEntry has checked it.
	}
	return c
}

var (
	// heading matches the line that opens a section, in YAML or TOML.
	heading = regexp.MustCompile(`^(?:([\w.]+)\s*:|\s*\[\s*([\w.]+)\s*\])\s*$`)
	comment = regexp.MustCompile(`(^|\s)#.*`)
	// sequel matches a line that goes on with the list of the line before.
	sequel = regexp.MustCompile(`^\s*(-\s|\]|"[^"]*"\s*,?\s*\]?\s*$)`)
)

// salvage reads what it can of a bad file. If its syntax is broken, each setting
// is read by itself, so that one slip does not hide the others. It also returns
// the text that it could not read.
func salvage(name, text string) (readable map[string]entry, unreadable []string) {
	entries, err := parseFile(name, text)
	if err == nil {
		return soundOf(entries), nil
	}
	toml := isTOML(name, text)
	var section string
	var pieces []string
	for line := range strings.Lines(text) {
		line = comment.ReplaceAllString(strings.TrimRight(line, "\r\n"), "")
		trimmed, indented := strings.TrimSpace(line), strings.TrimLeft(line, " \t") != line
		switch opened := heading.FindStringSubmatch(line); {
		case trimmed == "":
		case sequel.MatchString(line) && len(pieces) > 0:
			pieces[len(pieces)-1] += "\n " + trimmed
		case opened != nil:
			section = opened[1] + opened[2] + "."
			if !toml {
				pieces = append(pieces, trimmed)
			}
		case toml || indented:
			pieces = append(pieces, section+trimmed)
		default:
			// If this is a heading that has lost its colon, what follows is not of the section before.
			section, pieces = strings.Fields(trimmed)[0]+".", append(pieces, trimmed)
		}
	}
	for _, piece := range pieces {
		if found, err := parseFile(name, piece); err == nil {
			// What the whole file gave comes last, and so wins.
			entries = append(found, entries...)
		} else {
			unreadable = append(unreadable, piece)
		}
	}
	return soundOf(entries), unreadable
}

// soundOf is byKey, but a key file wins over an empty one that the file gives beside it.
func soundOf(entries []entry) map[string]entry {
	sound := byKey(entries)
	for _, e := range entries {
		if c := new(Config); e.setting.key == keyFileKey && e.apply(c) == nil && c.KeyFile != "" {
			sound[keyFileKey] = e
		}
	}
	return sound
}
