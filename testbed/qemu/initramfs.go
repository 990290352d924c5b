package qemu

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

// BinDir is where the guest has Command's program and Programs.
const BinDir = "/usr/local/bin"

const prologue = `#!/bin/busybox sh
set -e
trap 'poweroff -f' EXIT
/bin/busybox mkdir -p /sbin /usr/bin /usr/sbin /proc /sys /dev /tmp /run
/bin/busybox --install -s /bin
ln -s /bin/busybox /sbin/modprobe
export PATH=` + BinDir + `:/bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
mount -t debugfs debugfs /sys/kernel/debug
attach() { mkdir -p "$2" && mount -t 9p -o "trans=virtio,version=9p2000.L,msize=262144$3" "$1" "$2"; }
`

// sharedLibrary matches a path in the output of ldd.
var sharedLibrary = regexp.MustCompile(`(/\S+) \(0x`)

// buildInitramfs returns the path of an archive whose /init does what g asks.
func buildInitramfs(ctx context.Context, g *Guest, kernel Kernel, work string) (string, error) {
	modules, err := kernel.loadOrder("virtio_pci", "9pnet_virtio", "9p")
	if err != nil {
		return "", err
	}
	files, err := g.programFiles(ctx)
	if err != nil {
		return "", err
	}
	for _, module := range modules {
		files["/boot/"+filepath.Base(module)] = filepath.Join(kernel.Modules, module)
	}
	files["/init"] = filepath.Join(work, "init")
	if err := os.WriteFile(files["/init"], []byte(g.initScript(kernel, modules)), 0o755); err != nil {
		return "", err
	}
	archive := filepath.Join(work, "initramfs")
	return archive, pack(ctx, files, filepath.Join(work, "stage"), archive)
}

// programFiles maps paths in the guest to paths on the host.
func (g *Guest) programFiles(ctx context.Context) (map[string]string, error) {
	programs := map[string]string{"/bin/busybox": "busybox"}
	for _, name := range append(g.Command[:min(1, len(g.Command)):min(1, len(g.Command))], g.Programs...) {
		programs[filepath.Join(BinDir, filepath.Base(name))] = name
	}
	files := map[string]string{}
	for target, name := range programs {
		path, err := findTool(name)
		if err != nil {
			return nil, fmt.Errorf("there is no program %s", name)
		}
		files[target] = path
		// ldd fails on a static program, which needs nothing.
		libraries, _ := output(ctx, "", "ldd", path)
		for _, match := range sharedLibrary.FindAllStringSubmatch(libraries, -1) {
			files[match[1]] = match[1]
		}
	}
	return files, nil
}

func (g *Guest) initScript(kernel Kernel, bootModules []string) string {
	var script strings.Builder
	script.WriteString(prologue)
	line := func(words ...string) { fmt.Fprintln(&script, quote(words...)) }
	for _, module := range bootModules {
		line("insmod", "/boot/"+filepath.Base(module))
	}
	moduleDir := "/lib/modules/" + filepath.Base(kernel.Modules)
	line("attach", "modules", moduleDir, ",ro,cache=loose")
	for _, module := range g.Modules {
		line(append([]string{"modprobe"}, strings.Fields(module)...)...)
	}
	root := ""
	if g.Root != "" {
		root = "/new"
		line("modprobe", "overlay")
		line("attach", "root", "/lower", ",ro,cache=loose")
		line("mkdir", "/changes", root)
		line("mount", "-t", "tmpfs", "tmpfs", "/changes")
		line("mkdir", "/changes/upper", "/changes/work")
		line("mount", "-t", "overlay", "-o", "lowerdir=/lower,upperdir=/changes/upper,workdir=/changes/work", "overlay", root)
		line("mkdir", "-p", root+moduleDir, root+"/dev")
		line("mount", "--move", moduleDir, root+moduleDir)
		line("mount", "--move", "/dev", root+"/dev")
	}
	line("attach", "result", root+filepath.Dir(StatusFile))
	if g.Share != "" {
		line("attach", "share", root+g.Share)
	}
	if g.Root != "" {
		line("exec", "switch_root", root, "/sbin/init")
		return script.String()
	}
	line("cd", filepath.Join("/", g.Share))
	line("ip", "link", "set", "lo", "up")
	line(append([]string{"export", guestVariable + "=1", "HOME=/tmp"}, g.Env...)...)
	command := quote(append([]string{filepath.Join(BinDir, filepath.Base(g.Command[0]))}, g.Command[1:]...)...)
	// Setting the terminal again waits until all output has left.
	fmt.Fprintf(&script, "exec 3<>/dev/ttyS1\nstty raw <&3\nset +e\n%s </dev/null >&3 2>&3\necho $? >%s\nstty raw <&3\nsync\n", command, StatusFile)
	return script.String()
}

func quote(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	return strings.Join(quoted, " ")
}

// pack lays the files out as links, which cpio follows.
func pack(ctx context.Context, files map[string]string, stage, archive string) error {
	for target, source := range files {
		link := filepath.Join(stage, target)
		if err := errors.Join(os.MkdirAll(filepath.Dir(link), 0o755), os.Symlink(source, link)); err != nil {
			return err
		}
	}
	var names strings.Builder
	err := fs.WalkDir(os.DirFS(stage), ".", func(name string, _ fs.DirEntry, err error) error {
		names.WriteString(name + "\x00")
		return err
	})
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, "cpio", "--create", "--null", "--dereference", "--format=newc", "--owner=0:0", "--io-size=65536", "-O", archive)
	cmd.Dir, cmd.Stdin = stage, strings.NewReader(names.String())
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("cpio: %w: %s", err, out)
	}
	return nil
}
