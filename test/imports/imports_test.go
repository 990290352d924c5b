// Package imports holds the direction of imports that docs/architecture.md describes.
package imports

import (
	"go/build"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const module = "aodvd/"

var (
	pure = []string{"internal/aodv", "internal/guard", "internal/faultinject", "internal/watchdog", "internal/auth", "internal/router",
		"internal/identity", "internal/flood", "internal/duplicate", "internal/directory"}
	adapters = []string{"internal/kernelroute", "internal/rawsock", "internal/linkmon", "internal/cell", "internal/address", "internal/mdns"}
	daemon   = []string{"internal/daemon", "internal/daemoncmd"}
	lab      = []string{"testbed", "internal/lab", "gonum.org"}
	kernel   = []string{"syscall", "golang.org/x/sys", "github.com/vishvananda", "github.com/mdlayher", "github.com/google/nftables"}
)

func TestImportsPointOneWay(t *testing.T) {
	for _, rule := range []struct {
		why             string
		from, forbidden []string
	}{
		{"the engine has no I/O, lock or goroutine", pure[:1], slices.Concat(pure[1:], []string{"os", "log", "sync", "context", "crypto/rand"})},
		{"the router and its pieces run in the simulator too", pure, slices.Concat(adapters, daemon, lab, kernel)},
		{"engine and kernel meet only in the daemon", adapters, slices.Concat(daemon, lab, []string{"internal/router", "internal/control"})},
		{"aodvctl leaves changes to the daemon", []string{"cmd/aodvctl"}, slices.Concat(adapters, daemon)},
		{"what runs on a node links none of the lab, and runs no other program", []string{"cmd/aodvd", "cmd/aodvctl"}, slices.Concat(lab, []string{"os/exec"})},
		{"tests and tools are never shipped", []string{"cmd/aodvd", "cmd/aodvctl", "cmd/aodvlab"}, []string{"test", "tools", "testing"}},
	} {
		for _, from := range rule.from {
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
		if slices.ContainsFunc(forbidden, func(f string) bool { return path == f || strings.HasPrefix(path, f+"/") }) {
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
