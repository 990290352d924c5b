package compat

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/netns/meshtest"
)

// commandTime allows for a build with an empty cache on a busy machine.
const commandTime = 8 * time.Minute

// build is a source tree, and the folder of its programs.
type build struct {
	source, bin string
	// broken says that checks are meant to fail on it, and need not wait long for that.
	broken bool
}

func (b *build) program(name string) string { return filepath.Join(b.bin, name) }

func (b *build) patience(t *testing.T) context.Context {
	if !b.broken {
		return meshtest.Context(t)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
	t.Cleanup(cancel)
	return ctx
}

func workingTree(t *testing.T) *build {
	meshtest.Require(t, "go", "git", "make", "tar", "ip", "nft")
	meshtest.Program(t, "aodvctl")
	meshtest.Program(t, "aodvlab")
	return &build{source: absolute(t, "../.."), bin: filepath.Dir(meshtest.Program(t, "aodvd"))}
}

// checkOut builds a commit, with some edits.
func checkOut(t *testing.T, commit string, edits ...edit) *build {
	dir, repository := t.TempDir(), absolute(t, "../..")
	archive := filepath.Join(dir, "source.tar")
	// Under sudo the repository belongs to another user.
	if _, err := try(t, repository, "git", "-c", "safe.directory="+repository, "archive", "-o", archive, commit); err != nil {
		meshtest.Missing(t, "release %s is not in git's history (`git fetch --unshallow` may help): %v", commit, err)
	}
	run(t, dir, "tar", "-xf", archive)
	for _, e := range edits {
		path := filepath.Join(dir, e.file)
		text := read(t, path)
		if !strings.Contains(text, e.old) {
			t.Fatalf("%s of %s has no %s", e.file, commit, e.old)
		}
		write(t, path, strings.ReplaceAll(text, e.old, e.new))
	}
	run(t, dir, "go", "build", "-o", "bin/", "./cmd/...")
	return &build{source: dir, bin: filepath.Join(dir, "bin"), broken: len(edits) > 0}
}

// try returns what a command wrote to stdout. Go builds as `make build` does, and so shares its cache.
func try(t *testing.T, dir, name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), commandTime)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "AODVD_") || strings.HasPrefix(v, "MAKE") })
	cmd.Env = append(cmd.Env, "CGO_ENABLED=0", "GOFLAGS=-buildvcs=false -trimpath")
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%v: %w: %s", cmd, err, &stderr)
	}
	return string(out), err
}

func run(t *testing.T, dir, name string, args ...string) string {
	t.Helper()
	out, err := try(t, dir, name, args...)
	meshtest.Check(t, err)
	return out
}

func absolute(t *testing.T, path string) string {
	t.Helper()
	path, err := filepath.Abs(path)
	meshtest.Check(t, err)
	return path
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	meshtest.Check(t, err)
	return string(text)
}

func write(t *testing.T, path, text string) {
	t.Helper()
	meshtest.Check(t, os.WriteFile(path, []byte(text), 0o600))
}

// jsonFields lists the path and type of each field in a JSON text.
func jsonFields(t *testing.T, name, text string) []string {
	t.Helper()
	return flatten(name, decode(t, text), false)
}

// jsonValues lists the path and value of each.
func jsonValues(t *testing.T, name, text string) []string {
	t.Helper()
	return flatten(name, decode(t, text), true)
}

func decode(t *testing.T, text string) (value any) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %.200q", err, text)
	}
	return value
}

func flatten(path string, value any, withValues bool) (lines []string) {
	switch value := value.(type) {
	case map[string]any:
		if !strings.HasSuffix(path, " ") {
			path += "."
		}
		for key, inner := range value {
			lines = append(lines, flatten(path+key, inner, withValues)...)
		}
	case []any:
		for i, inner := range value {
			index := "[]"
			if withValues {
				index = fmt.Sprintf("[%d]", i)
			}
			lines = append(lines, flatten(path+index, inner, withValues)...)
		}
	default:
		if withValues {
			return []string{fmt.Sprintf("%s: %v", path, value)}
		}
	}
	if !withValues {
		// A field that was null may come to hold anything.
		if lines = append(lines, path); value != nil {
			lines = append(lines, fmt.Sprintf("%s: %T", strings.TrimSuffix(path, "."), value))
		}
	}
	return lines
}
