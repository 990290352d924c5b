package doctor

import (
	"fmt"
	"testing"

	"aodvd/internal/nstest"
)

// The kernel holds these rules, so they come in the form that nft really gives them.
func TestRulesetsFromTheKernel(t *testing.T) {
	const drops = "error firewall_port"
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
	} {
		n.Run(fmt.Sprintf("nft 'flush ruleset; table inet t {\n%s\nchain i { type filter hook input priority 0; policy %s; %s; }\n}'", c.objects, c.policy, c.rule))
		f := healthy()
		f.Firewall = readFirewall()
		t.Run(c.rule, func(t *testing.T) { want(t, f, c.want, "") })
	}
}
