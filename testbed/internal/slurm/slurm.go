// Package slurm does a study's runs as Slurm job arrays. It keeps no state of
// its own: the jobs are known by a name that follows from the output folder, so
// a later command finds those that an earlier one left in the queue.
package slurm

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// logDir, in the output folder, gets what each task prints.
	logDir = "slurm"
	// maxArray bounds one array, and with it the script, whatever the cluster allows.
	maxArray = 1000
	// commandTimeout is for sbatch, squeue and scontrol, which retry by themselves.
	commandTimeout = 5 * time.Minute
	// The queue is asked soon at first, and then seldom, to spare a shared controller.
	firstPause, longestPause = 500 * time.Millisecond, 30 * time.Second
	// queueTries is how many times in a row squeue may fail.
	queueTries = 5
)

// Options say what is submitted, and how.
type Options struct {
	// Dir is the output folder, which every node must see under the same path.
	Dir string
	// Command does one run, when it is given that run's ticket as a last argument.
	Command []string
	// Sbatch are the user's own options for sbatch.
	Sbatch []string
	// AtOnce limits the tasks that run together. Zero leaves that to the cluster.
	AtOnce int
}

// Cluster is the user's Slurm cluster, as its commands on PATH reach it.
type Cluster struct {
	Options
	name, workDir string
	// clusters are those that the user has named for sbatch, with commas between, or "" for the local one.
	clusters string
	// logs holds the file of each ticket's latest task.
	logs map[string]string
}

// Open checks that Slurm's commands are there. It submits nothing.
func Open(o Options) (c *Cluster, err error) {
	for _, tool := range []string{"sbatch", "squeue", "scontrol"} {
		if _, err := exec.LookPath(tool); err != nil {
			return nil, fmt.Errorf("%s is not on PATH: --slurm needs a machine that submits jobs to the cluster", tool)
		}
	}
	for _, option := range o.Sbatch {
		if !strings.HasPrefix(option, "--") {
			return nil, fmt.Errorf("%q is not an option for sbatch; write it in the long form, as in --partition=short", option)
		}
	}
	c = &Cluster{Options: o, clusters: namedClusters(o.Sbatch), logs: map[string]string{}}
	if c.workDir, err = os.Getwd(); err != nil {
		return nil, err
	}
	if c.Dir, err = realPath(o.Dir); err != nil {
		return nil, err
	}
	if strings.Contains(c.Dir, `\`) {
		return nil, fmt.Errorf("%s has a backslash, which Slurm cannot take in the name of a log; choose another --out", c.Dir)
	}
	sum := sha256.Sum256([]byte(c.Dir))
	c.name = fmt.Sprintf("aodvlab-%x", sum[:6])
	return c, nil
}

// namedClusters reads the choice as sbatch does. squeue, scontrol and scancel must be
// told the same, or they look at the local cluster and find no task there.
func namedClusters(options []string) string {
	named := cmp.Or(os.Getenv("SLURM_CLUSTERS"), os.Getenv("SBATCH_CLUSTERS"))
	for _, option := range options {
		if name, value, _ := strings.Cut(option, "="); name == "--clusters" || name == "--cluster" {
			named = value
		}
	}
	return named
}

// on puts the option that names clusters before a command's other arguments, if any are named.
func on(clusters string, args ...string) []string {
	if clusters == "" {
		return args
	}
	return append([]string{"--clusters=" + clusters}, args...)
}

// realPath gives a folder one name, however it is written, and whether or not it exists yet.
func realPath(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	real, err := filepath.EvalSymlinks(path)
	if errors.Is(err, os.ErrNotExist) {
		real, err = realPath(filepath.Dir(path))
		real = filepath.Join(real, filepath.Base(path))
	}
	return real, err
}

// Submit queues one task for each ticket, and says what it has queued.
func (c *Cluster) Submit(ctx context.Context, tickets []string, say func(string)) error {
	logs := filepath.Join(c.Dir, logDir)
	if err := os.MkdirAll(logs, 0o755); err != nil {
		return err
	}
	size, err := c.arraySize(ctx)
	if err != nil {
		return err
	}
	previous, chosen := "", ""
	for part := range slices.Chunk(tickets, size) {
		out, err := command(ctx, c.script(part), "sbatch", c.sbatchArgs(logs, len(part), previous, chosen)...)
		if err != nil {
			return err
		}
		// The cluster's name follows a semicolon, if any was named or there is a federation.
		previous, chosen, _ = strings.Cut(strings.TrimSpace(out), ";")
		if _, err := strconv.ParseUint(previous, 10, 64); err != nil {
			return fmt.Errorf("sbatch answered %q, and not with a job's number", out)
		}
		for i, ticket := range part {
			c.logs[ticket] = filepath.Join(logs, fmt.Sprintf("%s_%d.log", previous, i))
		}
		say(fmt.Sprintf("submitted job array %s with tasks 0 to %d", previous, len(part)-1))
	}
	return nil
}

// sbatchArgs puts ours after the user's, so that ours win.
func (c *Cluster) sbatchArgs(logs string, tasks int, previous, chosen string) []string {
	args := append(slices.Clone(c.Sbatch), "--parsable", "--job-name="+c.name, "--output="+strings.ReplaceAll(logs, "%", "%%")+"/%A_%a.log")
	// Among several clusters, all arrays go to the first that was chosen, as a job's number means nothing on another.
	if c.clusters != "" {
		args = append(args, on(cmp.Or(chosen, c.clusters))...)
	}
	array := fmt.Sprintf("--array=0-%d", tasks-1)
	if c.AtOnce == 0 {
		return append(args, array)
	}
	// Slurm limits each array by itself, so the arrays take turns.
	if previous != "" {
		args = append(args, "--dependency=afterany:"+previous)
	}
	return append(args, fmt.Sprintf("%s%%%d", array, c.AtOnce))
}

func (c *Cluster) script(tickets []string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "#!/bin/sh\ncd %s || exit\ncase $SLURM_ARRAY_TASK_ID in\n", quote(c.workDir))
	for i, ticket := range tickets {
		fmt.Fprintf(&b, "%d) ticket=%s ;;\n", i, quote(ticket))
	}
	b.WriteString("esac\nexec")
	for _, word := range c.Command {
		b.WriteString(" " + quote(word))
	}
	b.WriteString(" \"$ticket\"\n")
	return b.String()
}

func quote(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" }

var maxArraySize = regexp.MustCompile(`(?m)^MaxArraySize\s*=\s*(\d+)`)

// arraySize is the most that every named cluster allows. scontrol asks one at a time.
func (c *Cluster) arraySize(ctx context.Context) (int, error) {
	least := maxArray
	for cluster := range strings.SplitSeq(c.clusters, ",") {
		if cluster == "all" {
			cluster = ""
		}
		size, err := arraySizeOf(ctx, cluster)
		if err != nil {
			return 0, err
		}
		least = min(least, size)
	}
	return least, nil
}

func arraySizeOf(ctx context.Context, cluster string) (int, error) {
	out, err := command(ctx, "", "scontrol", on(cluster, "show", "config")...)
	if err != nil {
		return 0, err
	}
	found := maxArraySize.FindStringSubmatch(out)
	if found == nil {
		return maxArray, nil
	}
	size, err := strconv.Atoi(found[1])
	if err == nil && size == 0 {
		err = errors.New("this cluster allows no job arrays: its MaxArraySize is 0")
	}
	return size, err
}

// taskLine passes over the heading that squeue prints for each named cluster.
var taskLine = regexp.MustCompile(`(?m)^\s*\d`)

// Wait returns when none of this folder's tasks is queued or running, and says
// how many are left whenever that changes.
func (c *Cluster) Wait(ctx context.Context, say func(string)) error {
	told, failures := 0, 0
	for pause := firstPause; ; pause = min(pause*5/4, longestPause) {
		out, err := command(ctx, "", "squeue", on(c.clusters, "--noheader", "--all", "--array", "--format=%i",
			"--user="+strconv.Itoa(os.Getuid()), "--name="+c.name)...)
		switch left := len(taskLine.FindAllString(out, -1)); {
		case err != nil:
			if failures++; failures == queueTries {
				return err
			}
		case left == 0:
			return nil
		case left != told:
			say(fmt.Sprintf("%d left in the cluster's queue", left))
			told, failures = left, 0
		default:
			failures = 0
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
}

// Log names the file with the output of a ticket's latest task.
func (c *Cluster) Log(ticket string) string { return c.logs[ticket] }

// HowToStop is the command that takes this folder's tasks out of the queue.
func (c *Cluster) HowToStop() string {
	return "scancel " + strings.Join(on(c.clusters, "--name="+c.name), " ")
}

func command(ctx context.Context, input, name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, commandTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, name, args...)
	// The user's defaults for squeue could hide our tasks, and the clusters are named by an option.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "SQUEUE_") || strings.HasPrefix(v, "SLURM_CLUSTERS=") })
	var complaint bytes.Buffer
	cmd.Stdin, cmd.Stderr, cmd.WaitDelay = strings.NewReader(input), &complaint, time.Second
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", name, err, strings.TrimSpace(complaint.String()))
	}
	return string(out), nil
}
