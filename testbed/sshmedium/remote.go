package sshmedium

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"
)

const (
	// maxChatter is what a login script may print before the agent's greeting.
	maxChatter = 64 << 10
	maxStderr  = 4 << 10
	// leavePatience is how long an agent is given to clean up.
	leavePatience = stopGrace + 10*time.Second
)

// remote is the connection to one machine's agent.
type remote struct {
	Machine
	stdin   io.WriteCloser
	stdout  *os.File
	decoder *json.Decoder
	stderr  tail
	stop    context.CancelFunc
	done    chan struct{}
	exit    error
}

// tail keeps the end of what is written to it.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	*t = append(*t, p...)
	*t = (*t)[max(0, len(*t)-maxStderr):]
	return len(p), nil
}

// arguments are ssh's. It keeps the first value of an option, so BatchMode
// cannot be turned off, while the timeouts can be changed.
func (m *Machine) arguments() []string {
	words := []string{m.Aodvlab, AgentCommand}
	if m.Sudo {
		words = append([]string{"sudo", "-n", "--"}, words...)
	}
	for i, word := range words {
		words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	return slices.Concat([]string{"-o", "BatchMode=yes"}, m.SSHArgs, []string{
		"-T", "-o", "ConnectTimeout=30", "-o", "ServerAliveInterval=15", "--", m.Host, strings.Join(words, " "),
	})
}

// connect starts ssh. When ctx ends, so does the agent's input.
func connect(ctx context.Context, ssh string, m Machine) (*remote, error) {
	ctx, stop := context.WithCancel(ctx)
	r := &remote{Machine: m, stop: stop, done: make(chan struct{})}
	cmd := exec.CommandContext(ctx, ssh, m.arguments()...)
	// Ctrl-C must reach only us, so that we can wait for the agent to clean up.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel, cmd.WaitDelay = func() error { return r.stdin.Close() }, leavePatience
	stdout, theirs, err := os.Pipe()
	if err != nil {
		stop()
		return nil, err
	}
	defer theirs.Close()
	r.stdout, cmd.Stdout, cmd.Stderr = stdout, theirs, &r.stderr
	if r.stdin, err = cmd.StdinPipe(); err == nil {
		err = cmd.Start()
	}
	if err != nil {
		stop()
		return nil, errors.Join(err, stdout.Close())
	}
	go func() {
		defer close(r.done)
		if _ = cmd.Wait(); !cmd.ProcessState.Success() {
			r.exit = fmt.Errorf("ssh ended (%v): %s", cmd.ProcessState, strings.TrimSpace(string(r.stderr)))
		}
	}()
	return r, nil
}

func (r *remote) greet() error {
	_ = r.stdout.SetReadDeadline(time.Now().Add(startPatience))
	// The agent says nothing more until it is asked, so no reply is left in this buffer.
	lines := bufio.NewReader(io.LimitReader(r.stdout, maxChatter))
	for {
		line, err := lines.ReadString('\n')
		if err != nil {
			return r.lost(fmt.Errorf("`%s %s` did not answer as an agent: %w", r.Aodvlab, AgentCommand, err))
		}
		if version, ok := strings.CutPrefix(strings.TrimSpace(line), greeting); ok {
			if version != fmt.Sprint(ProtocolVersion) {
				return fmt.Errorf("its aodvlab speaks protocol %.20s, and this one %d: install the same version on both", version, ProtocolVersion)
			}
			r.decoder = json.NewDecoder(r.stdout)
			return nil
		}
	}
}

// call gives the agent the time that the request takes by design, and a good deal more.
func (r *remote) call(question request, takes time.Duration) (answer reply, err error) {
	_ = r.stdout.SetReadDeadline(time.Now().Add(takes + startPatience + time.Minute))
	if err = json.NewEncoder(r.stdin).Encode(question); err == nil {
		err = r.decoder.Decode(&answer)
	}
	if err != nil {
		return answer, r.lost(fmt.Errorf("lost the agent: %w", err))
	} else if answer.Error != "" {
		return answer, errors.New(answer.Error)
	}
	return answer, nil
}

// lost prefers what ssh has to say.
func (r *remote) lost(err error) error {
	if exit := r.close(); exit != nil {
		return exit
	}
	return err
}

// close waits until the agent has cleaned up. It may be called again.
func (r *remote) close() error {
	r.stop()
	go func() { _, _ = io.Copy(io.Discard, r.stdout) }()
	<-r.done
	_ = r.stdout.Close()
	return r.exit
}

func (r *remote) fix(watch stopwatch) (fix, error) {
	return takeFix(watch.now, func() (time.Duration, error) {
		answer, err := r.call(request{Op: opClock}, 0)
		return answer.Clock, err
	})
}
