package rawsock

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

// release is the three numbers of an upstream Linux release.
type release [3]int

// redirectFixes are the first releases of each series without CVE-2023-53338. Before
// them, a route's BPF redirect to a device that is down uses a packet that was freed.
var redirectFixes = []release{{5, 4, 257}, {5, 10, 195}, {5, 15, 132}, {6, 1, 53}, {6, 4, 16}, {6, 5, 3}}

// checkRedirect says why this kernel must not run the diverter, if so.
func checkRedirect() error {
	var name unix.Utsname
	if err := unix.Uname(&name); err != nil {
		return err
	}
	signature, _ := os.ReadFile("/proc/version_signature") // Only Ubuntu has it.
	r := upstream(unix.ByteSliceToString(name.Release[:]), unix.ByteSliceToString(name.Version[:]), string(signature))
	if !r.redirectsSafely() {
		return fmt.Errorf("a route's BPF program can crash Linux %d.%d.%d (CVE-2023-53338): update the kernel", r[0], r[1], r[2])
	}
	return nil
}

func (r release) redirectsSafely() bool {
	for _, fix := range redirectFixes {
		if fix[0] == r[0] && fix[1] == r[1] {
			return r[2] >= fix[2]
		}
	}
	return slices.Compare(r[:], redirectFixes[len(redirectFixes)-1][:]) > 0
}

var threeNumbers = regexp.MustCompile(`(\d+)\.(\d+)\.(\d+)`)

// upstream finds the release that a kernel was built from. Debian and Ubuntu put 0
// for the third number into its name, and give the true one in the other texts.
func upstream(name string, others ...string) (r release) {
	for i, text := range append([]string{name}, others...) {
		for j, match := range threeNumbers.FindAllStringSubmatch(text, -1) {
			var found release
			for k := range found {
				found[k], _ = strconv.Atoi(match[k+1]) // One that is too large counts as the largest.
			}
			if i+j == 0 || r[2] == 0 && found[0] == r[0] && found[1] == r[1] {
				r = found
			}
		}
	}
	return r
}
