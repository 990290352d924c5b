package hosts

import (
	"strings"
	"testing"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// tunnel is a VPN's interface, which leads nowhere.
const tunnel = "ip link add tun0 type veth peer name far; ip address add 100.64.0.1/32 dev tun0; ip link set far up; ip link set tun0 up; "

func ipsec(src, dst, direction string) string {
	return "ip xfrm policy add src " + src + " dst " + dst + " dir " + direction + " priority 9 tmpl src 192.0.2.1 dst 192.0.2.2 proto esp mode tunnel; "
}

func nft(family, chain string) string {
	return "nft 'table " + family + " other { chain c { " + chain + "; }; }'; "
}

func TestWhatElseTakesPackets(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name       string
		node       int
		script     string
		duty, want string
	}{
		{"a VPN's rule", relay, tunnel + "ip route add default dev tun0 table 52; ip rule add pref 5270 table 52", "relay", "error route"},
		{"a VPN's rule on the gateway", gateway, tunnel + "ip route add default dev tun0 table 52; ip rule add pref 5270 table 52", "gateway", "error route"},
		{"wg-quick on the gateway", gateway, tunnel + "ip route add default dev tun0 table 51820; ip rule add not fwmark 51820 table 51820; ip rule add table main suppress_prefixlength 0", "gateway", "error route"},
		{"OpenVPN on the gateway", gateway, tunnel + "ip route add 0.0.0.0/1 dev tun0; ip route add 128.0.0.0/1 dev tun0", "gateway", "error route"},
		{"a better default route on the gateway", gateway, tunnel + "ip route add default dev tun0 metric 5", "", "error uplink"},
		{"a VPN's rule beside a relay's own default route", relay, tunnel + "ip route add default dev tun0; ip route add default dev tun0 table 52; ip rule add pref 5270 table 52", "gateway", "error route"},
		{"a rule for one node", relay, "ip rule add pref 100 to 10.77.0.4 prohibit", "source", "error route"},
		{"a rule for a mark", relay, "ip rule add pref 100 fwmark 3 blackhole; " + nft("ip", "type filter hook prerouting priority mangle; meta l4proto tcp meta mark set 3"), "relay", "error route"},
		{"a static route", relay, tunnel + "ip route add 10.77.0.4/31 dev tun0", "source", "error route"},
		{"IPsec", relay, ipsec("10.0.0.0/8", "10.0.0.0/8", "out") + ipsec("192.168.0.0/16", "10.0.0.0/8", "fwd"), "source", "error ipsec"},
		{"invalid packets", relay, nft("inet", "type filter hook forward priority 0; ct state invalid drop"), "one direction", "error firewall_invalid"},
		{"a kill switch", relay, nft("inet", "type filter hook output priority 0; policy drop; udp dport 654 accept"), "source", "error firewall_own"},
		{"no replies", relay, nft("inet", "type filter hook input priority 0; policy drop; udp dport 654 accept"), "source", "error firewall_own"},
		{"a closed uplink", gateway, nft("inet", `type filter hook prerouting priority 0; iifname "eth0" drop`), "gateway", "error firewall_forward"},
		{"a closed LAN", gateway, nft("inet", `type filter hook forward priority 0; iifname "lan0" ct state new drop`), "from the LAN", "error firewall_forward"},
		{"a redirect", relay, nft("ip", `type nat hook prerouting priority dstnat; iifname "wlan0" udp dport != 654 redirect; meta l4proto tcp redirect`), "relay", "error nat, warning nat"},
		{"an ingress chain", relay, nft("netdev", `type filter hook ingress device wlan0 priority 0; ip saddr 10.0.0.0/8 drop`), "relay", "error firewall_forward, error firewall_port"},
		{"an ARP filter", gateway, nft("arp", `type filter hook input priority 0; iifname "wlan0" drop`), "", "error firewall_arp"},
		{"a bridge", relay, "ip link add br0 type bridge; ip link set wlan0 master br0", "relay", "error interface"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			shell := func(script string) { s.Shell(s.Nodes[c.node].Namespace, script) }
			s.start()
			if shell(c.script); c.duty != "" {
				s.wantFailure(c.duty)
			}
			s.obey(c.node, c.want, shell)
			for duty, works := range s.duties() {
				// The node's own traffic to the outside goes where its VPN takes it.
				if duty != "source, outside" || c.node != relay || !strings.HasPrefix(c.name, "a VPN's rule") {
					meshtest.Eventually(t, duty, works)
				}
			}
		})
	}
}

// No command can choose for the operator here.
func TestWhatDoctorCanOnlyName(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ name, script, want, says string }{
		{"nothing", "", "", ""},
		{"a mesh VPN and containers", tunnel + "ip route add 100.64.0.0/10 dev tun0 table 52; ip rule add pref 5270 table 52; ip address add 172.17.0.1/16 dev far", "", ""},
		{"a LAN with the mesh's subnet", "ip address add 10.77.0.200/24 dev lan0", "error overlap", "lan0 has the subnet 10.77.0.0/24"},
		{"a LAN around the mesh", "ip address add 10.0.0.200/8 dev lan0", "warning overlap", "lies within 10.0.0.0/8"},
		{"IPsec for everything", ipsec("0.0.0.0/0", "0.0.0.0/0", "fwd"), "error ipsec", "IPsec policy"},
		{"notrack", nft("ip", "type filter hook prerouting priority raw; notrack"), "error nat", "from being masqueraded"},
		{"masquerading the mesh", nft("ip", "type nat hook postrouting priority srcnat; masquerade"), "warning nat", "changes the source"},
		{"a tc filter", "tc qdisc add dev wlan0 clsact; tc filter add dev wlan0 ingress u32 match u32 0 0", "warning unjudged", "tc filter"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			s.start()
			s.Shell(s.Nodes[gateway].Namespace, c.script)
			found := problems(t, s.Daemons[gateway])
			if summary(found) != c.want || c.want != "" && !strings.Contains(found[0].Message, c.says) {
				t.Errorf("want %q saying %q, got %+v", c.want, c.says, found)
			}
		})
	}
}

// 0 has two radios, which hear each other and 1.
func TestANodesOwnSecondRadioIsNoNeighbour(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(2), netns.Options{})
	second, err := m.AddRadio(m.Nodes[0], "wlan1", secondAddr)
	meshtest.Check(t, err)
	meshtest.Check(t, m.Connect(second, m.Nodes[0]))
	meshtest.Check(t, m.Connect(second, m.Nodes[1]))
	m.StartDaemons(m.Nodes[:1], "name=pi0")
	m.StartDaemons(m.Nodes[1:], "name=pi1")
	var out string
	meshtest.Eventually(t, "both radios to hear node 1", func() bool {
		out, _ = m.Daemons[0].Ctl(t.Context(), "doctor")
		return strings.Count(out, "answering: "+m.Nodes[1].Addr.String()) == 2
	})
	if strings.Contains(out, secondAddr.Addr().String()) || strings.Contains(out, "warning") || strings.Contains(out, "error") {
		t.Error(out)
	}
}
