package config

import (
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
)

// setting is one row of the table.
type setting struct {
	key string
	kind
	help string
	// def is the default, as --set takes it, and rfc replaces it in the rfc3561
	// profile. Fields of aodv.Params take theirs from aodv.Defaults instead.
	def, rfc string
	// flag is the name of a flag of its own, and arg what the usage calls its value.
	flag, arg string
}

const (
	ms  = time.Millisecond
	day = 24 * time.Hour
)

// To add a setting, give Config a field and this table a row, beside the others
// of its section. Then run: go test ./internal/config -update
var settings = slices.Concat(coreSettings, joinSettings, reachSettings, metricsSettings, linkSettings, guardSettings, watchdogSettings, faultSettings, multipathSettings, multicastSettings)

var coreSettings = []setting{
	{key: "interfaces", help: "The interfaces to route on.",
		kind: interfaceList(func(c *Config) *[]string { return &c.Interfaces })},
	{key: "wait_for_interfaces", def: "false", help: "Start even if an interface is missing or has no address, and pick it up when it comes.",
		kind: boolean(func(c *Config) *bool { return &c.WaitForInterfaces })},
	{key: "prefix", help: "The mesh's addresses, if not the interfaces' own prefixes. Nothing outside them gets a route.",
		kind: prefixList(func(c *Config) *[]netip.Prefix { return &c.Prefixes })},
	{key: "address", def: "interface", help: "The first interface's address: the one that it has, one chosen within prefix (10.77.0.0/16 if that is not set), or this one. " +
		"With join.name, it is auto unless it is set or the interface has one.",
		kind: nodeAddress(func(c *Config) *Address { return &c.Address })},
	{key: "name", help: "The node's name in the mesh, if not the host's.",
		kind: nodeName(func(c *Config) *string { return &c.Name })},
	{key: "resolve_names", def: "true", rfc: "false", help: "Answer this host's mDNS questions for NAME.local by asking the mesh.",
		kind: boolean(func(c *Config) *bool { return &c.ResolveNames })},
	{key: "profile", help: "The set of defaults: tuned, or the RFC's timers with no guard, routine probe or extension.",
		kind: choice(func(c *Config) *aodv.Profile { return &c.Profile }, aodv.ProfileDefault, aodv.ProfileRFC)},
	{key: "socket", def: DefaultSocket, flag: "socket", arg: "PATH", help: "The control socket, for aodvctl.",
		kind: path(func(c *Config) *string { return &c.Socket })},
	{key: "socket_group", help: "A group, by name or number, whose members may use the control socket.",
		kind: optionalText("a group", func(c *Config) *string { return &c.SocketGroup })},
	{key: "state_dir", def: DefaultStateDir, flag: "state-dir", arg: "DIR", help: "The folder for what must survive a reboot.",
		kind: path(func(c *Config) *string { return &c.StateDir })},
	{key: "broadcast", def: "subnet", help: "Broadcast to the subnet's broadcast address, or to 255.255.255.255.",
		kind: choice(func(c *Config) *Broadcast { return &c.Broadcast }, BroadcastSubnet, BroadcastAllOnes)},
	// Numbers up to 4 mark the kernel's and the administrator's own routes.
	{key: "route_protocol", def: "65", help: "The protocol number that marks our kernel routes. No other program may use it.",
		kind: integer(5, 255, func(c *Config) *int { return &c.RouteProtocol })},

	{key: "log.level", def: "info", help: "The least important messages that are logged.",
		kind: logLevel(func(c *Config) *slog.Level { return &c.Log.Level })},
	{key: "log.format", def: "text", help: "The form of log lines.",
		kind: choice(func(c *Config) *string { return &c.Log.Format }, "text", "json")},

	{key: "protocol.active_route_timeout", help: "How long a route stays valid after its last use.",
		kind: duration(ms, time.Hour, func(c *Config) *time.Duration { return &c.Params.ActiveRouteTimeout })},
	{key: "protocol.allowed_hello_loss", help: "How many hellos may be missed before a link counts as broken.",
		kind: integer(1, 255, func(c *Config) *int { return &c.Params.AllowedHelloLoss })},
	{key: "protocol.blacklist_timeout", help: "How long requests over a one-way link are ignored. Auto: the longest ring search.",
		kind: auto(duration(ms, day, func(c *Config) *time.Duration { return &c.Params.BlacklistTimeout }))},
	{key: "protocol.delete_period", help: "How long an invalid route is kept, and the wait after a restart that lost its state. " +
		"Auto: 5 x the longer of active_route_timeout and hello_interval, and at least my_route_timeout.",
		kind: auto(duration(ms, day, func(c *Config) *time.Duration { return &c.Params.DeletePeriod }))},
	{key: "protocol.hello_interval", help: "The time between hellos, while the node is on an active route.",
		kind: duration(10*ms, 10*time.Minute, func(c *Config) *time.Duration { return &c.Params.HelloInterval })},
	{key: "protocol.local_add_ttl", help: "Hops added to the search of a local repair.",
		kind: integer(0, 255, func(c *Config) *int { return &c.Params.LocalAddTTL })},
	{key: "protocol.max_repair_ttl", help: "The farthest destination, in hops, that is repaired locally. Auto: 0.3 x net_diameter.",
		kind: auto(integer(1, 255, func(c *Config) *int { return &c.Params.MaxRepairTTL }))},
	{key: "protocol.min_repair_ttl", help: "The least reach of a local repair. Auto: the destination's last hop count.",
		kind: auto(integer(1, 255, func(c *Config) *int { return &c.Params.MinRepairTTL }))},
	{key: "protocol.my_route_timeout", help: "The lifetime in our replies about ourselves. " +
		"Auto: 2 x the longer of active_route_timeout and path_discovery_time.",
		kind: auto(duration(ms, day, func(c *Config) *time.Duration { return &c.Params.MyRouteTimeout }))},
	{key: "protocol.net_diameter", help: "The most hops between two nodes.",
		kind: integer(1, 255, func(c *Config) *int { return &c.Params.NetDiameter })},
	{key: "protocol.net_traversal_time", help: "The time to cross the network and back. Auto: 2 x node_traversal_time x net_diameter.",
		kind: auto(duration(ms, 2*time.Hour, func(c *Config) *time.Duration { return &c.Params.NetTraversalTime }))},
	{key: "protocol.next_hop_wait", help: "How long a neighbour has to acknowledge. Auto: node_traversal_time + 10ms.",
		kind: auto(duration(ms, time.Minute, func(c *Config) *time.Duration { return &c.Params.NextHopWait }))},
	{key: "protocol.node_traversal_time", help: "A cautious estimate of the time to cross one hop, queueing included.",
		kind: duration(ms, 10*time.Second, func(c *Config) *time.Duration { return &c.Params.NodeTraversalTime })},
	{key: "protocol.path_discovery_time", help: "How long a request is remembered, to drop its copies. Auto: 2 x net_traversal_time.",
		kind: auto(duration(ms, 4*time.Hour, func(c *Config) *time.Duration { return &c.Params.PathDiscoveryTime }))},
	{key: "protocol.rerr_ratelimit", help: "The most route errors sent in a second.",
		kind: integer(1, 10000, func(c *Config) *int { return &c.Params.RERRRateLimit })},
	{key: "protocol.ring_traversal_time", help: "The wait for a reply to one ring. Auto: 2 x node_traversal_time x (its TTL + timeout_buffer).",
		kind: auto(duration(ms, time.Hour, func(c *Config) *time.Duration { return &c.Params.RingTraversalTime }))},
	{key: "protocol.rreq_retries", help: "How often a request to the whole network is repeated.",
		kind: integer(0, 16, func(c *Config) *int { return &c.Params.RREQRetries })},
	{key: "protocol.rreq_ratelimit", help: "The most requests originated in a second.",
		kind: integer(1, 10000, func(c *Config) *int { return &c.Params.RREQRateLimit })},
	{key: "protocol.timeout_buffer", help: "Hops of slack in the wait for a ring, against congestion.",
		kind: integer(0, 255, func(c *Config) *int { return &c.Params.TimeoutBuffer })},
	{key: "protocol.ttl_start", help: "The reach of the first ring. Auto: 2 with hellos, otherwise 1.",
		kind: auto(integer(1, 255, func(c *Config) *int { return &c.Params.TTLStart }))},
	{key: "protocol.ttl_increment", help: "How much farther each ring reaches.",
		kind: integer(1, 255, func(c *Config) *int { return &c.Params.TTLIncrement })},
	{key: "protocol.ttl_threshold", help: "The widest ring before the whole network is asked.",
		kind: integer(1, 255, func(c *Config) *int { return &c.Params.TTLThreshold })},
	{key: "protocol.ttl_value", help: "A fixed value for the RFC's TTL_VALUE. Auto: the TTL of the current ring.",
		kind: auto(integer(1, 255, func(c *Config) *int { return &c.Params.TTLValue }))},
	{key: "protocol.hellos", help: "Send hellos while on an active route (RFC 3561 section 6.9).",
		kind: boolean(func(c *Config) *bool { return &c.Params.Hellos })},
	{key: "protocol.local_repair", help: "Mend a broken route at the break (section 6.12), and let packets in transit wait for a discovery.",
		kind: boolean(func(c *Config) *bool { return &c.Params.LocalRepair })},
	{key: "protocol.gratuitous", help: "Ask a node that answers for the destination to tell the destination too (the G flag).",
		kind: boolean(func(c *Config) *bool { return &c.Params.Gratuitous })},
	{key: "protocol.destination_only", help: "Let only the destination answer our requests (the D flag).",
		kind: boolean(func(c *Config) *bool { return &c.Params.DestinationOnly })},
	{key: "protocol.rrep_ack", help: "Have replies acknowledged, to find one-way links (the A flag, section 6.8). " +
		"With liveness.probes, a radio link that is known to work needs no such flag.",
		kind: boolean(func(c *Config) *bool { return &c.Params.ReplyAck })},
	{key: "protocol.extensions", help: "Send extensions, and obey those of aodvd's own design.",
		kind: boolean(func(c *Config) *bool { return &c.Params.Extensions })},

	{key: "discovery.adaptive", help: "Take ring sizes and waits from measured times, try a lapsed route's former path first, and spare a radio the floods that it does not need.",
		kind: boolean(func(c *Config) *bool { return &c.Params.AdaptiveDiscovery })},
	{key: "discovery.timeout", help: "When an adaptive discovery gives up.",
		kind: duration(100*ms, 10*time.Minute, func(c *Config) *time.Duration { return &c.Params.DiscoveryTimeout })},
	{key: "discovery.jitter", help: "The longest random delay before a request is passed on. " +
		"With discovery.adaptive it grows with the neighbours beyond four, up to fourfold, and on a busy channel up to threefold again.",
		kind: duration(0, time.Second, func(c *Config) *time.Duration { return &c.Params.Jitter })},
	{key: "discovery.prime_arp", def: "true", rfc: "false", help: "Learn a neighbour's link address from its messages, and enter it as reachable, which saves ARP's round trips.",
		kind: boolean(func(c *Config) *bool { return &c.PrimeARP })},
	{key: "discovery.priority", def: "true", rfc: "false", help: "Mark control messages to be sent ahead of data.",
		kind: boolean(func(c *Config) *bool { return &c.Priority })},

	{key: "liveness.probes", help: "Check links that carry data, and links before routes move to them.",
		kind: boolean(func(c *Config) *bool { return &c.Params.Probes })},
	{key: "liveness.budget_percent", help: "The most that probes may cost, in percent of a link's data.",
		kind: number(0.1, 100, func(c *Config) *float64 { return &c.Params.ProbeBudget })},
	{key: "liveness.tries", help: "How often a reply or probe is sent before the link counts as broken.",
		kind: integer(1, 32, func(c *Config) *int { return &c.Params.AckTries })},
	{key: "liveness.min_hellos", help: "How many hellos in a row it takes to move a route to their sender.",
		kind: integer(1, 32, func(c *Config) *int { return &c.Params.MinHellos })},

	{key: "meter.rest_above", help: "The packets a second from which traffic is counted only now and then, to forward faster. " +
		"0: never. It needs liveness.probes.",
		kind: integer(0, 100_000_000, func(c *Config) *int { return &c.Params.RestAbove })},
}

// contradictions reports settings that are each in range but do not go together.
func (c *Config) contradictions() error {
	return errors.Join(c.Params.Validate(), c.checkJoin(), c.checkGuard(), c.checkWatchdog(), c.checkFault(), c.checkMulticast(), c.CheckReach(c.Prefixes))
}
