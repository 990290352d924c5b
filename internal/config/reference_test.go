package config

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"aodvd/internal/aodv"
)

var update = flag.Bool("update", false, "rewrite deploy/aodvd.yaml and the tables in docs/settings.md")

const (
	referencePath = "../../deploy/aodvd.yaml"
	docPath       = "../../docs/settings.md"
	docMarker     = "<!-- The rest is generated: go test ./internal/config -update -->\n"
)

// shipped are the settings that the reference file turns on, and their values.
var shipped = map[string]string{"metrics.listen": "127.0.0.1:9654"}

func TestReferenceAndDocsFollowTheTable(t *testing.T) {
	doc, err := os.ReadFile(docPath)
	if err != nil {
		t.Fatal(err)
	}
	prose, _, _ := strings.Cut(string(doc), docMarker)
	for path, want := range map[string]string{referencePath: reference(), docPath: prose + docMarker + docTables()} {
		if *update {
			if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		got, _ := os.ReadFile(path)
		if diff := cmp.Diff(want, string(got)); diff != "" {
			t.Errorf("%s is out of date; run go test ./internal/config -update\n%s", path, diff)
		}
	}
}

func TestReferenceShowsTheDefaults(t *testing.T) {
	var pairs []string
	for key, value := range shipped {
		pairs = append(pairs, key+"="+value)
	}
	want := values(mustPairs(t, pairs...))
	uncommented := regexp.MustCompile(`(?m)^( *)#(\w)`).ReplaceAllString(reference(), "$1$2")
	if entries, _ := parseFile("a.yaml", uncommented); len(entries) != len(settings) {
		t.Errorf("the reference has %d of %d settings", len(entries), len(settings))
	}
	for _, text := range []string{reference(), uncommented} {
		if diff := cmp.Diff(want, values(mustLoad(t, "a.yaml", text))); diff != "" {
			t.Error(diff)
		}
	}
}

func splitKey(key string) (section, name string) {
	if section, name, ok := strings.Cut(key, "."); ok {
		return section, name
	}
	return "", key
}

func accepted(s setting) string {
	if s.auto {
		return "auto, or " + s.accepts
	}
	return s.accepts
}

// remarks says what a default comes to, and how the rfc3561 profile differs.
func remarks(s setting) (notes []string) {
	tuned, rfc := defaults(aodv.ProfileDefault), defaults(aodv.ProfileRFC)
	if s.key != "profile" && s.get(tuned) != s.get(rfc) {
		notes = append(notes, "rfc3561: "+s.get(rfc))
	}
	tuned.Params = tuned.Params.Derive()
	if s.auto && s.get(tuned) != "auto" {
		notes = append(notes, "comes to "+s.get(tuned))
	}
	return notes
}

func reference() string {
	var b strings.Builder
	b.WriteString("# Settings of aodvd. Each is shown with its default; remove the # to change it.\n" +
		"# Judge the result with: aodvd --check\n")
	current := ""
	for _, s := range settings {
		section, name := splitKey(s.key)
		indent := ""
		if section != "" {
			indent = "  "
		}
		if b.WriteString("\n"); section != current {
			current = section
			b.WriteString(section + ":\n")
		}
		b.WriteString(wrap(indent+"#", s.help))
		b.WriteString(wrap(indent+"#", "Takes "+strings.Join(append([]string{accepted(s)}, remarks(s)...), "; ")+"."))
		value, on := shipped[s.key]
		if !on {
			name, value = "#"+name, s.get(defaults(aodv.ProfileDefault))
		}
		if s.list {
			value = "[" + value + "]"
		} else if value == "" {
			value = `""`
		}
		fmt.Fprintf(&b, "%s%s: %s\n", indent, name, value)
	}
	return b.String()
}

func wrap(lead, text string) (lines string) {
	line := lead
	for _, word := range strings.Fields(text) {
		if len(line)+1+len(word) > 80 {
			lines, line = lines+line+"\n", lead
		}
		line += " " + word
	}
	return lines + line + "\n"
}

func docTables() string {
	var b strings.Builder
	current := "none"
	for _, s := range settings {
		if section, _ := splitKey(s.key); section != current {
			if current = section; section == "" {
				section = "General"
			}
			fmt.Fprintf(&b, "\n## %s\n\n| setting | default | takes | meaning |\n|---|---|---|---|\n", section)
		}
		def := "none"
		if value := s.get(defaults(aodv.ProfileDefault)); value != "" {
			def = "`" + value + "`"
		}
		if notes := remarks(s); notes != nil {
			def += " (" + strings.Join(notes, "; ") + ")"
		}
		help := s.help
		if s.flag != "" {
			help += " Also `--" + s.flag + "`."
		}
		fmt.Fprintf(&b, "| `%s` | %s | %s | %s |\n", s.key, def, accepted(s), help)
	}
	return b.String()
}
