package hosts

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"aodvd/internal/doctor"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

const (
	ufw = "ufw --force enable"

	firewalld = `mkdir /run/dbus && dbus-daemon --system --fork >/dev/null &&
		(firewalld --nofork --log-target console >/run/log 2>&1 &) &&
		for try in 1 2 3 4 5 6 7 8; do firewall-cmd --state && exit; sleep $try; done; cat /run/log; exit 1`

	// Docker closes forwarding only if it is the one to turn it on, as it is at boot.
	docker = `(dockerd --storage-driver vfs --oom-score-adjust 0 >/run/log 2>&1 &) &&
		until docker version >/dev/null 2>&1; do sleep 0.2; test -n "$(pidof dockerd)" || { cat /run/log; exit 1; }; done`

	// byHand is what guides to iptables suggest for a server.
	byHand = `set -e
		for chain in INPUT FORWARD; do
			iptables -A $chain -m conntrack --ctstate INVALID -j DROP
			iptables -P $chain DROP
		done
		iptables -A INPUT -i lo -j ACCEPT
		iptables -A INPUT -m state --state ESTABLISHED,RELATED -j ACCEPT
		iptables -A INPUT -p tcp -m multiport --dports 22,80:90 -j ACCEPT
		iptables -A OUTPUT -m iprange --dst-range 10.0.0.0-10.99.0.0 -j MARK --set-mark 4
		iptables -A OUTPUT -m mark --mark 4 -j REJECT
		iptables -t mangle -A PREROUTING -m conntrack --ctstate INVALID -j DROP`
)

func TestFirewallsAsDebianShipsThem(t *testing.T) {
	t.Parallel()
	const (
		forward = "error firewall_forward"
		closed  = forward + ", error firewall_port"
		strict  = forward + ", error firewall_invalid, error firewall_port"
		all     = forward + ", error firewall_invalid, error firewall_own, error firewall_port"
	)
	for name, c := range map[string]struct{ relay, gateway, want string }{
		"ufw":             {ufw, ufw, closed},
		"ufw, strict":     {ufw + " && ufw default deny outgoing", ufw + " && ufw route deny in on wlan0 && ufw default deny outgoing", forward + ", error firewall_own, error firewall_port"},
		"firewalld":       {firewalld, "(" + firewalld + ") && firewall-cmd --permanent --zone=external --add-interface=eth0 && firewall-cmd --reload", strict},
		"iptables-nft":    {byHand, byHand, all},
		"iptables-legacy": {strings.ReplaceAll(byHand, "iptables", "iptables-legacy"), strings.ReplaceAll(byHand, "iptables", "iptables-legacy"), all},
		"docker":          {docker, ufw + " && ufw disable && " + docker, forward},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			hosts := map[int]*sandbox{}
			for node, script := range map[int]string{relay: c.relay, gateway: c.gateway} {
				hosts[node] = newSandbox(t, s.Nodes[node])
				hosts[node].run(script)
			}
			s.start()
			s.wantFailure("relay")
			for node, host := range hosts {
				s.obey(node, c.want, host.run)
			}
			s.wantAllToWork()
			if s.connects(s.outside, s.Nodes[gateway].Namespace, s.uplink) && name != "docker" {
				t.Error("the fixes have opened the gateway to the outside")
			}
		})
	}
}

// The packaged daemon is not root, and so goes by the list of legacy tables that aodvctl reads.
func TestLegacyRulesAreSeenWithoutRoot(t *testing.T) {
	t.Parallel()
	const nobody = 65534
	node := meshtest.New(t, netns.Line(1), netns.Options{}).Nodes[0]
	newSandbox(t, node).run("iptables-legacy -P FORWARD DROP")
	var told, untold doctor.Report
	meshtest.Check(t, node.Do(func() error {
		tables, err := doctor.LegacyTables()
		if err != nil {
			return err
		}
		groups, err := unix.Getgroups()
		if err != nil {
			return err
		}
		// This thread keeps CAP_NET_ADMIN, and opens files as another user.
		become := func(id int, groups []int) error {
			return errors.Join(unix.Setgroups(groups), unix.Setfsgid(id), unix.Setfsuid(id))
		}
		if err := become(nobody, nil); err != nil {
			return err
		}
		told = doctor.Judge(doctor.Inspect([]string{netns.Interface}, tables))
		untold = doctor.Judge(doctor.Inspect([]string{netns.Interface}, nil))
		return become(0, groups)
	}))
	if got := summary(told.Findings); got != "error daemon, error firewall_forward" {
		t.Errorf("with the list, doctor finds %+v", told.Findings)
	}
	if got := summary(untold.Findings); got != "error daemon, warning firewall" {
		t.Errorf("without the list, doctor finds %+v", untold.Findings)
	}
}
