// Package qemu boots Debian's kernel under software emulation, for what the
// host's kernel cannot do. It needs neither root nor KVM. A guest has no
// network card, so none of its traffic can leave it.
package qemu

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	emulator = "qemu-system-x86_64"
	// guestVariable is set for the command in a guest.
	guestVariable = "AODVLAB_GUEST"
	// StatusFile is where a guest writes its exit status before it powers off.
	// QEMU's own says nothing of what happened inside.
	StatusFile = "/result/status"
)

// ErrNotInstalled means that a tool is missing.
var ErrNotInstalled = errors.New("run `apt-get install qemu-system-x86 busybox-static cpio kmod`")

// ExitError is a guest's exit status other than 0.
type ExitError int

func (e ExitError) Error() string { return fmt.Sprint("the guest ended with status ", int(e)) }

// Guest describes one run. It has one of Command, Root and Initramfs.
type Guest struct {
	// Command is a program of the host and its arguments. It runs as root, with
	// busybox's tools on PATH.
	Command []string
	// Programs are put beside it, in BinDir. Shared libraries come along.
	Programs []string
	// Env holds KEY=VALUE pairs for Command. The host's are not passed on.
	Env []string

	// Root is a folder to boot through its /sbin/init. It is left unchanged.
	// Something in it must write StatusFile and power off.
	Root string
	// Initramfs is booted as it is. It gets the 9p tags result, modules and
	// share, and must write the file "status" in the first.
	Initramfs string

	// Share is a folder that the guest reads and writes under the same absolute
	// path. Command starts there. It cannot hold sockets.
	Share string
	// Modules are loaded first, each as "NAME [PARAMETER=VALUE]...". Others
	// load on demand.
	Modules []string
	// KernelArgs are added to the kernel's command line.
	KernelArgs []string
	// Output takes what is written to /dev/ttyS1, such as all of Command's output.
	Output io.Writer

	// MemoryMiB is 1,024 if zero, CPUs 1, and Timeout 10 minutes.
	MemoryMiB, CPUs int
	Timeout         time.Duration
	// Suite names the Debian release whose kernel boots, such as "bullseye". It is the host's own if empty.
	Suite string
}

// Inside reports whether this process is, or descends from, a guest's Command.
func Inside() bool { return os.Getenv(guestVariable) != "" }

// Installed reports why no guest can be run, if so.
func Installed() error {
	if runtime.GOARCH != "amd64" {
		return fmt.Errorf("the guest runs the host's programs, so the host must be amd64, not %s", runtime.GOARCH)
	}
	for _, tool := range []string{emulator, "busybox", "cpio", "depmod"} {
		if _, err := findTool(tool); err != nil {
			return err
		}
	}
	return nil
}

// Run boots the guest and waits for it to power off.
func Run(ctx context.Context, g Guest) error {
	if err := errors.Join(g.check(), Installed()); err != nil {
		return err
	}
	kernel, err := fetchKernel(ctx, g.Suite)
	if err != nil {
		return err
	}
	work, err := os.MkdirTemp("", "guest")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	if err := os.Mkdir(filepath.Join(work, "result"), 0o755); err != nil {
		return err
	}
	if g.Initramfs == "" {
		if g.Initramfs, err = buildInitramfs(ctx, &g, kernel, work); err != nil {
			return fmt.Errorf("build the guest's initramfs: %w", err)
		}
	}
	if err := g.boot(ctx, kernel, work); err != nil {
		return fmt.Errorf("%w%s", err, consoleTail(work))
	}
	text, _ := os.ReadFile(filepath.Join(work, StatusFile))
	switch status, err := strconv.Atoi(strings.TrimSpace(string(text))); {
	case err != nil:
		return fmt.Errorf("the guest stopped without a result%s", consoleTail(work))
	case status != 0:
		return ExitError(status)
	}
	return nil
}

// check also makes the folders' paths absolute.
func (g *Guest) check() error {
	if min(len(g.Command), 1)+min(len(g.Root), 1)+min(len(g.Initramfs), 1) != 1 {
		return errors.New("a guest needs exactly one of a command, a root and an initramfs")
	}
	for _, dir := range []*string{&g.Share, &g.Root} {
		if *dir == "" {
			continue
		}
		info, err := os.Stat(*dir)
		if err != nil || !info.IsDir() {
			return errors.Join(fmt.Errorf("cannot give %s to the guest: it is not a folder", *dir), err)
		}
		if *dir, err = filepath.Abs(*dir); err != nil {
			return err
		}
	}
	if g.Share != "" && strings.HasPrefix(BinDir+"/", strings.TrimSuffix(g.Share, "/")+"/") {
		return fmt.Errorf("sharing %s would hide the guest's own files: use a folder below it", g.Share)
	}
	return nil
}

func (g *Guest) boot(ctx context.Context, kernel Kernel, work string) error {
	timeout := cmp.Or(g.Timeout, 10*time.Minute)
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("it was still running after %v", timeout))
	defer cancel()
	// A busy host must not look like a broken timer, and self-tests only cost time.
	line := append([]string{"console=ttyS0 quiet panic=-1 no_timer_check cryptomgr.notests mitigations=off"}, g.KernelArgs...)
	args := []string{
		"-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-nic", "none", "-accel", "tcg",
		"-m", strconv.Itoa(cmp.Or(g.MemoryMiB, 1024)), "-smp", strconv.Itoa(cmp.Or(g.CPUs, 1)),
		"-kernel", kernel.Image, "-initrd", g.Initramfs, "-append", strings.Join(line, " "),
		"-serial", "file:" + filepath.Join(work, "console"), "-serial", "stdio",
	}
	for _, s := range []struct{ tag, path, options string }{
		{"result", filepath.Join(work, "result"), ""}, {"share", g.Share, ""},
		{"modules", kernel.Modules, ",readonly=on"}, {"root", g.Root, ",readonly=on"},
	} {
		if s.path != "" {
			path := strings.ReplaceAll(s.path, ",", ",,")
			args = append(args, "-virtfs", "local,security_model=none,multidevs=remap,mount_tag="+s.tag+",path="+path+s.options)
		}
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, emulator, args...)
	cmd.Stdout, cmd.Stderr = g.Output, &stderr
	// The signal comes when the starting thread ends, so that thread is kept.
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	switch err := cmd.Run(); {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return fmt.Errorf("stopped the guest: %w", context.Cause(ctx))
	default:
		return fmt.Errorf("%s: %w: %s", emulator, err, bytes.TrimSpace(stderr.Bytes()))
	}
}

func consoleTail(work string) string {
	text, _ := os.ReadFile(filepath.Join(work, "console"))
	if text = bytes.TrimSpace(text[max(0, len(text)-4096):]); len(text) == 0 {
		return ""
	}
	return "; its console ends:\n" + string(text)
}
