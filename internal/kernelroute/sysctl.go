package kernelroute

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"syscall"
)

const ipv4Conf = "net/ipv4/conf/"

// ipForward is never changed. A plan that turns forwarding on notes that this was
// off, so that it can tell when the operator turns it on for the whole host.
const ipForward = "net/ipv4/ip_forward"

// meshValues are the values that we give to sysctls under ipv4Conf.
var meshValues = map[string]string{
	"forwarding":       "1",
	"accept_redirects": "0",
	"send_redirects":   "0",
	"rp_filter":        "2",
}

// Sysctls maps each sysctl that the daemon changes, by its path under
// /proc/sys, to the value that it had before.
type Sysctls map[string]string

// PlanSysctls finds what must change on links, and changes nothing, so that the
// caller can store the plan first. What a killed run had stored comes in as
// earlier, and is carried over where that run's value is still in force. The
// interfaces named in borders need only forward.
func PlanSysctls(links []Link, earlier Sysctls, borders ...string) (Sysctls, error) {
	plan := Sysctls{}
	maps.Copy(plan, earlier)
	global, err := readSysctl(ipForward)
	if err != nil {
		return nil, err
	}
	takenOver := earlier[ipForward] == "0" && global != "0"
	maps.DeleteFunc(plan, func(key, _ string) bool { return !holdsMeshValue(key) || takenOver && path.Base(key) == "forwarding" })

	// The kernel sends redirects if either the interface or "all" says so.
	keys := []string{ipv4Conf + "all/send_redirects"}
	for _, name := range borders {
		keys = append(keys, ipv4Conf+name+"/forwarding")
	}
	for _, l := range links {
		dir := ipv4Conf + l.Name
		keys = append(keys, dir+"/forwarding", dir+"/accept_redirects", dir+"/send_redirects")
		// Strict filtering drops whatever comes from a node with no route yet.
		// The larger value applies, so 2 (loose) overrides a 1 in "all".
		all, errAll := readSysctl(ipv4Conf + "all/rp_filter")
		own, errOwn := readSysctl(dir + "/rp_filter")
		if err := errors.Join(errAll, errOwn); err != nil {
			return nil, err
		}
		if max(all, own) == "1" {
			keys = append(keys, dir+"/rp_filter")
		}
	}
	for _, key := range keys {
		value, err := readSysctl(key)
		if err != nil {
			return nil, err
		}
		if value != meshValues[path.Base(key)] {
			plan[key] = value
		}
	}
	if global == "0" && len(plan.Opened()) > 0 {
		plan[ipForward] = global
	}
	return plan, nil
}

// Opened names, in order, the interfaces that forward only because of this plan.
func (s Sysctls) Opened() (names []string) {
	for key := range s {
		if path.Base(key) == "forwarding" {
			names = append(names, path.Base(path.Dir(key)))
		}
	}
	slices.Sort(names)
	return names
}

// InForce reports whether Apply would change nothing.
func (s Sysctls) InForce() bool {
	for key := range s {
		if key != ipForward && !holdsMeshValue(key) {
			return false
		}
	}
	return true
}

// Apply sets the values that a mesh needs.
func (s Sysctls) Apply() error {
	for key := range s {
		if key == ipForward {
			continue
		}
		if err := writeSysctl(key, meshValues[path.Base(key)]); err != nil {
			return err
		}
	}
	return nil
}

// Restore puts the old values back, except where someone has since set another.
func (s Sysctls) Restore() error {
	var errs []error
	for key, value := range s {
		if !holdsMeshValue(key) {
			continue
		}
		// An interface that vanishes meanwhile takes its sysctls with it.
		if err := writeSysctl(key, value); !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENODEV) {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

func holdsMeshValue(key string) bool {
	want, known := meshValues[path.Base(key)]
	if !known || !strings.HasPrefix(path.Clean(key), ipv4Conf) {
		return false
	}
	value, err := readSysctl(key)
	return err == nil && value == want
}

func readSysctl(key string) (string, error) {
	value, err := os.ReadFile("/proc/sys/" + key)
	return strings.TrimSpace(string(value)), err
}

func writeSysctl(key, value string) error {
	err := os.WriteFile("/proc/sys/"+key, []byte(value), 0)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("set sysctl %s to %s: %w: make /proc/sys/net writable, or set it beforehand", key, value, pathErr.Err)
	}
	return err
}
