package control

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// idle is a daemon that knows nothing, and whose discoveries never end.
type idle struct {
	Backend
	discovering chan struct{}
}

func (idle) Status(context.Context) (Status, error)        { return Status{State: Routing}, nil }
func (idle) Routes(context.Context) ([]Route, error)       { return nil, nil }
func (idle) Neighbors(context.Context) ([]Neighbor, error) { return nil, nil }
func (idle) Scan(context.Context) error                    { return nil }

func (b idle) Discover(ctx context.Context, _ netip.Addr) (Route, error) {
	select {
	case b.discovering <- struct{}{}:
	default:
	}
	<-ctx.Done()
	return Route{}, ctx.Err()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %q", err, text)
	}
}

// socketPath avoids t.TempDir, whose names can be too long for a socket.
func socketPath(t *testing.T) string {
	dir, err := os.MkdirTemp("", "control")
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "s")
}

func start(t *testing.T, path, group string, b Backend) *Server {
	t.Helper()
	s, err := Listen(path, group)
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	s.Start(b)
	return s
}

func TestSocketMode(t *testing.T) {
	gid := os.Getgid()
	if os.Geteuid() == 0 {
		gid = 12345
	}
	for _, umask := range []int{0, 0o077} {
		for group, want := range map[string]os.FileMode{"": 0o600, strconv.Itoa(gid): 0o660} {
			path := filepath.Join(socketPath(t), "new", "s")
			old := syscall.Umask(umask)
			start(t, path, group, idle{})
			syscall.Umask(old)
			info, err := os.Stat(path)
			check(t, err)
			if got := info.Sys().(*syscall.Stat_t).Gid; info.Mode().Perm() != want || group != "" && int(got) != gid {
				t.Errorf("umask %o, group %q: mode %v, gid %d", umask, group, info.Mode(), got)
			}
		}
	}
}

func TestOneOfManyDaemonsReplacesAStaleSocket(t *testing.T) {
	path := socketPath(t)
	crashed, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	check(t, err)
	crashed.SetUnlinkOnClose(false)
	check(t, crashed.Close())
	if _, err := NewClient(path).Status(t.Context()); !errors.Is(err, ErrNoDaemon) {
		t.Errorf("on a stale socket: %v", err)
	}
	winners := make(chan *Server, 16)
	var all sync.WaitGroup
	for range cap(winners) {
		all.Go(func() {
			if s, err := Listen(path, ""); err == nil {
				winners <- s
			} else if !errors.Is(err, ErrInUse) || strings.Contains(err.Error(), "\n") {
				t.Error(err)
			}
		})
	}
	if all.Wait(); len(winners) != 1 {
		t.Fatalf("%d daemons got the socket", len(winners))
	}
	s := <-winners
	s.Start(idle{})
	_, err = NewClient(path).Status(t.Context())
	check(t, errors.Join(err, s.Close()))
	if left, _ := os.ReadDir(filepath.Dir(path)); len(left) != 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestListenWaitsForADyingDaemon(t *testing.T) {
	path := socketPath(t)
	dying, err := takeLock(path + ".lock")
	check(t, err)
	time.AfterFunc(20*time.Millisecond, func() { _ = dying.Close() })
	start(t, path, "", idle{})
}

func TestListenRefuses(t *testing.T) {
	file, foreign := socketPath(t), socketPath(t)
	check(t, os.WriteFile(file, []byte("precious"), 0o600))
	other, err := net.ListenUnix("unix", &net.UnixAddr{Name: foreign})
	check(t, err)
	defer func() { _ = other.Close() }()
	for path, want := range map[string]string{
		file: "not a socket", foreign: "another program", file + strings.Repeat("x", maxPath): "shorter --socket",
	} {
		_, err := Listen(path, "")
		wantError(t, err, want)
	}
	if data, _ := os.ReadFile(file); string(data) != "precious" {
		t.Errorf("the file now holds %q", data)
	}
	_, err = Listen(socketPath(t), "no such group")
	wantError(t, err, "there is no group")
}

func TestRawRequests(t *testing.T) {
	path := socketPath(t)
	start(t, path, "", idle{})
	for request, want := range map[string]string{
		`{"version":1,"command":"routes"}`:                    `{"result":[]}`,
		`{"version":2,"command":"routes"}`:                    "control version 1, not 2",
		`{"version":1,"command":"dance"}`:                     "has no command",
		`{"version":1,"command":"discover"}`:                  "needs an IPv4 address",
		`{"version":1,"command":"neighbors","args":["scan"]}`: "bad arguments",
		"hello":                           "bad request",
		strings.Repeat(" ", 2*maxRequest): "longer than",
	} {
		conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: path})
		check(t, err)
		_, _ = io.WriteString(conn, request+"\n")
		if got, _ := io.ReadAll(conn); !strings.Contains(string(got), want) {
			t.Errorf("%.50q: got %s", request, got)
		}
		_ = conn.Close()
	}
}

func TestTheCommandWithMostConnectionsGivesWayAndCloseEndsThem(t *testing.T) {
	path, b := socketPath(t), idle{discovering: make(chan struct{}, maxConnections)}
	s, client := start(t, path, "", b), NewClient(path)
	ended := make(chan error, maxConnections)
	for range maxConnections {
		go func() {
			_, err := client.Discover(t.Context(), netip.MustParseAddr("10.0.0.1"))
			ended <- err
		}()
		<-b.discovering
	}
	_, err := client.Status(t.Context())
	check(t, err)
	wantError(t, <-ended, "gave way")
	check(t, s.Close())
	for range maxConnections - 1 {
		if err := <-ended; !errors.Is(err, ErrStopped) {
			t.Fatal(err)
		}
	}
}

func TestTheUserWithMostMonitorsGivesWay(t *testing.T) {
	var p places
	lost := map[uint32]int{}
	for _, user := range append(make([]uint32, maxMonitors), 1000) {
		place := p.take(nil, func(error) { lost[user]++ })
		place.user = user
		p.name(place, "monitor")
	}
	if lost[0] != 1 || lost[1000] != 0 || len(p.taken) != maxMonitors {
		t.Errorf("lost %v, and %d are left", lost, len(p.taken))
	}
}

func TestMonitorsAreBoundedAndGiveUpTheirPlace(t *testing.T) {
	path := socketPath(t)
	start(t, path, "", idle{})
	client := NewClient(path)
	var m *Monitor
	var err error
	for range maxMonitors {
		m, err = client.Monitor(t.Context())
		check(t, err)
	}
	_, err = client.Monitor(t.Context())
	wantError(t, err, "stop one")
	m.Close()
	for deadline := time.Now().Add(time.Minute); err != nil && time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		_, err = client.Monitor(t.Context())
	}
	check(t, err)
}

func TestSlowMonitorIsToldWhatItLost(t *testing.T) {
	path := socketPath(t)
	s := start(t, path, "", idle{})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	m, err := NewClient(path).Monitor(ctx)
	check(t, err)
	const total = 50 * monitorQueue
	for i := range total {
		s.Publish(Event{Type: RouteInstalled, Hops: i})
	}
	next, lost := 0, 0
	for next < total {
		e, err := m.Next()
		check(t, err)
		switch {
		case e.Type == EventsLost:
			next, lost = next+int(e.Lost), lost+int(e.Lost)
		case e.Hops == next:
			next++
		default:
			t.Fatalf("event %d came in place of %d", e.Hops, next)
		}
	}
	if next != total || lost == 0 {
		t.Errorf("%d events accounted for, %d as lost", next, lost)
	}
}

func FuzzRequest(f *testing.F) {
	f.Add([]byte(`{"version":1,"command":"discover","args":{"address":"10.0.0.1"}}`))
	f.Add([]byte(`{"version":1,"command":"neighbors","args":{"scan":true}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		req, err := readRequest(bytes.NewReader(data))
		if err != nil {
			return
		}
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if result, err := dispatch(ctx, idle{}, req); result == nil && err == nil {
			t.Error("neither a result nor an error")
		}
	})
}
