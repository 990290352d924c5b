package config

import (
	"strings"
	"testing"
)

func TestMulticastSettings(t *testing.T) {
	for pairs, want := range map[string]string{
		"multicast.groups=239.2.3.1,239.255.0.7/16 multicast.lans=ap0": "",
		"multicast.broadcast_ports=14550 ipv6.prefix=fd77:1:2::/48":    "",
		"multicast.groups=239.2.3.1:6969":                              "write 239.2.3.1,",
		"multicast.groups=10.0.0.1":                                    "not an IPv4 multicast group",
		"multicast.groups=224.0.0.0/3":                                 "not an IPv4 multicast group",
		"multicast.groups=ff02::fb":                                    "not an IPv4 multicast group",
		"multicast.groups=239.2.3.1,239.2.3.1/32":                      "twice",
		"multicast.broadcast_ports=67":                                 "DHCP",
		"multicast.broadcast_ports=654":                                "AODV",
		"multicast.broadcast_ports=65536":                              "not a UDP port",
		"multicast.lans=ap0":                                           "no group",
		"multicast.groups=239.2.3.1 multicast.lans=w0 interfaces=w0":   "is a mesh interface",
		"ipv6.prefix=fd77:1:2::/64":                                    "not an IPv6 /48",
		"ipv6.prefix=fe80::/48":                                        "not an IPv6 /48",
		"ipv6.prefix=10.0.0.0/8":                                       "not an IPv6 /48",
		"ipv6.prefix=fd77:1:2::/48 prefix=10.0.0.0/8":                  "is larger",
	} {
		if _, err := FromPairs(strings.Fields(pairs)); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", pairs, err, want)
		}
	}
}
