package netns

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	threadNamespace = "/proc/thread-self/ns/net"
	namedDir        = "/run/netns" // where ip-netns(8) looks
)

// Namespace is a network namespace and the processes started in it.
type Namespace struct {
	file *os.File

	mu        sync.Mutex
	path      string // set if Close must remove a name
	processes map[*Process]struct{}
	closed    bool
}

// NewNamespace makes an anonymous namespace with its loopback interface up.
func NewNamespace() (*Namespace, error) {
	ns := &Namespace{}
	err := onOwnThread(func() error {
		return visit(unshare, func() (err error) {
			ns.file, err = os.Open(threadNamespace)
			if err != nil {
				return err
			}
			return netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}})
		})
	})
	if err != nil {
		_ = ns.file.Close()
		return nil, err
	}
	return ns, nil
}

func unshare() error {
	err := unix.Unshare(unix.CLONE_NEWNET)
	if errors.Is(err, unix.EPERM) {
		return errors.New("creating a network namespace needs root (CAP_SYS_ADMIN): run this with sudo")
	}
	return os.NewSyscallError("unshare", err)
}

// OpenNamespace opens a named namespace. Closing it leaves the name in place.
func OpenNamespace(name string) (*Namespace, error) {
	path, err := namedPath(name)
	if err != nil {
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("open namespace %s: %w", name, err)
	}
	return &Namespace{file: file}, nil
}

// Publish names the namespace for `ip netns` and OpenNamespace. It then lives
// until Close or RemoveNamespace, even past the end of this process.
func (ns *Namespace) Publish(name string) error {
	path, err := namedPath(name)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(namedDir, 0o755); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o444)
	if err != nil {
		return fmt.Errorf("name a namespace %s: %w", name, err)
	}
	_ = file.Close()
	if err := ns.Do(func() error { return unix.Mount(threadNamespace, path, "", unix.MS_BIND, "") }); err != nil {
		return errors.Join(fmt.Errorf("mount %s: %w", path, err), os.Remove(path))
	}
	ns.mu.Lock()
	defer ns.mu.Unlock()
	ns.path = path
	return nil
}

// RemoveNamespace removes a name that Publish gave.
func RemoveNamespace(name string) error {
	path, err := namedPath(name)
	if err != nil {
		return err
	}
	// EINVAL is a name whose mount never happened.
	if err := unix.Unmount(path, unix.MNT_DETACH); err != nil && !errors.Is(err, unix.EINVAL) {
		return fmt.Errorf("remove namespace %s: %w", name, err)
	}
	return os.Remove(path)
}

func namedPath(name string) (string, error) {
	if name != filepath.Base(name) || !filepath.IsLocal(name) || name == "." {
		return "", fmt.Errorf("%q cannot name a namespace: use a plain file name", name)
	}
	return filepath.Join(namedDir, name), nil
}

// FD is the namespace's descriptor, for moving an interface into it. It is
// valid until Close.
func (ns *Namespace) FD() int { return int(ns.file.Fd()) }

// Do runs fn inside the namespace. Sockets that fn opens stay there for life;
// goroutines that it starts run outside. fn must not call t.Fatal.
func (ns *Namespace) Do(fn func() error) error {
	return onOwnThread(func() error { return visit(ns.enter, fn) })
}

func (ns *Namespace) enter() error { return setns(ns.file) }

func setns(file *os.File) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	if cerr := raw.Control(func(fd uintptr) { err = unix.Setns(int(fd), unix.CLONE_NEWNET) }); cerr != nil {
		return fmt.Errorf("enter a closed namespace: %w", cerr)
	}
	return os.NewSyscallError("setns", err)
}

// onOwnThread keeps the thread locked if fn never returns, so that the runtime
// retires it rather than reusing it in the wrong namespace.
func onOwnThread(fn func() error) error {
	err := errors.New("a function ended its goroutine inside a namespace")
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		err = fn()
		runtime.UnlockOSThread()
	}()
	<-done
	return err
}

// visit moves the calling, locked thread with enter, runs fn and moves it back.
func visit(enter, fn func() error) error {
	home, err := os.Open(threadNamespace)
	if err != nil {
		return err
	}
	defer home.Close()
	if err := enter(); err != nil {
		return err
	}
	defer func() {
		if err := setns(home); err != nil {
			panic(fmt.Sprintf("netns: a thread cannot return to its namespace: %v", err))
		}
	}()
	return fn()
}

// Sysctl sets a key, given with slashes, such as "net/ipv4/ip_forward".
func (ns *Namespace) Sysctl(key, value string) error {
	return ns.Do(func() error { return sysctl(key, value) })
}

func sysctl(key, value string) error {
	return os.WriteFile(filepath.Join("/proc/sys", key), []byte(value), 0)
}

// sysctlIfPresent is for keys of kernel features that may be absent.
func sysctlIfPresent(key, value string) error {
	if err := sysctl(key, value); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

// ListenUDP opens a UDP socket in the namespace. The zero address means any.
func (ns *Namespace) ListenUDP(addr netip.AddrPort) (conn *net.UDPConn, err error) {
	err = ns.Do(func() (err error) {
		conn, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(addr))
		return err
	})
	return conn, err
}

// ListenTCP opens a TCP listener in the namespace.
func (ns *Namespace) ListenTCP(addr netip.AddrPort) (listener *net.TCPListener, err error) {
	err = ns.Do(func() (err error) {
		listener, err = net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(addr))
		return err
	})
	return listener, err
}

// Dial connects from the namespace, over "tcp" or "udp".
func (ns *Namespace) Dial(dialer *net.Dialer, network string, addr netip.AddrPort) (conn net.Conn, err error) {
	err = ns.Do(func() (err error) {
		conn, err = dialer.Dial(network, addr.String())
		return err
	})
	return conn, err
}

// Close kills the processes started in the namespace, and lets go of it.
func (ns *Namespace) Close() error {
	ns.mu.Lock()
	processes, path, closed := ns.processes, ns.path, ns.closed
	ns.processes, ns.closed = nil, true
	ns.mu.Unlock()
	if closed {
		return nil
	}
	for p := range processes {
		p.Kill()
	}
	err := ns.file.Close()
	if path != "" {
		err = errors.Join(err, RemoveNamespace(filepath.Base(path)))
	}
	return err
}
