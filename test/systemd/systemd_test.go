// Package systemd tests the Debian package under real systemd, in a QEMU guest.
// The checks are in guest.sh. Run them with `make test-systemd`.
package systemd

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"aodvd/testbed/qemu"
)

var (
	rootArchive = flag.String("root", "", "a tar archive of a Debian system with systemd")
	deb         = flag.String("deb", "", "the package to test")
)

const unit = `[Service]
Type=exec
ExecStart=/bin/bash /root/guest.sh
ExecStopPost=/bin/sh -c 'echo $$EXIT_STATUS >` + qemu.StatusFile + `; sleep 1; sync; systemctl poweroff -ff'
StandardOutput=tty
TTYPath=/dev/ttyS1
`

func TestPackageUnderSystemd(t *testing.T) {
	if *rootArchive == "" || *deb == "" {
		t.Skip("this takes minutes: run `sudo make test-systemd`")
	}
	root := t.TempDir()
	for _, command := range [][]string{
		{"tar", "-C", root, "--numeric-owner", "-xf", *rootArchive},
		{"cp", *deb, filepath.Join(root, "root/aodvd.deb")},
		{"cp", "guest.sh", filepath.Join(root, "root")},
	} {
		if out, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %v\n%s", command, err, out)
		}
	}
	if err := os.WriteFile(filepath.Join(root, "etc/systemd/system/checks.service"), []byte(unit), 0o644); err != nil {
		t.Fatal(err)
	}
	err := qemu.Run(t.Context(), qemu.Guest{
		Root:       root,
		Modules:    []string{"mac80211_hwsim radios=4"},
		KernelArgs: []string{"systemd.unit=checks.service", "net.ifnames=0"},
		Output:     t.Output(),
		Timeout:    25 * time.Minute,
	})
	if err != nil {
		t.Fatal(err)
	}
}
