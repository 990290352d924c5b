package daemon

import (
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"

	"aodvd/internal/control"
	"aodvd/internal/router"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// notifier speaks to systemd, if systemd has asked for that.
type notifier struct {
	log *slog.Logger
	// reported is the status that it was last given.
	reported string
}

func (n *notifier) notify(lines ...string) {
	if _, err := systemd.SdNotify(false, strings.Join(lines, "\n")); err != nil {
		n.log.Warn("cannot notify systemd", "error", err)
	}
}

// heartbeat ticks when systemd's watchdog is to be fed, and never if it is off.
func (n *notifier) heartbeat() <-chan time.Time {
	limit, err := systemd.SdWatchdogEnabled(false)
	if err != nil {
		n.log.Warn("cannot feed systemd's watchdog", "error", err)
	}
	return time.Tick(limit / 3)
}

// reportStop tells systemd that the run ends. If another follows in this process, that is a reload to systemd.
func (d *daemon) reportStop() {
	if k := d.options.Keeper; k != nil && k.Switching() {
		d.systemd.notify(systemd.SdNotifyReloading, systemd.SdNotifyMonotonicUsec())
	} else {
		d.systemd.notify(systemd.SdNotifyStopping)
	}
}

// reportState tells the keeper whether the settings work, and updates the line that `systemctl status` shows.
func (d *daemon) reportState() {
	if k := d.options.Keeper; k != nil && slices.ContainsFunc(d.ifaces, func(ifc *iface) bool { return ifc.Up }) {
		k.Working()
	}
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return
	}
	if line := settingsWarnings[d.settingsStatus().State] + stateLine(d.router, d.ifaces); line != d.systemd.reported {
		d.systemd.reported = line
		d.systemd.notify("STATUS=" + line)
	}
}

var settingsWarnings = map[string]string{
	control.SettingsFallback: "BAD SETTINGS, so running on the last that worked: see aodvctl status. ",
	control.SettingsUndone:   "A CHANGE WAS UNDONE, and is still in the files: see aodvctl status. ",
	control.SettingsTrial:    "On trial until aodvctl confirm. ",
}

func stateLine(r router.View, ifaces ifaceList) string {
	if r.Stats().WaitUntil != 0 {
		return "Waiting for the neighbours to forget an earlier run"
	}
	var parts []string
	for _, ifc := range ifaces {
		if ifc.Up {
			parts = append(parts, fmt.Sprintf("Routing on %s as %v", ifc.Name, ifc.Addr.Addr()))
		} else {
			parts = append(parts, "Waiting for "+ifc.Name)
		}
	}
	return strings.Join(parts, "; ")
}
