# Settings of aodvd. Each is shown with its default; remove the # to change it.
# Judge the result with: aodvd --check

# The interfaces to route on.
# Takes up to 32 interface names.
#interfaces: []

# Start even if an interface is missing or has no address, and pick it up when
# it comes.
# Takes true or false.
#wait_for_interfaces: false

# The mesh's addresses, if not the interfaces' own prefixes. Nothing outside
# them gets a route.
# Takes an IPv4 prefix, or a list of up to 64.
#prefix: []

# The first interface's address: the one that it has, one chosen within prefix
# (10.77.0.0/16 if that is not set), or this one. With join.name, it is auto
# unless it is set or the interface has one.
# Takes interface, auto, or an IPv4 address with its prefix length, such as
# 10.77.0.1/16.
#address: interface

# The node's name in the mesh, if not the host's.
# Takes a name of up to 63 letters, digits and hyphens.
#name: ""

# Answer this host's mDNS questions for NAME.local by asking the mesh.
# Takes true or false; rfc3561: false.
#resolve_names: true

# The set of defaults: tuned, or the RFC's timers with no guard, routine probe
# or extension.
# Takes default or rfc3561.
#profile: default

# The control socket, for aodvctl.
# Takes a path.
#socket: /run/aodvd/aodvd.sock

# A group, by name or number, whose members may use the control socket.
# Takes a group.
#socket_group: ""

# The folder for what must survive a reboot.
# Takes a path.
#state_dir: /var/lib/aodvd

# Broadcast to the subnet's broadcast address, or to 255.255.255.255.
# Takes subnet or all-ones.
#broadcast: subnet

# The protocol number that marks our kernel routes. No other program may use it.
# Takes a whole number from 5 to 255.
#route_protocol: 65

log:
  # The least important messages that are logged.
  # Takes debug, info, warn or error.
  #level: info

  # The form of log lines.
  # Takes text or json.
  #format: text

protocol:
  # How long a route stays valid after its last use.
  # Takes a duration from 1ms to 1h.
  #active_route_timeout: 3s

  # How many hellos may be missed before a link counts as broken.
  # Takes a whole number from 1 to 255.
  #allowed_hello_loss: 2

  # How long requests over a one-way link are ignored. Auto: the longest ring
  # search.
  # Takes auto, or a duration from 1ms to 24h; comes to 19.6s.
  #blacklist_timeout: auto

  # How long an invalid route is kept, and the wait after a restart that lost
  # its state. Auto: 5 x the longer of active_route_timeout and hello_interval,
  # and at least my_route_timeout.
  # Takes auto, or a duration from 1ms to 24h; comes to 15s.
  #delete_period: auto

  # The time between hellos, while the node is on an active route.
  # Takes a duration from 10ms to 10m.
  #hello_interval: 1s

  # Hops added to the search of a local repair.
  # Takes a whole number from 0 to 255.
  #local_add_ttl: 2

  # The farthest destination, in hops, that is repaired locally. Auto: 0.3 x
  # net_diameter.
  # Takes auto, or a whole number from 1 to 255; comes to 10.
  #max_repair_ttl: auto

  # The least reach of a local repair. Auto: the destination's last hop count.
  # Takes auto, or a whole number from 1 to 255.
  #min_repair_ttl: auto

  # The lifetime in our replies about ourselves. Auto: 2 x the longer of
  # active_route_timeout and path_discovery_time.
  # Takes auto, or a duration from 1ms to 24h; comes to 11.2s.
  #my_route_timeout: auto

  # The most hops between two nodes.
  # Takes a whole number from 1 to 255.
  #net_diameter: 35

  # The time to cross the network and back. Auto: 2 x node_traversal_time x
  # net_diameter.
  # Takes auto, or a duration from 1ms to 2h; comes to 2.8s.
  #net_traversal_time: auto

  # How long a neighbour has to acknowledge. Auto: node_traversal_time + 10ms.
  # Takes auto, or a duration from 1ms to 1m; comes to 50ms.
  #next_hop_wait: auto

  # A cautious estimate of the time to cross one hop, queueing included.
  # Takes a duration from 1ms to 10s.
  #node_traversal_time: 40ms

  # How long a request is remembered, to drop its copies. Auto: 2 x
  # net_traversal_time.
  # Takes auto, or a duration from 1ms to 4h; comes to 5.6s.
  #path_discovery_time: auto

  # The most route errors sent in a second.
  # Takes a whole number from 1 to 10000.
  #rerr_ratelimit: 10

  # The wait for a reply to one ring. Auto: 2 x node_traversal_time x (its TTL +
  # timeout_buffer).
  # Takes auto, or a duration from 1ms to 1h.
  #ring_traversal_time: auto

  # How often a request to the whole network is repeated.
  # Takes a whole number from 0 to 16; rfc3561: 2.
  #rreq_retries: 4

  # The most requests originated in a second.
  # Takes a whole number from 1 to 10000.
  #rreq_ratelimit: 10

  # Hops of slack in the wait for a ring, against congestion.
  # Takes a whole number from 0 to 255.
  #timeout_buffer: 2

  # The reach of the first ring. Auto: 2 with hellos, otherwise 1.
  # Takes auto, or a whole number from 1 to 255; comes to 2.
  #ttl_start: auto

  # How much farther each ring reaches.
  # Takes a whole number from 1 to 255.
  #ttl_increment: 2

  # The widest ring before the whole network is asked.
  # Takes a whole number from 1 to 255.
  #ttl_threshold: 7

  # A fixed value for the RFC's TTL_VALUE. Auto: the TTL of the current ring.
  # Takes auto, or a whole number from 1 to 255.
  #ttl_value: auto

  # Send hellos while on an active route (RFC 3561 section 6.9).
  # Takes true or false.
  #hellos: true

  # Mend a broken route at the break (section 6.12), and let packets in transit
  # wait for a discovery.
  # Takes true or false.
  #local_repair: true

  # Ask a node that answers for the destination to tell the destination too (the
  # G flag).
  # Takes true or false.
  #gratuitous: true

  # Let only the destination answer our requests (the D flag).
  # Takes true or false.
  #destination_only: false

  # Have replies acknowledged, to find one-way links (the A flag, section 6.8).
  # With liveness.probes, a radio link that is known to work needs no such flag.
  # Takes true or false.
  #rrep_ack: true

  # Send extensions, and obey those of aodvd's own design.
  # Takes true or false; rfc3561: false.
  #extensions: true

discovery:
  # Take ring sizes and waits from measured times, try a lapsed route's former
  # path first, and spare a radio the floods that it does not need.
  # Takes true or false; rfc3561: false.
  #adaptive: true

  # When an adaptive discovery gives up.
  # Takes a duration from 100ms to 10m.
  #timeout: 8s

  # The longest random delay before a request is passed on. With
  # discovery.adaptive it grows with the neighbours beyond four, up to fourfold,
  # and on a busy channel up to threefold again.
  # Takes a duration from 0s to 1s; rfc3561: 0s.
  #jitter: 5ms

  # Learn a neighbour's link address from its messages, and enter it as
  # reachable, which saves ARP's round trips.
  # Takes true or false; rfc3561: false.
  #prime_arp: true

  # Mark control messages to be sent ahead of data.
  # Takes true or false; rfc3561: false.
  #priority: true

liveness:
  # Check links that carry data, and links before routes move to them.
  # Takes true or false; rfc3561: false.
  #probes: true

  # The most that probes may cost, in percent of a link's data.
  # Takes a number from 0.1 to 100.
  #budget_percent: 4.5

  # How often a reply or probe is sent before the link counts as broken.
  # Takes a whole number from 1 to 32.
  #tries: 6

  # How many hellos in a row it takes to move a route to their sender.
  # Takes a whole number from 1 to 32; rfc3561: 1.
  #min_hellos: 3

meter:
  # The packets a second from which traffic is counted only now and then, to
  # forward faster. 0: never. It needs liveness.probes.
  # Takes a whole number from 0 to 100000000; rfc3561: 0.
  #rest_above: 5000

join:
  # Put the first interface's radio into the cell of this name, and keep it
  # there.
  # Takes a name of up to 32 bytes.
  #name: ""

  # Ad-hoc (IBSS) or 802.11s. Auto: IBSS, which a Raspberry Pi needs, unless the
  # radio lacks it.
  # Takes auto, ibss or mesh.
  #mode: auto

  # The cell's frequency in MHz. Channels 1, 6 and 11 are 2412, 2437 and 2462.
  # Takes a whole number from 2412 to 7115.
  #frequency: 2412

  # The rate of the radio's broadcasts, in place of the driver's, which is
  # mostly 1Mb/s. A higher one takes less airtime, and has less range.
  # Takes a rate of 1, 2, 5.5, 6, 9, 11, 12, 18, 24, 36, 48 or 54 Mb/s, such as
  # 6Mb/s.
  #broadcast_rate: ""

  # Take the radio even while it is connected to a network, which ends that
  # connection.
  # Takes true or false.
  #force: false

gateway:
  # An uplink to share with the mesh, while it has a carrier and the default
  # route, and its router answers ARP.
  # Takes an interface name.
  #offer: ""

  # Hosts beyond the router to ping every 2 s. The uplink is offered only while
  # one of them answers.
  # Takes an IPv4 address, or a list of up to 4.
  #check: []

  # Hide the mesh behind the uplink's address, and let only replies in.
  # Takes true or false.
  #masquerade: true

  # A name server that this gateway tells its users. Auto: the first of its own.
  # Takes auto, or an IPv4 address.
  #name_server: ""

  # Take a default route from the nearest gateway, and relay it. The node's own
  # packets keep to a working default route of its own. With gateway.offer the
  # default is true, for the time when the uplink is dead.
  # Takes true or false.
  #use: false

subnets:
  # The networks behind this node. Each is announced while the node has a route
  # to all of it.
  # Takes an IPv4 prefix, or a list of up to 64.
  #announce: []

  # The prefixes within which other nodes' networks are believed, and relayed.
  # Takes an IPv4 prefix, or a list of up to 64.
  #accept: []

metrics:
  # Where to serve /metrics and /healthz, to anyone who can connect. Empty:
  # nowhere.
  # Takes an IP address and a port, such as 127.0.0.1:9654.
  listen: 127.0.0.1:9654

link:
  # What the interfaces are. A radio shares its channel, so messages are
  # rationed and answers given more time. Auto: wifi is a radio, and all else a
  # wire. Set radio for one behind an Ethernet port.
  # Takes auto, radio or wire.
  #type: auto

  # Who reports lost frames. Auto: a wifi driver. Frames: a simulated radio, in
  # frames that anyone could forge; the data in them is sent again.
  # Takes auto, off or frames.
  #feedback: auto

  # How many frames in a row must run out of retries before a link counts as
  # broken.
  # Takes a whole number from 1 to 1000.
  #failures: 2

  # What makes a route better. Quality: cables, and links that lose few frames
  # and have signal to spare; it needs protocol.extensions. Hops: fewer links,
  # as in the RFC.
  # Takes quality or hops; rfc3561: hops.
  #metric: quality

  # Ignore the requests and hellos of a wifi neighbour that is weaker than this,
  # until it is 5 dB stronger.
  # Takes off, or a whole number of dBm from -100 to -10.
  #min_signal: off

guard:
  # The rule against floods of route requests.
  # Takes adaptive, acrr, fixed, mrreqf, aif or off; rfc3561: off.
  #policy: adaptive

  # Nodes that are never banned, and have no limit of their own.
  # Takes a list of up to 256 IPv4 addresses or prefixes.
  #allow: []

  # The length of a first ban. Each repeat doubles it.
  # Takes a duration from 1s to 24h.
  #ban: 30s

  # The longest ban. A node that behaves for this long starts afresh.
  # Takes a duration from 1s to 720h.
  #max_ban: 1h

  # For adaptive: the floods admitted in a second, from all neighbours. A radio
  # passes on fewer. Give every node the same value.
  # Takes a whole number from 10 to 100000.
  #total_rate: 100

  # For fixed and acrr: the interval in which requests are counted.
  # Takes a duration from 100ms to 1m.
  #interval: 1s

  # For fixed: the requests admitted from a neighbour in an interval.
  # Takes a whole number from 1 to 100000.
  #accept_limit: 10

  # For fixed: the requests in an interval above which a neighbour is banned.
  # Takes a whole number from 1 to 100000.
  #blacklist_limit: 15

  # For acrr: the active neighbours share k x rreq_ratelimit.
  # Takes a number from 0.1 to 1000.
  #k: 1.5

  # For acrr: a neighbour above alpha x rreq_ratelimit is banned.
  # Takes a number from 0.1 to 1000.
  #alpha: 1.5

  # For mrreqf: the number of nodes in the network. Auto: those heard of lately,
  # and this one.
  # Takes auto, or a whole number from 1 to 1000000.
  #nodes: auto

  # Hold the requests passed on for others to rreq_ratelimit, as the nodes of
  # the ACRR paper do.
  # Takes true or false.
  #limit_forwarded: false

auth:
  # A file with a shared key, or two during a change. Messages without a right
  # MAC are then ignored.
  # Takes a path.
  #key_file: ""

  # Sign messages, but accept those without a right MAC too. It is the step by
  # which a running mesh gets its first key.
  # Takes true or false.
  #accept_unsigned: false

watchdog:
  # Listen for next hops to forward our packets, and route around those that do
  # not.
  # Takes true or false.
  #enabled: false

  # How long a next hop has to forward a packet. One heard up to 3 s later is
  # taken back.
  # Takes a duration from 10ms to 10s.
  #timeout: 300ms

  # The share of packets that a next hop may go unheard with. Keep it well above
  # what honest ones do.
  # Takes a number from 1 to 95.
  #tolerance_percent: 35

  # How long a dropper is avoided at first. Each repeat doubles it, up to 32
  # times as long.
  # Takes a duration from 1s to 24h.
  #mark_time: 1m

  # The frames a second, on each interface, past which only a sample is read.
  # Takes a whole number from 50 to 10000.
  #sample_rate: 400

fault:
  # Allow deliberate misbehaviour, for experiments on a network that you run.
  # Takes true or false.
  #allow: false

  # The fault to start with.
  # Takes none, drop, grayhole, blackhole, selfish, overload, flood, rushing,
  # sybil or forge-errors.
  #mode: none

  # The share of packets that drop, grayhole, blackhole and rushing drop. All of
  # them if not set.
  # Takes a number from 0 to 100.
  #percent: ""

  # The packets a second that overload forwards, or the messages a second that
  # flood, sybil and forge-errors send.
  # Takes a number from 0.01 to 100000.
  #rate: ""

  # The senders whose packets grayhole drops. Any if not set.
  # Takes up to 16 IPv4 addresses or prefixes.
  #source: []

  # The receivers whose packets grayhole drops. Any if not set.
  # Takes up to 16 IPv4 addresses or prefixes.
  #destination: []

  # How long grayhole drops at a time.
  # Takes a duration from 100ms to 720h.
  #on: ""

  # How long grayhole forwards in between.
  # Takes a duration from 100ms to 720h.
  #off: ""

  # The battery level, in percent, below which selfish applies. Always if not
  # set.
  # Takes a number from 1 to 100.
  #below_battery: ""

  # A file that holds the battery level in percent, for selfish and for hooks,
  # in place of /sys/class/power_supply.
  # Takes a path.
  #battery_file: ""

  # Let flood make up originators and hop counts.
  # Takes true or false.
  #spoof: false

  # How far the sequence numbers that blackhole claims are above those asked
  # for. The most if not set.
  # Takes a whole number from 0 to 16777216.
  #lead: ""

  # How many nodes sybil makes up. 10 if not set.
  # Takes a whole number from 1 to 1000.
  #identities: ""

  # How long after the start the fault begins.
  # Takes a duration from 0s to 720h.
  #after: ""

  # How long the fault lasts. Until it is cleared if not set.
  # Takes a duration from 1ms to 720h.
  #for: ""

multipath:
  # Who keeps spare paths: nobody, the source, or every router. In either mode
  # protocol.local_repair is false unless it is set.
  # Takes off, source or router.
  #mode: off

  # How many paths, or next hops, are kept for a destination, the one in use
  # included.
  # Takes a whole number from 2 to 8.
  #paths: 3

  # For source: how many kept paths are tried before the next flood.
  # Takes a whole number from 1 to 8.
  #probes: 2

  # For router: keep the spares of a route alive while it is in use.
  # Takes true or false.
  #refresh: true

  # For router: the time between refreshes. Auto: half of active_route_timeout.
  # Takes auto, or a duration from 100ms to 1h; comes to 1.5s.
  #refresh_interval: auto

multicast:
  # The multicast groups that cross the mesh. Give every node the same list.
  # Takes up to 64 IPv4 groups, or prefixes of groups.
  #groups: []

  # The UDP ports whose broadcasts cross the mesh. Give every node the same
  # list.
  # Takes up to 64 UDP ports.
  #broadcast_ports: []

  # This node's LANs and access points whose hosts take part in
  # multicast.groups.
  # Takes up to 32 interface names.
  #lans: []

  # Thrifty: limited floods for sparse packets, and trees for streams. Flood:
  # every node broadcasts every packet once, without any limit, as a baseline
  # for experiments.
  # Takes thrifty or flood.
  #strategy: thrifty

ipv6:
  # Give every node an IPv6 address and a /64 within this prefix. The mesh's own
  # prefix must be a /16 or longer.
  # Takes an IPv6 /48.
  #prefix: ""

extend:
  # A check on route replies, among those that this build has registered with
  # the package extend.
  # Takes none, since this build has no such hook.
  #reply_check: none

  # A cost for links, among those that this build has registered with the
  # package extend.
  # Takes none, since this build has no such hook.
  #link_cost: none
