package doctor

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/text/shellquote"
)

// Judge says what the facts mean.
func Judge(f Facts) Report {
	var n notes
	n.daemon(f)
	var usable []Link
	for _, l := range f.Links {
		n.iface = l.Name
		if n.link(f, l) {
			usable = append(usable, l)
		}
	}
	n.carriage(f, usable)
	if f.Daemon != nil {
		n.neighbors(f, usable)
		n.drivers(f.Daemon.Drivers)
		n.roster(f.Daemon.Cell, f.Daemon.Duplicates)
		n.bystanders(f)
		n.reach(f)
		n.overlays(f.Daemon.Overlays)
		n.findings = append(n.findings, f.Daemon.Team.Findings()...)
	}
	return newReport(n.findings)
}

func (f Facts) prefixes() []netip.Prefix {
	if f.Daemon == nil {
		return nil
	}
	return f.Daemon.Prefixes
}

func (f Facts) reach() Reach {
	if f.Daemon == nil {
		return Reach{}
	}
	return f.Daemon.Reach
}

// serves reports whether an interface is one of the mesh's.
func (f Facts) serves(name string) bool {
	if f.Daemon != nil && slices.Contains(f.Daemon.Interfaces, name) {
		return true
	}
	return slices.ContainsFunc(f.Links, func(l Link) bool { return l.Name == name })
}

func (n *notes) daemon(f Facts) {
	d := f.Daemon
	if d == nil {
		fix := "See `systemctl status aodvd`. Only a running daemon can ask who is in range."
		if len(f.Links) == 0 {
			fix += " To check an interface without it, name one: `aodvctl doctor wlan0`."
		}
		n.add(Error, "daemon", "%v", f.NoDaemon).fix("%s", fix)
		return
	}
	if d.Wait > 0 {
		n.add(Error, "waiting", "aodvd lost its sequence numbers, and stays silent for %v more so as to make no loop", d.Wait.Round(100*time.Millisecond)).
			fix("Wait. If every restart does this, see that state_dir is writable and survives a reboot.")
	}
	if d.Fault != "" {
		n.add(Error, "fault", "this node misbehaves on purpose: %s", d.Fault).
			fix("End the fault, and take it out of the settings if it is there.").run("aodvctl fault clear")
	}
	if d.Blacklisted > 0 {
		n.add(Warning, "blacklist", "the blacklist shuts out %s", count(d.Blacklisted, "node")).
			fix("`aodvctl blacklist` says why, and `aodvctl blacklist remove ADDR` lets one back in.")
	}
}

// link reports whether the interface is fit for the checks that follow.
func (n *notes) link(f Facts, l Link) bool {
	for _, err := range l.Unread {
		n.add(Warning, "interface", "not checked: %v", err).fix("Run doctor again, as root.")
	}
	switch {
	case l.Index == 0 && len(l.Unread) > 0:
		return false
	case l.Index == 0:
		n.add(Error, "interface", "there is no interface %q", l.Name).fix("Plug it in, or use a name that `ip link` lists.")
		return false
	case l.Loopback:
		n.add(Error, "interface", "%s is the loopback interface", l.Name).fix("Name the interface that faces the mesh.")
		return false
	case !l.Up:
		n.add(Error, "interface", "%s is down", l.Name).fix("Bring it up. If rfkill forbids that, first run `nmcli radio wifi on`, or `rfkill unblock wifi` where NetworkManager does not run.").run("ip link set %s up", l.Name)
	case !l.Carrier && l.Wifi == nil:
		n.add(Error, "interface", "%s has no carrier", l.Name).fix("Connect it, and check the other end.")
	}
	served := f.Daemon != nil && slices.Contains(f.Daemon.Interfaces, l.Name)
	if f.Daemon != nil && !served {
		n.add(Error, "daemon", "aodvd routes on %v, and not on %s", f.Daemon.Interfaces, l.Name).fix("Add it to the setting `interfaces`, and restart aodvd.")
	}
	if l.Wifi != nil {
		n.wifi(l)
	}
	n.attachments(f, l)
	if served && f.Daemon.Yields {
		// The overlap has a finding, and all else follows from it.
		return false
	}
	addressed := n.address(f, l)
	// The daemon sets these itself, once it can use the interface.
	if served && addressed && l.Up && l.Carrier {
		n.sysctls(l)
	}
	return addressed && l.Master == 0 && (served || f.Daemon == nil)
}

func (n *notes) address(f Facts, l Link) bool {
	mesh := f.prefixes()
	addr := l.Address(mesh)
	switch {
	case len(l.Addrs) == 0:
		n.add(Error, "address", "%s has no IPv4 address", l.Name).
			fix("Give it one that no other node has, with the same prefix on all, as in `ip address add 10.0.0.1/24 dev %s`.", shellquote.Word(l.Name))
	case !addr.IsValid():
		n.add(Error, "address", "%s has %v, outside the mesh %v", l.Name, l.Addrs, mesh).fix("Give it an address inside the mesh, or change the setting `prefix`.")
	case addr.IsSingleIP() && f.Daemon == nil:
		example, _ := addr.Addr().Prefix(24)
		n.add(Warning, "address", "%v does not say what the mesh covers", addr).fix("See that the settings have a prefix, as in `prefix: [%v]`.", example)
	case addr.Bits() < 31 && (addr.Addr() == addr.Masked().Addr() || addr.Addr() == broadcastOf(addr)):
		n.add(Error, "address", "%v is the first or last address of its subnet, which other nodes ignore", addr).fix("Give %s an address in between.", l.Name)
	case addr.Addr().IsLinkLocalUnicast():
		n.add(Warning, "address", "%v is link-local, as a DHCP client picks when nobody answers", addr).fix("Give %s a fixed address, and keep DHCP clients off it.", l.Name)
	}
	if w := l.Wifi; w != nil && (w.Mode == IBSS || w.Mode == Mesh) && addr.IsValid() {
		for _, lease := range l.Leases {
			if lease != addr && !contains(mesh, lease.Addr()) {
				n.add(Error, "address", "%s still has %v from another network, and avahi gives that out for this node's name", l.Name, lease).
					fix("Remove it, and keep DHCP clients off %s.", l.Name).run("ip address del %s dev %s", lease.String(), l.Name)
			}
		}
	}
	return addr.IsValid()
}

// attachments reports on what takes an interface's frames before IP sees them.
func (n *notes) attachments(f Facts, l Link) {
	if l.Master != 0 {
		master := f.Host.link(l.Master).Name
		n.add(Error, "interface", "%s belongs to %s, which takes its packets", l.Name, master).
			fix("Take it out of %s, or run aodvd on that.", master).run("ip link set %s nomaster", l.Name)
	}
	if l.NoARP {
		n.add(Error, "arp", "ARP is off on %s, so its neighbours cannot send to it", l.Name).fix("Turn it on.").run("ip link set %s arp on", l.Name)
	}
	if l.IgnoresARP {
		n.add(Error, "arp", "arp_ignore keeps %s from answering its neighbours", l.Name).
			fix("Lower it, and look in /etc/sysctl.d for what raised it.").run("sysctl -w net/ipv4/conf/all/arp_ignore=1 %s", sysctlOf(l.Name, "arp_ignore=1"))
	}
	for _, program := range l.Programs {
		n.add(Warning, "unjudged", "%s has %s, which may drop or divert packets", l.Name, program).
			fix("See `ip link show %s` and `tc filter show dev %[1]s ingress`, or `egress`.", shellquote.Word(l.Name))
	}
}

// sysctlOf uses slashes, which keep a dot in the interface's name from splitting the key.
func sysctlOf(iface, setting string) string { return "net/ipv4/conf/" + iface + "/" + setting }

func (n *notes) sysctls(l Link) {
	if l.NoForwarding {
		n.forwarding(l)
	}
	if l.StrictRPFilter {
		n.advise(Error, "rp_filter", looseRPFilter(l.Name), "strict reverse-path filtering on %s drops messages from nodes that have no route yet", l.Name)
	}
}

func (n *notes) forwarding(l Link) {
	on := remedy{"Turn it on, and look in /etc/sysctl.d for what turned it off.", shellquote.Format("sysctl -w %s", sysctlOf(l.Name, "forwarding=1"))}
	n.advise(Error, "forwarding", on, "forwarding is off on %s, so this node draws traffic and relays none", l.Name)
}

func looseRPFilter(iface string) remedy {
	return remedy{"Make it loose, and look in /etc/sysctl.d for what made it strict.", shellquote.Format("sysctl -w %s", sysctlOf(iface, "rp_filter=2"))}
}

func (n *notes) wifi(l Link) {
	w, name := l.Wifi, shellquote.Word(l.Name)
	joinIBSS := fmt.Sprintf("`iw dev %s ibss join NAME 2412 fixed-freq 02:12:34:56:78:9a`", name)
	switch {
	case w.Mode != IBSS && w.Mode != Mesh:
		n.add(errorIf(len(l.answering()) == 0), "wifi_mode", "%s is in %s mode, not IBSS or mesh", l.Name, w.Mode).
			fix("Keep NetworkManager and wpa_supplicant off it, change the mode, and then join the cell: %s.", joinIBSS).
			run("ip link set %[1]s down && iw dev %[1]s set type ibss && ip link set %[1]s up", l.Name)
		return
	case !l.Carrier && w.Mode == IBSS:
		n.add(Error, "wifi_cell", "%s has joined no cell", l.Name).fix("Join with the same name, frequency and BSSID on every node: %s.", joinIBSS)
		return
	case !l.Carrier:
		n.add(Error, "wifi_cell", "%s has joined no mesh", l.Name).
			fix("Join with the same name and frequency on every node: `iw dev %s mesh join NAME freq 2412 mesh_fwding=0 mesh_nolearn=1`.", name)
		return
	case w.Stations == 0 && w.Mode == IBSS:
		n.add(Warning, "wifi_cell", "%s is alone in its cell (%v)", l.Name, w).
			fix("Compare all three with the other nodes. Without a fixed BSSID, nodes form cells of their own: leave, and run %s.", joinIBSS)
	case w.Stations == 0:
		n.add(Warning, "wifi_cell", "%s has no peer (%v)", l.Name, w).fix("Compare the mesh's name, frequency and channel width with the other nodes.")
	case w.Stations > 0:
		n.add(Info, "wifi_cell", "%s sees %s (%v)", l.Name, count(w.Stations, "station"), w)
	default:
		n.add(Info, "wifi_cell", "%s has joined (%v)", l.Name, w)
	}
	if w.Mode == Mesh && w.MeshForwarding {
		n.add(Error, "mesh_fwding", "802.11s forwards frames on %s itself, so that distant nodes look like neighbours", l.Name).
			fix("Turn it off on every node.").run("iw dev %s set mesh_param mesh_fwding=0", l.Name)
	}
}

// String lists what must be the same on every node.
func (w *Wifi) String() string {
	text := w.Mode
	if w.SSID != "" {
		text += fmt.Sprintf(", SSID %q", w.SSID)
	}
	if w.BSSID != nil {
		text += fmt.Sprintf(", BSSID %v", w.BSSID)
	}
	if w.Frequency != 0 {
		text += fmt.Sprintf(", %d MHz", w.Frequency)
	}
	return text
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
