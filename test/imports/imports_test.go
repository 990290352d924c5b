// Package imports holds the direction of imports that docs/architecture.md describes.
package imports

import (
	"go/build"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const module = "aodvd/"

// A name stands for a package and all below it.
var (
	engine   = []string{"internal/aodv"}
	pieces   = []string{"internal/guard", "internal/faultinject", "internal/router", "internal/hooks", "internal/roster", "internal/multicast"}
	pure     = slices.Concat(engine, pieces)
	adapters = []string{"internal/kernelroute", "internal/rawsock", "internal/host"}
	daemon   = []string{"internal/daemon"}
	front    = []string{"internal/config", "internal/control", "internal/ctl", "internal/doctor"}
	basics   = []string{"internal/text", "internal/recent", "internal/version"}
	lab      = []string{"testbed", "gonum.org"}
	kernel   = []string{"syscall", "golang.org/x/sys", "github.com/vishvananda", "github.com/mdlayher", "github.com/google/nftables"}
)

func TestEveryPackageHasItsPlace(t *testing.T) {
	for _, pkg := range packagesOf(t, "internal") {
		if !within(pkg, slices.Concat(pure, adapters, daemon, front, basics)) {
			t.Errorf("%s belongs to no group: move it into one, or add it here and to docs/architecture.md", pkg)
		}
	}
}

func TestImportsPointOneWay(t *testing.T) {
	for _, rule := range []struct {
		why             string
		from, forbidden []string
	}{
		{"the engine has no I/O, lock or goroutine", engine, slices.Concat(pieces, []string{"os", "log", "sync", "context", "crypto/rand"})},
		{"the router and its pieces run in the simulator too", pure, slices.Concat(adapters, daemon, front, lab, kernel)},
		{"engine and kernel meet only in the daemon", adapters, slices.Concat(daemon, lab, []string{"internal/router", "internal/control"})},
		{"the basics serve all, and know none", basics, slices.Concat(pure, adapters, daemon, front, lab)},
		{"aodvctl leaves changes to the daemon", []string{"cmd/aodvctl"}, slices.Concat(adapters, daemon)},
		{"what runs on a node links none of the lab, and runs no other program", []string{"cmd/aodvd", "cmd/aodvctl"}, slices.Concat(lab, []string{"os/exec"})},
		{"tests and tools are never shipped", []string{"cmd/aodvd", "cmd/aodvctl", "cmd/aodvlab"}, []string{"test", "tools", "testbed/tools", "testing"}},
	} {
		for _, from := range packagesOf(t, rule.from...) {
			if chain := importChain(t, from, rule.forbidden, map[string]bool{}); chain != nil {
				t.Errorf("%s, but %s", rule.why, strings.Join(chain, " imports "))
			}
		}
	}
}

func TestAnIndirectImportIsFound(t *testing.T) {
	if chain := importChain(t, "cmd/aodvd", adapters, map[string]bool{}); len(chain) < 3 {
		t.Errorf("aodvd reaches the adapters through the daemon, but the search found %q", chain)
	}
}

// importChain returns a way from one of our packages to a forbidden one, or to
// one below it. It does not look inside other modules.
func importChain(t *testing.T, from string, forbidden []string, seen map[string]bool) []string {
	if seen[from] {
		return nil
	}
	seen[from] = true
	pkg, err := build.ImportDir(filepath.Join("../..", from), 0)
	if err != nil {
		t.Fatal(err)
	}
	for _, imported := range pkg.Imports {
		path, ours := strings.CutPrefix(imported, module)
		if within(path, forbidden) {
			return []string{from, path}
		}
		if !ours {
			continue
		}
		if rest := importChain(t, path, forbidden, seen); rest != nil {
			return append([]string{from}, rest...)
		}
	}
	return nil
}

func within(path string, groups []string) bool {
	return slices.ContainsFunc(groups, func(g string) bool { return path == g || strings.HasPrefix(path, g+"/") })
}

// packagesOf lists the packages in and below some folders.
func packagesOf(t *testing.T, folders ...string) (packages []string) {
	for _, folder := range folders {
		err := fs.WalkDir(os.DirFS("../.."), folder, func(path string, _ fs.DirEntry, err error) error {
			if strings.HasSuffix(path, ".go") && !strings.Contains(path, "/testdata/") {
				packages = append(packages, filepath.Dir(path))
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	slices.Sort(packages)
	return slices.Compact(packages)
}
