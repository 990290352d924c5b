package qemu

import (
	"archive/tar"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"aodvd/testbed/internal/cache"
)

// CacheVariable names the folder that keeps the kernel, in place of aodvlab's
// folder in the user's cache.
const CacheVariable = cache.Variable

const kernelPackage = "linux-image-amd64"

// mirrorVariable names the Debian mirror that has the kernels of other releases.
const mirrorVariable = "DEBIAN_MIRROR"

var suiteName = regexp.MustCompile(`^[a-z]*$`)

// keptFile matches what a guest can use. The rest drives hardware that it lacks.
var keptFile = regexp.MustCompile(`^(boot/vmlinuz-|lib/modules/[^/]+/(modules\.|kernel/(` +
	`(arch|crypto|lib|net|fs/(9p|netfs|fscache|overlayfs|autofs)|drivers/virtio)/|` +
	`drivers/net/([^/]+$|wireless/(virtual/)?mac80211_hwsim))))`)

// Kernel is Debian's kernel, unpacked.
type Kernel struct {
	// Image is the file to boot, and Modules the folder that holds modules.dep.
	Image, Modules string
}

// FetchKernel returns the kernel in the cache. If there is none, it downloads
// the one that apt would install. Nothing is installed.
func FetchKernel(ctx context.Context) (Kernel, error) { return fetchKernel(ctx, "") }

// fetchKernel takes the kernel of a Debian release, or of the host's own if suite is "".
func fetchKernel(ctx context.Context, suite string) (Kernel, error) {
	if !suiteName.MatchString(suite) {
		return Kernel{}, fmt.Errorf("%q is not the name of a Debian release, such as bullseye", suite)
	}
	folder, err := cache.Dir("the guest's kernel")
	if err != nil {
		return Kernel{}, err
	}
	dir := filepath.Join(folder, strings.TrimSuffix("kernel-v1-"+suite, "-"))
	if kernel, err := findKernel(dir); err == nil {
		return kernel, nil
	}
	partial, err := os.MkdirTemp(folder, "kernel-partial")
	if err != nil {
		return Kernel{}, err
	}
	defer os.RemoveAll(partial)
	if err := download(ctx, partial, suite); err != nil {
		return Kernel{}, fmt.Errorf("fetch Debian's kernel: %w", err)
	}
	// Another process may have been quicker, and its copy is as good.
	if err := os.Rename(filepath.Join(partial, "root"), dir); err != nil && !errors.Is(err, os.ErrExist) {
		return Kernel{}, err
	}
	return findKernel(dir)
}

func findKernel(dir string) (Kernel, error) {
	entries, _ := os.ReadDir(filepath.Join(dir, "boot"))
	for _, entry := range entries {
		if release, ok := strings.CutPrefix(entry.Name(), "vmlinuz-"); ok {
			return Kernel{filepath.Join(dir, "boot", entry.Name()), filepath.Join(dir, "lib/modules", release)}, nil
		}
	}
	return Kernel{}, fmt.Errorf("%s holds no kernel: remove it, and try again", dir)
}

// aptFor returns the options that turn apt to another release. Its lists are kept in
// dir, so the host's own are left alone.
func aptFor(ctx context.Context, dir, suite string) ([]string, error) {
	if suite == "" {
		return nil, nil
	}
	sources, mirror := filepath.Join(dir, "sources.list"), cmp.Or(os.Getenv(mirrorVariable), "http://deb.debian.org/debian")
	line := fmt.Sprintf("deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] %s %s main\n", mirror, suite)
	if err := errors.Join(os.MkdirAll(filepath.Join(dir, "lists/partial"), 0o755), os.WriteFile(sources, []byte(line), 0o644)); err != nil {
		return nil, err
	}
	options := []string{
		"-oDir::Etc::SourceList=" + sources, "-oDir::Etc::SourceParts=-", "-oDir::State::Status=/dev/null",
		"-oDir::State::Lists=" + filepath.Join(dir, "lists"), "-oDir::Cache=" + dir,
	}
	if _, err := output(ctx, dir, "apt-get", append(options, "update")...); err != nil {
		return nil, fmt.Errorf("%w (set %s to a mirror that has %s)", err, mirrorVariable, suite)
	}
	return slices.Clip(options), nil
}

func download(ctx context.Context, dir, suite string) error {
	apt, err := aptFor(ctx, dir, suite)
	if err != nil {
		return err
	}
	depends, err := output(ctx, dir, "apt-cache", append(apt, "depends", kernelPackage)...)
	name := regexp.MustCompile(`Depends: (linux-image-\S+)`).FindStringSubmatch(depends)
	if name == nil {
		return errors.Join(fmt.Errorf("apt does not know %s: on Debian for amd64, run `apt-get update`", kernelPackage), err)
	}
	if _, err := output(ctx, dir, "apt-get", append(apt, "download", name[1])...); err != nil {
		return fmt.Errorf("%w (`apt-get update` may help)", err)
	}
	files, err := fs.Glob(os.DirFS(dir), "*.deb")
	if err != nil || len(files) != 1 {
		return errors.Join(fmt.Errorf("apt-get left %d files, not one package", len(files)), err)
	}
	root := filepath.Join(dir, "root")
	if err := unpack(ctx, filepath.Join(dir, files[0]), root); err != nil {
		return fmt.Errorf("unpack %s: %w", name[1], err)
	}
	kernel, err := findKernel(root)
	if err != nil {
		return err
	}
	_, err = output(ctx, dir, "depmod", "-b", root, filepath.Base(kernel.Modules))
	return err
}

func unpack(ctx context.Context, deb, root string) error {
	cmd := exec.CommandContext(ctx, "dpkg-deb", "--fsys-tarfile", deb)
	stream, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	err = extract(tar.NewReader(stream), root)
	_, _ = io.Copy(io.Discard, stream)
	return errors.Join(err, cmd.Wait())
}

func extract(archive *tar.Reader, root string) error {
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		name := strings.TrimPrefix(filepath.Clean(header.Name), "usr/")
		if header.Typeflag != tar.TypeReg || !keptFile.MatchString(name) {
			continue
		}
		data, err := io.ReadAll(archive)
		if err != nil {
			return err
		}
		path := filepath.Join(root, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, data, 0o644)); err != nil {
			return err
		}
	}
}

// loadOrder lists the files of modules, each after those that it needs.
func (k Kernel) loadOrder(modules ...string) ([]string, error) {
	table, err := os.ReadFile(filepath.Join(k.Modules, "modules.dep"))
	if err != nil {
		return nil, err
	}
	var order []string
	// A module that is not listed is built in.
	for line := range strings.Lines(string(table)) {
		file, needs, _ := strings.Cut(line, ":")
		if name, _, _ := strings.Cut(filepath.Base(file), "."); !slices.Contains(modules, name) {
			continue
		}
		for _, file := range slices.Backward(append([]string{file}, strings.Fields(needs)...)) {
			if !slices.Contains(order, file) {
				order = append(order, file)
			}
		}
	}
	return order, nil
}

// findTool also looks where a user's PATH does not.
func findTool(name string) (string, error) {
	for _, candidate := range []string{name, "/usr/sbin/" + name, "/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return filepath.Abs(path)
		}
	}
	return "", fmt.Errorf("%s is missing: %w", name, ErrNotInstalled)
}

func output(ctx context.Context, dir, name string, args ...string) (string, error) {
	path, err := findTool(name)
	if err != nil {
		return "", err
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Dir, cmd.Stderr, cmd.Env = dir, &stderr, append(os.Environ(), "LC_ALL=C")
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w: %s", cmd, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(out), err
}
