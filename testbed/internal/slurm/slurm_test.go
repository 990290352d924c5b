package slurm

import (
	"errors"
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

// These stand for Slurm's commands where the cluster "far" is not the local one. Its queue holds a job for two looks.
var twoClusters = map[string]string{
	"scontrol": `case "$*" in *--clusters=far*) echo 'MaxArraySize = 2' ;; *) echo 'MaxArraySize = 1001' ;; esac`,
	"sbatch":   `echo "$*" >>"$STATE/submitted"; echo '7;far'`,
	"squeue": `case "$*" in *--clusters=*far*) ;; *) exit ;; esac
		echo 'CLUSTER: far'; echo >>"$STATE/looks"; [ "$(wc -l <"$STATE/looks")" -gt 2 ] || echo 7_0`,
}

func TestTasksOnAnotherClusterAreWaitedFor(t *testing.T) {
	for name, c := range map[string]struct {
		options  []string
		variable string
	}{
		"an option":         {options: []string{"--cluster-constraint=x", "--clusters=far"}},
		"a choice of two":   {options: []string{"--clusters=near,far"}},
		"sbatch's variable": {variable: "far"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			for tool, script := range twoClusters {
				if err := os.WriteFile(filepath.Join(dir, tool), []byte("#!/bin/sh\n"+script+"\n"), 0o755); err != nil {
					t.Fatal(err)
				}
			}
			t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
			t.Setenv("STATE", dir)
			t.Setenv("SLURM_CLUSTERS", "")
			t.Setenv("SBATCH_CLUSTERS", c.variable)
			cluster, err := Open(Options{Dir: dir, Sbatch: c.options})
			if err != nil {
				t.Fatal(err)
			}
			var said []string
			say := func(line string) { said = append(said, line) }
			if err := errors.Join(cluster.Submit(t.Context(), []string{"a", "b", "c"}, say), cluster.Wait(t.Context(), say)); err != nil {
				t.Fatal(err)
			}
			if len(said) != 3 || said[2] != "1 left in the cluster's queue" || !strings.Contains(cluster.HowToStop(), "far") {
				t.Errorf("want two arrays and a wait, got %q; to stop: %s", said, cluster.HowToStop())
			}
			if submitted, _ := os.ReadFile(filepath.Join(dir, "submitted")); !strings.HasSuffix(string(submitted), "--clusters=far --array=0-0\n") {
				t.Errorf("the second array may go to another cluster:\n%s", submitted)
			}
		})
	}
}
