// Package playground keeps a mesh of namespaces up between commands.
//
// One process, the keeper, owns a mesh. Its namespaces have no names and its
// daemons die with the keeper, so a crash leaves nothing but a folder.
package playground

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/testbed/lab"
	"aodvd/testbed/live"
	"aodvd/testbed/netns"
)

const (
	// KeeperCommand is the command of this program that must call Keep with its one argument.
	KeeperCommand = "keep"
	// DirVariable names the folder for meshes, in place of /run/aodvlab.
	DirVariable = "AODVLAB_RUN_DIR"

	protocolVersion = 1
	lockFile        = "mesh.lock"
	socketFile      = "mesh.sock"
	patience        = 30 * time.Second
)

var namePattern = regexp.MustCompile(`^\w[\w.-]{0,31}$`)

// ErrNotUp means that there is no such mesh.
var ErrNotUp = errors.New("is not up")

// Mesh is a name, under which a mesh may be up.
type Mesh struct{ Name, Dir string }

type spec struct {
	Aodvd    string
	Links    [][2]int
	Settings [][]string
	// Qualities and Tries are the plan's.
	Qualities []lab.Quality
	Tries     int
}

// request with Link set changes the link between two nodes. Otherwise it asks for one node.
type request struct {
	Version int
	Nodes   []string
	Link    *netns.Link
}

type reply struct {
	Error             string
	Namespace, Socket string
}

// Named checks a name. It touches nothing.
func Named(name string) (Mesh, error) {
	if !namePattern.MatchString(name) {
		return Mesh{}, fmt.Errorf("%q cannot name a mesh: use up to 32 letters, digits, dots and dashes", name)
	}
	dir, err := filepath.Abs(filepath.Join(cmp.Or(os.Getenv(DirVariable), "/run/aodvlab"), name))
	return Mesh{name, dir}, err
}

// Check refuses what a mesh by hand cannot have. aodvd may be "", to look for it.
func Check(p *lab.Plan, aodvd string) error {
	switch {
	case p.Router == lab.Babeld:
		return errors.New("a mesh by hand runs only aodvd, not babeld")
	case p.HasOutages():
		return errors.New("a mesh by hand has no outages: leave them out, and cut links with `aodvlab link`")
	case len(p.Nodes) > netns.MaxRadios:
		return fmt.Errorf("a mesh by hand has at most %d nodes, not %d", netns.MaxRadios, len(p.Nodes))
	}
	if err := (lab.Abilities{Drivers: []lab.Driver{lab.DriverSilent}, Qualities: true}).Check("netns", p); err != nil {
		return err
	}
	return live.Check(&lab.Plan{Nodes: p.Nodes}, aodvd)
}

// Up starts a keeper with the plan's nodes as they are at time 0, and returns once all of them route.
func (m Mesh) Up(ctx context.Context, p *lab.Plan, aodvd string) (err error) {
	s := spec{Links: p.LinksAt(0), Qualities: p.Qualities, Tries: p.Radio.Tries}
	for _, node := range p.Nodes {
		s.Settings = append(s.Settings, node.Settings)
	}
	if s.Aodvd, err = netns.FindAodvd(aodvd); err != nil {
		return err
	}
	input, err := json.Marshal(s)
	if err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.Command(self, KeeperCommand, m.Name)
	cmd.Stdin, cmd.SysProcAttr = bytes.NewReader(input), &syscall.SysProcAttr{Setsid: true}
	output, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	interrupt := context.AfterFunc(ctx, func() { _ = cmd.Process.Signal(syscall.SIGTERM) })
	var answer reply
	err = json.NewDecoder(output).Decode(&answer)
	if interrupt() && err == nil && answer.Error == "" {
		return nil
	}
	exit := cmd.Wait()
	if answer.Error != "" {
		return errors.New(answer.Error)
	}
	return fmt.Errorf("the mesh's keeper ended: %w", cmp.Or(ctx.Err(), exit, err))
}

// Link cuts or makes the link between two nodes, each given by number or address.
func (m Mesh) Link(ctx context.Context, a, b string, up bool) error {
	_, err := m.ask(ctx, request{Nodes: []string{a, b}, Link: &netns.Link{Cut: !up}})
	return err
}

func (m Mesh) ask(ctx context.Context, r request) (answer reply, err error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", filepath.Join(m.Dir, socketFile))
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ECONNREFUSED) {
		return answer, fmt.Errorf("the mesh %q %w: run `aodvlab up`", m.Name, ErrNotUp)
	} else if err != nil {
		return answer, needsRoot(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	r.Version = protocolVersion
	if err := errors.Join(conn.SetDeadline(time.Now().Add(patience)), json.NewEncoder(conn).Encode(r), json.NewDecoder(conn).Decode(&answer)); err != nil {
		return answer, fmt.Errorf("the mesh %q does not answer: %w", m.Name, err)
	}
	if answer.Error != "" {
		return answer, errors.New(answer.Error)
	}
	return answer, nil
}

func needsRoot(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w: run this with sudo", err)
	}
	return err
}

// Down ends the keeper, and removes the folder. It works after a crash too.
func (m Mesh) Down(ctx context.Context) error {
	lock, err := os.OpenFile(filepath.Join(m.Dir, lockFile), os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("the mesh %q %w", m.Name, ErrNotUp)
	} else if err != nil {
		return needsRoot(err)
	}
	defer lock.Close()
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		// The kernel says who holds the lock, and says it again once the handle
		// is open, so the signal cannot reach a process that took over the id.
		if pid := holder(lock); pid > 0 {
			if keeper, err := os.FindProcess(pid); err == nil && holder(lock) == pid {
				_, _ = keeper.Signal(signal), keeper.Signal(syscall.SIGCONT)
			}
		}
		waiting, cancel := context.WithTimeout(ctx, patience)
		err = netns.Poll(waiting, func() bool { return take(lock) })
		cancel()
		if err == nil && !m.isLock(lock) {
			return nil // the keeper has removed the folder itself
		} else if err == nil {
			return os.RemoveAll(m.Dir)
		} else if ctx.Err() != nil {
			break
		}
	}
	return fmt.Errorf("the keeper of the mesh %q has not ended: %w", m.Name, err)
}

func holder(lock *os.File) (pid int) {
	state := unix.Flock_t{Type: unix.F_WRLCK}
	if unix.FcntlFlock(lock.Fd(), unix.F_GETLK, &state) != nil || state.Type == unix.F_UNLCK {
		return 0
	}
	return int(state.Pid)
}

func take(lock *os.File) bool {
	return unix.FcntlFlock(lock.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK}) == nil
}

// isLock reports whether an open lock file is still the one in the folder.
func (m Mesh) isLock(lock *os.File) bool {
	held, err := lock.Stat()
	named, gone := os.Stat(filepath.Join(m.Dir, lockFile))
	return err == nil && gone == nil && os.SameFile(held, named)
}
