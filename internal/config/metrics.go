package config

import (
	"net/netip"
	"strings"
)

// Metrics holds the settings of the HTTP endpoint.
type Metrics struct {
	// Listen is zero if nothing is served.
	Listen netip.AddrPort
}

var metricsSettings = []setting{
	{key: "metrics.listen", flag: "metrics-listen", arg: "ADDR:PORT",
		help: "Where to serve /metrics and /healthz, to anyone who can connect. Empty: nowhere.",
		kind: listenAddress(func(c *Config) *netip.AddrPort { return &c.Metrics.Listen })},
}

func listenAddress(field func(*Config) *netip.AddrPort) kind {
	k := scalar("an IP address and a port, such as 127.0.0.1:9654", field, parseListenAddress, func(a netip.AddrPort) string {
		if !a.IsValid() {
			return ""
		}
		return a.String()
	})
	k.optional = true
	return k
}

// parseListenAddress looks up no name: a mesh node may have no resolver.
func parseListenAddress(text string) (netip.AddrPort, error) {
	switch host, port, _ := strings.Cut(text, ":"); strings.ToLower(host) {
	case "":
		text = "0.0.0.0:" + port
	case "localhost":
		text = "127.0.0.1:" + port
	}
	addr, err := netip.ParseAddrPort(text)
	if err != nil || addr.Port() == 0 {
		return netip.AddrPort{}, errForm
	}
	return addr, nil
}
