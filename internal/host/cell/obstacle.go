package cell

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// This advice lasts across a boot, which `iw reg set` and `rfkill unblock` alone do
// not: NetworkManager blocks the radio again if its own switch is off.
const (
	setCountry = "run `raspi-config nonint do_wifi_country CC` on a Raspberry Pi; elsewhere run `iw reg set CC`, " +
		"and put `options cfg80211 ieee80211_regdom=CC` into /etc/modprobe.d/wifi.conf for the next boot"
	unblock = "run `nmcli radio wifi on`, or `rfkill unblock wifi` where NetworkManager does not run"
)

// chooseMode picks the mode, or says why this radio can never join.
func (k *keeper) chooseMode(can abilities) (Mode, error) {
	name := k.Interface
	switch {
	case !can.tunes:
		return "", obstacle("set join.frequency to one that `iw phy` lists", "%s has no channel at %d MHz", name, k.Frequency)
	case k.Mode != Mesh && can.ibss:
		return IBSS, nil
	case k.Mode != IBSS && can.mesh:
		return Mesh, nil
	case can.ibss:
		return "", obstacle("set join.mode to auto on every node", "%s has no 802.11s mode", name)
	case can.mesh:
		return "", obstacle("set join.mode to mesh on every node, or use another radio", "%s has no ad-hoc (IBSS) mode", name)
	}
	return "", obstacle("use another radio", "%s has neither an ad-hoc (IBSS) nor an 802.11s mode", name)
}

// inUse refuses to end a connection that may be the only way to reach the machine.
func (k *keeper) inUse(now setup) error {
	what := "is in use"
	if now.ssid != "" {
		what = fmt.Sprintf("is connected to %q", now.ssid)
	}
	return obstacle("name another radio, disconnect this one, or set join.force=true to end that connection", "%s %s", k.Interface, what)
}

// explain turns the kernel's refusal of a step into its cause and fix.
func (k *keeper) explain(step string, err error, now setup, can abilities) error {
	name, r := k.Interface, k.radio
	switch {
	case errors.Is(err, unix.EPERM):
		return obstacle("run as root, or grant CAP_NET_ADMIN", "not permitted to %s %s", step, name)
	case errors.Is(err, unix.ERFKILL) && k.host.switchedOff(name):
		return obstacle("turn the machine's wireless switch on", "a hardware switch blocks %s (rfkill)", name)
	case errors.Is(err, unix.ERFKILL) && r.country() == "":
		return obstacle(setCountry+"; then "+unblock, "rfkill blocks %s, and no wifi country is set", name)
	case errors.Is(err, unix.ERFKILL):
		return obstacle(unblock, "rfkill blocks %s", name)
	case errors.Is(err, unix.EINVAL) && can.barred && r.country() == "":
		return obstacle(setCountry, "%s may not start a cell at %d MHz while no wifi country is set", name, k.Frequency)
	case errors.Is(err, unix.EINVAL) && can.barred:
		return obstacle("choose another join.frequency, such as 2412", "%s may not start a cell at %d MHz in the country %s", name, k.Frequency, r.country())
	case errors.Is(err, unix.EINVAL) && k.BroadcastRate != 0:
		return obstacle("set join.broadcast_rate to one that `iw phy` lists, or leave it out", "%s refuses to join with a broadcast rate of %gMb/s", name, float64(k.BroadcastRate)/1e6)
	case errors.Is(err, unix.EBUSY) && r.hasP2PDevice(now.wiphy):
		return obstacle(k.dismissManager(), "wpa_supplicant's P2P device keeps %s from changing its mode", name)
	case errors.Is(err, unix.EBUSY):
		return obstacle("remove the radio's other interfaces, which `iw dev` lists, and "+k.dismissManager(), "cannot %s %s, as the radio is busy", step, name)
	}
	return obstacle("see what `dmesg` says of the driver", "cannot %s %s (%v)", step, name, err)
}

// contested names the program that keeps taking the radio back.
func (k *keeper) contested() *Obstacle {
	who := "another program"
	if k.host.managed(k.radio.index) {
		who = "NetworkManager"
	}
	return obstacle(k.dismissManager(), "%s keeps taking %s out of the cell", who, k.Interface)
}

func (k *keeper) dismissManager() string {
	if k.host.managed(k.radio.index) {
		return fmt.Sprintf("run `nmcli device set %s managed no`, and install aodv-unmanaged.conf to make that last", k.Interface)
	}
	return fmt.Sprintf("keep wpa_supplicant, iwd and any network manager off %s (for dhcpcd, add `denyinterfaces %[1]s`)", k.Interface)
}
