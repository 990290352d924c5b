package compat

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"aodvd/testbed/netns/meshtest"
)

var (
	commandList = regexp.MustCompile(`(?s)\nAvailable Commands:\n(.*?)\n\n`)
	flagLine    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S+)?  `)
)

// commands walks through the programs' help.
func commands(t *testing.T, _, subject *build) (seen []string) {
	var walk func(words ...string)
	walk = func(words ...string) {
		help := run(t, "", subject.program(words[0]), slices.Concat(words[1:], []string{"--help"})...)
		command := strings.Join(words, " ")
		seen = append(seen, command)
		for _, flag := range flagLine.FindAllStringSubmatch(help, -1) {
			value := ""
			if flag[3] != "" {
				value = " VALUE"
			}
			if seen = append(seen, command+" "+flag[2]+value); flag[1] != "" {
				seen = append(seen, command+" "+flag[1]+" for "+flag[2])
			}
		}
		if list := commandList.FindStringSubmatch(help); list != nil {
			for line := range strings.Lines(list[1]) {
				walk(append(slices.Clone(words), strings.Fields(line)[0])...)
			}
		}
	}
	for _, program := range []string{"aodvd", "aodvctl", "aodvlab"} {
		walk(program)
	}
	return seen
}

func makeTargets(t *testing.T, _, subject *build) (seen []string) {
	for line := range strings.Lines(run(t, subject.source, "make", "help")) {
		seen = append(seen, "make "+strings.Fields(line)[0])
	}
	return seen
}

var (
	referenceEntry = regexp.MustCompile(`(?m)^(\w+):$|^( *)# Takes ((?s:.*?))\n *#?(\w+):`)
	rangeEnds      = regexp.MustCompile(`from (\S+) to ([^\s;]*[^\s;.])`)
	choices        = regexp.MustCompile(`^([\w-]+, )*[\w-]+ or [\w-]+`)
)

// settings lists the keys, and tries each choice and each end of a range that
// the release's reference file names.
func settings(t *testing.T, release, subject *build) (seen []string) {
	for line := range strings.Lines(run(t, "", subject.program("aodvd"), "--config", os.DevNull, "--print-settings")) {
		seen = append(seen, strings.Fields(line)[0])
	}
	section := ""
	for _, entry := range referenceEntry.FindAllStringSubmatch(read(t, filepath.Join(release.source, "deploy/aodvd.yaml")), -1) {
		if entry[1] != "" {
			section = entry[1] + "."
			continue
		}
		key, takes := entry[4], entry[3]
		if entry[2] != "" {
			key = section + key
		}
		values := strings.Fields(strings.NewReplacer(",", "", " or ", " ").Replace(choices.FindString(takes)))
		if ends := rangeEnds.FindStringSubmatch(takes); ends != nil {
			values = ends[1:]
		}
		if strings.HasPrefix(takes, "auto,") {
			values = append(values, "auto")
		}
		for _, value := range values {
			if _, err := try(t, "", subject.program("aodvd"), "--config", os.DevNull, "--check", "--set", key+"="+value, "wlan0"); err == nil {
				seen = append(seen, key+"="+value)
			}
		}
	}
	return seen
}

var jsonTag = regexp.MustCompile("`json:\"(\\w+)")

// jsonNames reads the source, for the fields that daemonOutput does not provoke.
func jsonNames(t *testing.T, release, subject *build) (seen []string) {
	folders := []string{"internal", "testbed"}
	if subject == release {
		folders = []string{"internal/control", "internal/ctl", "internal/doctor", "testbed/lab"}
	}
	source := os.DirFS(subject.source)
	for _, folder := range folders {
		meshtest.Check(t, fs.WalkDir(source, folder, func(path string, _ fs.DirEntry, err error) error {
			if strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
				for _, tag := range jsonTag.FindAllStringSubmatch(read(t, filepath.Join(subject.source, path)), -1) {
					seen = append(seen, tag[1])
				}
			}
			return err
		}))
	}
	return seen
}
