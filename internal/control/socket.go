package control

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// DefaultSocket is where the daemon listens unless told otherwise.
const DefaultSocket = "/run/aodvd/aodvd.sock"

// maxPath is the size of sun_path, less its NUL.
const maxPath = 107

// ErrInUse is wrapped by Listen's error when another daemon has the socket.
var ErrInUse = errors.New("another aodvd is running")

var errGroup = errors.New("cannot give it to socket_group")

// socketAddress keeps a leading @ from naming an abstract socket, which anyone could use.
func socketAddress(path string) (string, error) {
	if strings.HasPrefix(path, "@") {
		path = "./" + path
	}
	if path == "" {
		return "", errors.New("the control socket's path is empty")
	}
	if len(path) > maxPath {
		return "", fmt.Errorf("control socket %s: the path has %d bytes and Linux allows %d; choose a shorter --socket", path, len(path), maxPath)
	}
	return path, nil
}

// claim makes the socket, and returns it with the lock that says it is ours.
func claim(path, group string) (net.Listener, *os.File, error) {
	path, err := socketAddress(path)
	if err != nil {
		return nil, nil, err
	}
	gid, err := groupID(group)
	if err != nil {
		return nil, nil, err
	}
	if err := makeFolder(filepath.Dir(path)); err != nil {
		return nil, nil, explain(path, err)
	}
	lock, err := takeLock(path + ".lock")
	if err != nil {
		return nil, nil, explain(path, err)
	}
	listener, err := bind(path, gid)
	if err != nil {
		return nil, nil, errors.Join(explain(path, err), releaseLock(lock))
	}
	return listener, lock, nil
}

func explain(path string, err error) error {
	switch {
	case errors.Is(err, ErrInUse):
		return fmt.Errorf("%w on %s: stop it, or give this one its own --socket and --state-dir", ErrInUse, path)
	case errors.Is(err, errGroup) && errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("control socket %s: %w; make the daemon's user a member, as in `usermod -aG GROUP aodvd`", path, err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("control socket %s: %w; run aodvd as root, or choose another --socket", path, err)
	}
	return fmt.Errorf("control socket %s: %w; choose another --socket", path, err)
}

// makeFolder overrides the umask, which could shut socket_group out.
func makeFolder(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return os.Chmod(dir, 0o755)
}

// groupID returns -1 for no group.
func groupID(group string) (int, error) {
	if group == "" {
		return -1, nil
	}
	id := group
	if g, err := user.LookupGroup(group); err == nil {
		id = g.Gid
	}
	gid, err := strconv.ParseUint(id, 10, 31)
	if err != nil {
		return 0, fmt.Errorf("socket_group: there is no group %q; create it, or give its number", group)
	}
	return int(gid), nil
}

// lockGrace lets a restart follow a SIGKILL at once: the kernel takes a moment
// to close a dead daemon's files.
const lockGrace = 1500 * time.Millisecond

func takeLock(path string) (*os.File, error) {
	for deadline := time.Now().Add(lockGrace); ; time.Sleep(10 * time.Millisecond) {
		f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|syscall.O_NOFOLLOW, 0o600)
		if err != nil {
			return nil, err
		}
		current, err := lockCurrent(f)
		if current {
			return f, nil
		}
		_ = f.Close()
		if err != nil && (!errors.Is(err, ErrInUse) || time.Now().After(deadline)) {
			return nil, err
		}
	}
}

// lockCurrent reports false if a stopping daemon removed the file before we locked it.
func lockCurrent(f *os.File) (bool, error) {
	if err := syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		return false, ErrInUse
	} else if err != nil {
		return false, err
	}
	held, err := f.Stat()
	if err != nil {
		return false, err
	}
	named, err := os.Lstat(f.Name())
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil && os.SameFile(held, named), err
}

func releaseLock(f *os.File) error {
	err := os.Remove(f.Name())
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return errors.Join(err, f.Close())
}

func bind(path string, gid int) (net.Listener, error) {
	if err := removeStale(path); err != nil {
		return nil, err
	}
	// Linux gives the file the mode of the unbound socket, so it is never open to others.
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		var chmodErr error
		err := raw.Control(func(fd uintptr) { chmodErr = syscall.Fchmod(int(fd), 0o600) })
		return errors.Join(err, chmodErr)
	}}
	listener, err := config.Listen(context.Background(), "unix", path)
	if err != nil || gid < 0 {
		return listener, err
	}
	if err = os.Lchown(path, -1, gid); err == nil {
		err = os.Chmod(path, 0o660)
	}
	if err != nil {
		_ = listener.Close()
		return nil, fmt.Errorf("%w: %w", errGroup, err)
	}
	return listener, nil
}

func removeStale(path string) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if info.Mode().Type() != fs.ModeSocket {
		return errors.New("something that is not a socket has that name")
	}
	dialer := net.Dialer{Timeout: time.Second}
	conn, err := dialer.Dial("unix", path)
	if errors.Is(err, syscall.ECONNREFUSED) {
		return os.Remove(path)
	} else if err != nil {
		return err
	}
	_ = conn.Close()
	return errors.New("another program is listening on it")
}
