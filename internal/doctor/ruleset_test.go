package doctor

import (
	"fmt"
	"testing"

	"aodvd/internal/doctor/firewall"
	"aodvd/internal/host/nstest"
)

// The kernel holds these rules, so they come in the form that nft really gives them.
func TestRulesetsFromTheKernel(t *testing.T) {
	const drops = "error firewall_port"
	raw := func(priority, rule string) string {
		return "chain p { type filter hook prerouting priority " + priority + "; " + rule + "; }"
	}
	n := nstest.New(t)
	for _, c := range []struct{ objects, policy, rule, want string }{
		{"set s { type ipv4_addr; flags interval; elements = { 0.0.0.0/0 }; }", "accept", "ip saddr @s drop", drops},
		{"set s { type ipv4_addr; elements = { 0.0.0.0 }; }", "accept", "ip saddr @s drop", ""},
		{"set s { type inet_service; flags interval; elements = { 0-65535 }; }", "drop", "udp dport @s accept", ""},
		{"set s { type inet_service; flags interval; elements = { 655-65535 }; }", "drop", "udp dport @s accept", drops},
		{"set s { type inet_service; elements = { 22, * }; }", "accept", "udp dport @s drop", drops},
		{"set s { type inet_service; elements = { * }; }", "accept", "udp dport != @s drop", ""},
		{"", "accept", `iifname vmap { "lo" : accept, * : drop }`, drops},
		{"", "accept", "udp dport vmap { 654 : accept, * : drop }", ""},
		{"", "drop", "udp dport vmap { 22 : drop, 100-200 : drop, * : accept }", ""},
		{"", "drop", `iifname . udp dport { "wlan0" . 654 } accept`, ""},
		{"counter c {}", "accept", "counter name c drop", drops},
		{"counter c {}", "drop", "udp dport 654 counter name c accept", ""},
		{"limit l { rate 1/second; }", "drop", "limit name l accept", "warning firewall_port"},

		// Numbers of the host's byte order are turned round for a range.
		{"", "accept", "meta iif 1-2 drop", ""},
		{"", "accept", "meta iif 2-300 drop", drops},
		{"", "accept", "meta iif > 256 drop", ""},
		{"", "accept", "meta iif { 2-4, 9-12 } drop", drops},
		{"", "accept", "meta mark set 256 meta mark 200-300 drop", drops},
		{"", "accept", "meta mark set 1 meta mark != 1-2 drop", ""},
		{"", "accept", "udp dport > 600 udp dport < 654 drop", ""},
		{"", "drop", "ip saddr . udp dport { 10.0.0.0/24 . 600-700 } accept", ""},
		{"", "drop", "ip saddr . udp dport { 9.0.0.0-11.0.0.0 . 700-800 } accept", drops},
		{"", "accept", "meta mark set udp dport map { 654 : 7 } meta mark 7 drop", drops},
		{"", "accept", "udp dport 654 socket transparent 1 drop", "warning firewall_port"},

		{raw("-300", "udp dport 654 notrack"), "drop", "ct state new accept", drops},
		{raw("-300", "udp dport 654 notrack"), "drop", "ct state untracked accept", ""},
		{raw("-300", "udp dport 53 notrack"), "drop", "ct state new accept", ""},
		{raw("-100", "udp dport 654 notrack"), "drop", "ct state new accept", ""},
		{raw("-300", "udp dport 654 numgen random mod 2 0 notrack"), "drop", "ct state new accept", "warning firewall_port"},
		{raw("0", "meta mark set 5"), "accept", "meta mark 5 drop", drops},
		{raw("0", "ct mark set 5"), "drop", "ct mark 5 accept", ""},
	} {
		n.Run(fmt.Sprintf("nft 'flush ruleset; table inet t {\n%s\nchain i { type filter hook input priority 0; policy %s; meta l4proto != udp accept; udp dport 50001 accept; %s; }\n}'", c.objects, c.policy, c.rule))
		f := healthy()
		f.Firewall = firewall.Read(nil)
		t.Run(c.rule, func(t *testing.T) { want(t, f, c.want, "") })
	}
}
