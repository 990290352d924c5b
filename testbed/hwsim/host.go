package hwsim

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"

	"aodvd/testbed/qemu"
)

const (
	module   = "mac80211_hwsim"
	debugDir = "/sys/kernel/debug/ieee80211"
)

// guestModules would also load on demand, but slowly, and inside a daemon's start.
var guestModules = []string{module + " radios=0", "tun", "crc32c_generic", "nf_tables", "nft_numgen", "nft_limit", "nft_objref", "nfnetlink_log", "nft_log"}

// Available reports why New cannot work on this kernel, if so. It loads the
// module where there is one. If it fails, use RunInGuest.
func Available(ctx context.Context) error {
	if _, err := os.Stat("/sys/module/" + module); err != nil {
		if err := exec.CommandContext(ctx, "modprobe", module, "radios=0").Run(); err != nil {
			return fmt.Errorf("cannot load %s: %w", module, err)
		}
	}
	if _, err := os.Stat(debugDir); err != nil {
		return fmt.Errorf("radio range is set through debugfs, which must be mounted and needs root: %w", err)
	}
	return nil
}

// RunInGuest runs a command in a guest where New works. To run this program
// again, give it os.Executable, with aodvd and aodvctl among the Programs.
func RunInGuest(ctx context.Context, guest qemu.Guest) error {
	if qemu.Inside() {
		return errors.Join(errors.New("this is the guest already"), Available(ctx))
	}
	guest.Modules = slices.Concat(guestModules, guest.Modules)
	return qemu.Run(ctx, guest)
}
