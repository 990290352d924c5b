package netns

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
)

// StartBabeld runs babeld on a namespace's wlan0, as a router to compare with.
// It announces the node's address in mesh, and keeps its state and log in dir.
// The interface needs IPv6, and its IPv4 address as a /32.
func StartBabeld(ns *Namespace, dir string, mesh netip.Prefix, args ...string) (*Process, error) {
	program, err := exec.LookPath("babeld")
	if err != nil {
		return nil, fmt.Errorf("babeld is not installed: run `apt-get install babeld`: %w", err)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	cmd := exec.Command(program, append(append([]string{
		"-c", os.DevNull, "-I", "", "-S", filepath.Join(dir, "babeld.state"), "-L", filepath.Join(dir, "babeld.log"),
		"-C", "default type wireless",
		"-C", fmt.Sprintf("redistribute local ip %v ge 32 allow", mesh),
		"-C", "redistribute local deny",
	}, args...), Interface)...)
	return ns.Start(cmd)
}
