package daemon

import (
	"fmt"
	"os"
	"strings"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// notify tells systemd of a change, if systemd has asked to be told.
func (d *daemon) notify(lines ...string) {
	if _, err := systemd.SdNotify(false, strings.Join(lines, "\n")); err != nil {
		d.log.Warn("cannot notify systemd", "error", err)
	}
}

// heartbeat ticks when systemd's watchdog is to be fed, and never if it is off.
func (d *daemon) heartbeat() <-chan time.Time {
	limit, err := systemd.SdWatchdogEnabled(false)
	if err != nil {
		d.log.Warn("cannot feed systemd's watchdog", "error", err)
	}
	return time.Tick(limit / 3)
}

// reportState updates the line that `systemctl status` shows.
func (d *daemon) reportState() {
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return
	}
	if line := d.stateLine(); line != d.reported {
		d.reported = line
		d.notify("STATUS=" + line)
	}
}

func (d *daemon) stateLine() string {
	if d.router.Stats().WaitUntil != 0 {
		return "Waiting for the neighbours to forget an earlier run"
	}
	var parts []string
	for index, ifc := range d.ifaces {
		if d.engineInterface(index).Up {
			parts = append(parts, fmt.Sprintf("Routing on %s as %v", ifc.Name, ifc.Addr.Addr()))
		} else {
			parts = append(parts, "Waiting for "+ifc.Name)
		}
	}
	return strings.Join(parts, "; ")
}
