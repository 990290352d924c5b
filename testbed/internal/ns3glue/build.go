// Package ns3glue holds the C++ programs that join the lab to the ns-3 network
// simulator, and builds them.
//
// ns-3 is under the GPL, so it stays a separate process: the programs in src/
// are compiled against the machine's own ns-3 when first needed.
package ns3glue

import (
	"context"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"aodvd/testbed/internal/cache"
)

// CacheVariable names the folder for compiled programs, in place of aodvlab's
// folder in the user's cache.
const CacheVariable = cache.Variable

// ErrNotInstalled means that ns-3 or a compiler is missing.
var ErrNotInstalled = errors.New("ns-3 is not installed: run `apt-get install g++ libns3-dev`")

//go:embed src
var sources embed.FS

// Program is one of the programs in src/.
type Program struct {
	name string
	// parts are the other source files that it needs, and modules are ns-3's libraries.
	parts, modules string
}

// The programs.
var (
	// Air is a radio channel for TAP devices, in real time.
	Air = Program{"air", "versions layout frame channel radio", "wifi mobility propagation network core"}
	// Lockstep is kernels, radios and flows in virtual time.
	Lockstep = Program{
		"lockstep", "versions pool layout frame channel radio pipe stack kernel tap traffic",
		"aodv olsr dsdv dsr internet traffic-control wifi mobility propagation network core",
	}
	// Peer is ns-3's own AODV on a real interface.
	Peer = Program{"peer", "", "aodv internet fd-net-device network core"}
)

// building keeps parallel callers from each compiling the same program.
var building sync.Mutex

// Installed returns an error unless programs can be compiled: ErrNotInstalled, or one that names the versions that work.
func Installed(ctx context.Context) error {
	_, err := coreLibrary(ctx)
	return err
}

// coreLibrary returns the library's real path, which holds its version.
func coreLibrary(ctx context.Context) (string, error) {
	out, err := exec.CommandContext(ctx, "g++", "-print-file-name=libns3-core.so").Output()
	if ctx.Err() != nil {
		return "", ctx.Err()
	}
	path := strings.TrimSpace(string(out))
	if err != nil || !filepath.IsAbs(path) {
		return "", ErrNotInstalled
	}
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return "", err
	}
	return path, checkRelease(path)
}

// The programs compile against these releases of ns-3, by their minor numbers.
const oldestRelease, newestRelease = 37, 43

var releaseInName = regexp.MustCompile(`(?:libns3\.|\.so\.(?:3\.)?)(\d+)`)

// checkRelease spares the user pages of compiler errors.
func checkRelease(library string) error {
	found := "of an unknown version"
	if m := releaseInName.FindStringSubmatch(filepath.Base(library)); m != nil {
		if minor, _ := strconv.Atoi(m[1]); minor >= oldestRelease && minor <= newestRelease {
			return nil
		}
		found = "3." + m[1]
	}
	return fmt.Errorf("this machine's ns-3 is %s, and aodvlab works with ns-3 3.%d to 3.%d, as in Debian 12 and 13 and Ubuntu 24.04", found, oldestRelease, newestRelease)
}

// Build returns the program's path. If it has to be compiled, it tells log, which may be nil.
func (p Program) Build(ctx context.Context, log io.Writer) (string, error) {
	library, err := coreLibrary(ctx)
	if err != nil {
		return "", err
	}
	dir, err := cache.Dir("compiled ns-3 programs")
	if err != nil {
		return "", err
	}
	hash := sha256.New()
	_, _ = fmt.Fprintln(hash, library, p.arguments())
	for _, part := range p.files() {
		for _, suffix := range []string{".h", ".cc"} {
			text, _ := sources.ReadFile("src/" + part + suffix) // Some parts have only one of the two.
			hash.Write(text)
		}
	}
	path := filepath.Join(dir, fmt.Sprintf("ns3-%s-%x", p.name, hash.Sum(nil)[:8]))

	building.Lock()
	defer building.Unlock()
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	if log != nil {
		_, _ = fmt.Fprintf(log, "compiling the ns-3 program %q, which is needed only once\n", p.name)
	}
	return path, p.compile(ctx, path)
}

func (p Program) files() []string { return append(strings.Fields(p.parts), p.name) }

func (p Program) arguments() []string {
	// Debian's pkg-config files for ns-3 are broken, so name the libraries.
	args := []string{"-std=c++20", "-O2", "-pthread", "-I.", "-o", p.name, "-x", "c++", "-"}
	for module := range strings.FieldsSeq(p.modules) {
		args = append(args, "-lns3-"+module)
	}
	return args
}

// compile works in a folder of its own, since other machines may share the cache.
func (p Program) compile(ctx context.Context, path string) error {
	dir, err := os.MkdirTemp(filepath.Dir(path), "build-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	src, _ := fs.Sub(sources, "src")
	if err := os.CopyFS(dir, src); err != nil {
		return err
	}
	// Reading ns-3's headers takes most of the time, so all files are compiled as one.
	var unit strings.Builder
	for _, part := range p.files() {
		if _, err := fs.Stat(src, part+".cc"); err == nil {
			fmt.Fprintf(&unit, "#include \"%s.cc\"\n", part)
		}
	}
	cmd := exec.CommandContext(ctx, "g++", p.arguments()...)
	cmd.Dir, cmd.Env, cmd.Stdin = dir, append(os.Environ(), "TMPDIR="+dir), strings.NewReader(unit.String())
	// g++ leaves the work to other programs, which must end with it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	if out, err := cmd.CombinedOutput(); ctx.Err() != nil {
		return ctx.Err()
	} else if err != nil {
		return fmt.Errorf("compile the ns-3 program %q: %w\n%s", p.name, err, out)
	}
	return os.Rename(filepath.Join(dir, p.name), path)
}
