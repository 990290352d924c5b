package manual

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"aodvd/testbed/netns/meshtest"
	"aodvd/testbed/playground"
)

var consoleBlock = regexp.MustCompile("(?s)```console\n(.*?)```")

// A console block has commands after "$ ". Each must succeed, and print the lines shown below it.
func TestWalkThroughs(t *testing.T) {
	for _, page := range []string{"first-mesh.md", "lab.md"} {
		t.Run(page, func(t *testing.T) {
			t.Parallel()
			shell := newShell(t)
			blocks := consoleBlock.FindAllStringSubmatch(read(t, "../../docs/"+page), -1)
			if len(blocks) == 0 {
				t.Fatal("the page has no commands")
			}
			for _, block := range blocks {
				for _, step := range strings.Split("\n"+block[1], "\n$ ")[1:] {
					command, shown, _ := strings.Cut(step, "\n")
					out, err := shell(strings.TrimPrefix(command, "sudo "))
					if err != nil {
						t.Fatalf("%s: %v\n%s", command, err, out)
					}
					for line := range strings.Lines(shown) {
						if !strings.Contains(words(out), words(line)) {
							t.Errorf("%s does not print %q, but:\n%s", command, line, out)
						}
					}
				}
			}
		})
	}
}

func words(text string) string { return strings.Join(strings.Fields(text), " ") }

// newShell runs commands in a folder that has the examples, with the programs on its PATH.
func newShell(t *testing.T) func(command string) (string, error) {
	meshtest.Require(t, "ping", "g++")
	meshtest.Program(t, "aodvd")
	meshtest.Program(t, "aodvctl")
	dir, bin := meshtest.Dir(t), filepath.Dir(meshtest.Program(t, "aodvlab"))
	meshtest.Check(t, os.CopyFS(filepath.Join(dir, "examples"), os.DirFS("../../examples")))
	shell := func(command string) (string, error) {
		cmd := exec.Command("timeout", "300", "sh", "-c", command)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+bin+":"+os.Getenv("PATH"), playground.DirVariable+"="+dir)
		out, err := cmd.CombinedOutput()
		return string(out), err
	}
	t.Cleanup(func() { _, _ = shell("aodvlab down") })
	return shell
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	meshtest.Check(t, err)
	return string(data)
}
