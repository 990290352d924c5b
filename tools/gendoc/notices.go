package main

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"aodvd/internal/ctl/meshmap"
)

// linkedPackages has go list print each package's module, that module's folder, and its own.
const linkedPackages = `{{if .Standard}}The Go standard library	{{.Root}}	{{.Root}}` +
	`{{else if not .Module.Main}}{{.Module.Path}} {{.Module.Version}}	{{.Module.Dir}}	{{.Dir}}{{end}}`

var noticeName = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice|patents)([-_][a-z0-9.]+|\.md|\.txt)?$`)

// notices gathers the licences and notices of the libraries that a program links.
func notices(program string) ([]byte, error) {
	list := exec.CommandContext(context.Background(), "go", "list", "-deps", "-f", linkedPackages, "aodvd/cmd/"+program)
	list.Env, list.Stderr = append(os.Environ(), "GOOS=linux"), os.Stderr
	lines, err := list.Output()
	if err != nil {
		return nil, fmt.Errorf("list what %s links: %w", program, err)
	}
	files := map[string][]string{}
	for line := range strings.Lines(string(lines)) {
		if fields := strings.Split(strings.TrimSpace(line), "\t"); len(fields) == 3 {
			files[fields[0]] = append(files[fields[0]], noticeFiles(fields[1], fields[2])...)
		}
	}
	out := bytes.NewBufferString(program + " contains the libraries below, each under its own terms.\n")
	for _, module := range slices.Sorted(maps.Keys(files)) {
		if len(files[module]) == 0 {
			return nil, fmt.Errorf("%s links %s, which has no licence file", program, module)
		}
		fmt.Fprintf(out, "\n%s\n%s\n", module, strings.Repeat("=", len(module)))
		for _, path := range slices.Compact(slices.Sorted(slices.Values(files[module]))) {
			text, err := os.ReadFile(path)
			if err != nil {
				return nil, err
			}
			fmt.Fprintf(out, "\n%s\n", bytes.TrimSpace(text))
		}
	}
	if program == "aodvctl" {
		const library = "Cytoscape.js, in the map's page"
		fmt.Fprintf(out, "\n%s\n%s\n\n%s\n", library, strings.Repeat("=", len(library)), strings.TrimSpace(meshmap.Licence))
	}
	return out.Bytes(), nil
}

// noticeFiles looks in a package's folder and in each one above it, up to its module's.
func noticeFiles(root, dir string) (paths []string) {
	for ; strings.HasPrefix(dir, root); dir = filepath.Dir(dir) {
		entries, _ := os.ReadDir(dir) // A folder that cannot be read has no licence, which the caller reports.
		for _, e := range entries {
			if !e.IsDir() && noticeName.MatchString(e.Name()) && filepath.Ext(e.Name()) != ".go" {
				paths = append(paths, filepath.Join(dir, e.Name()))
			}
		}
	}
	return paths
}
