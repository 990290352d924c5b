// Package study holds the built-in scenarios, which follow published experiments.
package study

import (
	"embed"
	"strings"

	"aodvd/testbed/scenario"
)

//go:embed *.yaml
var files embed.FS

// Names lists the studies.
var Names = []string{"misbehavior", "density", "mrreqf", "acrr", "multipath", "compare"}

// Text is a study's scenario.
func Text(name string) (string, error) {
	data, err := files.ReadFile(name + ".yaml")
	if err != nil {
		return "", scenario.Unknown("study", name, Names)
	}
	return string(data), nil
}

// Summary is the comment with which a study begins.
func Summary(name string) string {
	text, _ := Text(name)
	line, _, _ := strings.Cut(text, "\n")
	return strings.TrimPrefix(line, "# ")
}
