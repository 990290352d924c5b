package slurm

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// test/slurm has the tests against a real cluster.

func TestScriptKeepsEveryWordAsText(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "it's $HOME `id`")
	if err := os.Mkdir(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	words := []string{"a b", "'; echo no #", "$(echo no)", "two\nlines", "", `\"*`}
	c := &Cluster{workDir: dir, Options: Options{Command: append([]string{"sh", "-c", `printf '%s|' "$PWD" "$@"`, "sh"}, words...)}}
	cmd := exec.Command("sh", "-c", c.script([]string{"first", "the 'second'"}))
	cmd.Env = append(os.Environ(), "SLURM_ARRAY_TASK_ID=1")
	out, err := cmd.CombinedOutput()
	if want := dir + "|" + strings.Join(words, "|") + "|the 'second'|"; err != nil || string(out) != want {
		t.Errorf("got %q and %v, want %q", out, err, want)
	}
}

func TestAFolderHasOneNameBeforeAndAfterItExists(t *testing.T) {
	root := t.TempDir()
	link := filepath.Join(t.TempDir(), "link")
	if err := os.Symlink(root, link); err != nil {
		t.Fatal(err)
	}
	before, err := realPath(link + "/a/../a/b/")
	if err != nil {
		t.Fatal(err)
	}
	if err := os.MkdirAll(root+"/a/b", 0o755); err != nil {
		t.Fatal(err)
	}
	if after, err := realPath(root + "/a/b"); err != nil || after != before {
		t.Errorf("%q became %q: %v", before, after, err)
	}
}

func TestMissingSlurmIsNamed(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if _, err := Open(Options{Dir: "out"}); err == nil || !strings.Contains(err.Error(), "sbatch is not on PATH") {
		t.Errorf("got %v", err)
	}
}
