// Package systemd tests the Debian package under real systemd, in a QEMU guest.
// The checks are in guest.sh, boot.sh and readme.sh. Run them with `make test-systemd`.
package systemd

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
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
ExecStart=/bin/bash /root/script.sh
ExecStopPost=/bin/sh -c 'echo $$EXIT_STATUS >` + qemu.StatusFile + `; sleep 1; sync; systemctl poweroff -ff'
StandardOutput=tty
TTYPath=/dev/ttyS1
`

func TestPackageUnderSystemd(t *testing.T) {
	boot(t, newRoot(t, "guest.sh"), "systemd.unit=checks.service")
}

// This guest boots as an installed machine does, with NetworkManager and avahi.
func TestAMeshComesUpAtBoot(t *testing.T) {
	root := newRoot(t, "boot.sh")
	run(t, "cp", "boot-setup.sh", filepath.Join(root, "root"))
	run(t, "chroot", root, "/bin/bash", "/root/boot-setup.sh")
	boot(t, root, "systemd.unit=multi-user.target", "systemd.wants=checks.service")
}

// This guest is on a home network when it runs the README's commands for a Pi.
func TestTheREADMEsCommandsFromHomeWifi(t *testing.T) {
	root := newRoot(t, "readme.sh")
	readme, err := os.ReadFile("../../README.md")
	if err != nil {
		t.Fatal(err)
	}
	block := regexp.MustCompile("(?s)```sh\n(sudo apt install [^`]*--join[^`]*)```").FindSubmatch(readme)
	if block == nil {
		t.Fatal("the README has no commands for a Pi")
	}
	if err := os.WriteFile(filepath.Join(root, "root/commands.sh"), block[1], 0o644); err != nil {
		t.Fatal(err)
	}
	busybox, err := exec.LookPath("busybox")
	if err != nil {
		t.Fatal(err)
	}
	run(t, "cp", busybox, "readme-setup.sh", filepath.Join(root, "root"))
	run(t, "chroot", root, "/bin/bash", "/root/readme-setup.sh")
	boot(t, root, "systemd.unit=multi-user.target", "systemd.wants=checks.service")
}

func newRoot(t *testing.T, script string) string {
	if *rootArchive == "" || *deb == "" {
		t.Skip("this takes minutes: run `sudo make test-systemd`")
	}
	root := t.TempDir()
	run(t, "tar", "-C", root, "--numeric-owner", "-xf", *rootArchive)
	run(t, "cp", *deb, filepath.Join(root, "root/aodvd.deb"))
	run(t, "cp", "checks.sh", filepath.Join(root, "root"))
	run(t, "cp", script, filepath.Join(root, "root/script.sh"))
	// The guest's services, which do not run as root, must be able to enter it.
	run(t, "chmod", "755", root)
	if err := os.WriteFile(filepath.Join(root, "etc/systemd/system/checks.service"), []byte(unit), 0o644); err != nil {
		t.Fatal(err)
	}
	return root
}

func run(t *testing.T, command ...string) {
	t.Helper()
	if out, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %v\n%s", command, err, out)
	}
}

func boot(t *testing.T, root string, kernelArgs ...string) {
	err := qemu.Run(t.Context(), qemu.Guest{
		Root:       root,
		Modules:    []string{"mac80211_hwsim radios=4"},
		KernelArgs: append(kernelArgs, "net.ifnames=0"),
		Output:     t.Output(),
		Timeout:    25 * time.Minute,
	})
	if err != nil {
		t.Fatal(err)
	}
}
