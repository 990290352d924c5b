package hosts

import (
	"strings"
	"testing"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// Node 0 has an uplink and a LAN, and nothing is wrong with it.
func TestDoctorPassesOrdinarySetUps(t *testing.T) {
	t.Parallel()
	const gateway = "gateway.offer=eth0 "
	for name, c := range map[string]struct {
		options          netns.Options
		script, settings string
	}{
		"host addresses":               {options: netns.Options{HostAddresses: true}, settings: gateway},
		"strict rp_filter":             {options: netns.Options{StrictRPFilter: true}, settings: gateway + "subnets.announce=192.168.5.0/24"},
		"a wider prefix":               {settings: "prefix=10.77.0.0/16 route_protocol=99 broadcast=all-ones"},
		"a second prefix":              {settings: "prefix=10.77.0.0/24,10.88.0.0/30"},
		"a second address":             {script: "ip address add 10.77.0.65/24 dev wlan0"},
		"a second interface":           {script: "ip link add wlan1 type veth peer name far; ip address add 10.88.0.1/24 dev wlan1; ip link set far up; ip link set wlan1 up", settings: "wlan1"},
		"its own default":              {settings: "gateway.use=true"},
		"offering and using":           {settings: gateway + "gateway.use=true gateway.masquerade=false"},
		"a LAN within what it accepts": {settings: "subnets.accept=192.168.0.0/16 subnets.announce=192.168.5.0/24"},
		"a private LAN within it":      {settings: "subnets.accept=192.168.4.0/23"},
		"LANs announced as one":        {script: "ip route add unreachable 192.168.4.0/22", settings: "subnets.announce=192.168.4.0/22"},
		"a LAN behind a router":        {script: "ip route add 172.20.0.0/16 via 192.168.5.2", settings: "subnets.announce=172.20.0.0/16"},
		"a LAN on the uplink":          {settings: gateway + "subnets.announce=198.51.100.0/30"},
		"a reverse-path rule": {
			script:   nft("inet", "type filter hook prerouting priority 0; fib saddr . iif oif missing drop"),
			settings: gateway + "subnets.announce=192.168.5.0/24 subnets.accept=172.16.0.0/12",
		},
		"a forwarded port": {script: nft("ip", "type nat hook prerouting priority dstnat; tcp dport 80 dnat to 192.168.5.2"), settings: gateway},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Line(1), c.options)
			m.Uplink(0, m.Outside())
			m.LAN(0, lan)
			m.Shell(m.Nodes[0].Namespace, c.script)
			d := m.Prepare(m.Nodes[0])
			for word := range strings.FieldsSeq(c.settings) {
				if strings.Contains(word, "=") {
					d.Config.Settings = append(d.Config.Settings, word)
				} else {
					d.Config.Interfaces = append(d.Config.Interfaces, word)
				}
			}
			meshtest.Check(t, d.Start(meshtest.Context(t)))
			for _, args := range [][]string{nil, {netns.Interface}} {
				if found := problems(t, d, args...); len(found) > 0 {
					t.Errorf("doctor %v finds %+v", args, found)
				}
			}
		})
	}
}
