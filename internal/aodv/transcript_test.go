package aodv_test

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var update = flag.Bool("update", false, "rewrite the outputs in testdata/*.txt")

const (
	heading = "== "
	indent  = "    "
)

// TestTranscripts replays testdata/*.txt, and compares every action.
func TestTranscripts(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no transcripts: %v", err)
	}
	for _, file := range files {
		t.Run(strings.TrimSuffix(filepath.Base(file), ".txt"), func(t *testing.T) { replayFile(t, file) })
	}
}

func replayFile(t *testing.T, file string) {
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	stories := strings.Split(string(text), "\n"+heading)
	for i := 1; i < len(stories); i++ {
		title, want, _ := strings.Cut(stories[i], "\n")
		t.Run(title, func(t *testing.T) {
			got := replay(t, want)
			if diff := cmp.Diff(strings.Split(want, "\n"), strings.Split(got, "\n")); diff != "" && !*update {
				t.Errorf("%s differs (-file +engine); if the engine is right, run with -update:\n%s", file, diff)
			}
			stories[i] = title + "\n" + got
		})
	}
	if *update {
		if err := os.WriteFile(file, []byte(strings.Join(stories, "\n"+heading)), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// replay returns a story with what the engine does today under each input.
func replay(t *testing.T, story string) string {
	r := &rig{t: t}
	var lines []string
	for line := range strings.SplitSeq(story, "\n") {
		if strings.HasPrefix(line, indent) {
			continue
		}
		if lines = append(lines, line); line != "" && !strings.HasPrefix(line, "#") {
			r.do("%s", line)
			for _, output := range r.take("") {
				lines = append(lines, indent+output)
			}
		}
	}
	return strings.Join(lines, "\n")
}
