// Package ns3 runs the ns-3 network simulator beside real daemons.
//
// ns-3 is under the GPL, so it stays a separate process: the C++ in glue/ is
// compiled against the machine's own ns-3 when first needed.
package ns3

import (
	"bytes"
	"context"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

// CacheVariable names the folder for compiled programs, in place of aodvlab's
// folder in the user's cache.
const CacheVariable = "AODVLAB_CACHE"

// ErrNotInstalled means that ns-3 or a compiler is missing.
var ErrNotInstalled = errors.New("ns-3 is not installed: run `apt-get install g++ libns3-dev`")

//go:embed glue
var glue embed.FS

// building keeps parallel callers from each compiling the same program.
var building sync.Mutex

// Installed returns ErrNotInstalled unless programs can be compiled.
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
	return filepath.EvalSymlinks(path)
}

// build returns the path of glue/NAME.cc, compiled against the given modules.
func build(ctx context.Context, name string, modules ...string) (string, error) {
	source, err := glue.ReadFile("glue/" + name + ".cc")
	if err != nil {
		return "", err
	}
	library, err := coreLibrary(ctx)
	if err != nil {
		return "", err
	}
	// Debian's pkg-config files for ns-3 are broken, so name the libraries.
	args := []string{"-std=c++17", "-O1", "-pthread", "-x", "c++", "-"}
	for _, module := range modules {
		args = append(args, "-lns3-"+module)
	}
	dir, err := cacheDir()
	if err != nil {
		return "", err
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%s\n%q\n%s", library, args, source))
	program := filepath.Join(dir, fmt.Sprintf("ns3-%s-%x", name, sum[:8]))

	building.Lock()
	defer building.Unlock()
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	partial := fmt.Sprintf("%s.%d", program, os.Getpid())
	defer os.Remove(partial)
	cmd := exec.CommandContext(ctx, "g++", append(args, "-o", partial)...)
	cmd.Stdin = bytes.NewReader(source)
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("compile the ns-3 %s: %w\n%s", name, err, out)
	}
	return program, os.Rename(partial, program)
}

func cacheDir() (string, error) {
	dir := os.Getenv(CacheVariable)
	if dir == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return "", fmt.Errorf("no folder for compiled ns-3 programs: set %s: %w", CacheVariable, err)
		}
		dir = filepath.Join(base, "aodvlab")
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	return filepath.Abs(dir)
}
