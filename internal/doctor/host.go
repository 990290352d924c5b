package doctor

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Host is all beside the mesh interfaces and the firewall that decides where a packet goes.
type Host struct {
	// Links are all interfaces, without their wifi state.
	Links  []Link
	Routes []Route
	// Rules are the routing rules that come before the main table's, but for the local table's.
	Rules    []Rule
	Policies []Policy
	// Neighbors are the addresses whose link address the kernel has learnt, and Fixed those that it was given.
	Neighbors []OnLink
	Fixed     map[OnLink]bool
	// Connections is how many conntrack holds, of MaxConnections.
	Connections, MaxConnections int
	// Ask has the kernel route an imagined packet. An error is the kernel's refusal.
	Ask    func(Question) (Route, error)
	Unread []error
}

// Route is an entry of a routing table.
type Route struct {
	Dst            netip.Prefix
	Table          int
	Type, Protocol uint8
	// Exit is the index of its interface.
	Exit int
	// Via is its next hop, if it has one. Ask does not tell it.
	Via netip.Addr
}

// Rule is a routing rule. From and To cover every address where it does not select by them.
type Rule struct {
	Priority int
	From, To netip.Prefix
}

// Policy is an IPsec policy.
type Policy struct {
	// Direction is "in", "out" or "fwd".
	Direction string
	Priority  int
	Src, Dst  netip.Prefix
	// Protocol and Port are 0 for any.
	Protocol, Port int
	Blocks         bool
	// Peer is the far end of its tunnel, if it has one.
	Peer netip.Addr
}

// Question is what the kernel routes by. Src may be zero for our own packet.
type Question struct {
	Src, Dst netip.Addr
	// In is the index of the interface that the packet came by, or 0.
	In         int
	Mark, User uint32
	Protocol   uint8
}

func (h Host) link(index int) *Link {
	for i := range h.Links {
		if h.Links[i].Index == index {
			return &h.Links[i]
		}
	}
	return &Link{Index: index, Name: fmt.Sprint("interface ", index)}
}

func readHost() Host {
	h := Host{Ask: askKernel}
	note := func(what string, err error) {
		if err != nil {
			h.Unread = append(h.Unread, fmt.Errorf("%s: %w", what, err))
		}
	}
	links, err := retry(netlink.LinkList)
	note("the interfaces", err)
	for _, link := range links {
		h.Links = append(h.Links, describeLink(link))
	}
	h.Routes, err = retry(readRoutes)
	note("the routes", err)
	h.Rules, err = retry(readRules)
	note("the routing rules", err)
	h.Policies, err = retry(readPolicies)
	note("the IPsec policies", err)
	note("the neighbours", h.readNeighbors())
	h.Connections, h.MaxConnections = readNumber("netfilter/nf_conntrack_count"), readNumber("netfilter/nf_conntrack_max")
	return h
}

// retry repeats a dump that a change has interrupted. The daemon's own routes change often.
func retry[T any](dump func() (T, error)) (result T, err error) {
	for range 5 {
		if result, err = dump(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return result, err
}

// readNumber gives 0 for a sysctl that is not there.
func readNumber(key string) int {
	text, _ := os.ReadFile("/proc/sys/net/" + key)
	value, _ := strconv.Atoi(strings.TrimSpace(string(text)))
	return value
}

// prefixOf takes nil for every address.
func prefixOf(n *net.IPNet) netip.Prefix {
	if n == nil || n.IP.To4() == nil {
		return everywhere
	}
	bits, size := n.Mask.Size()
	return netip.PrefixFrom(netip.AddrFrom4([4]byte(n.IP.To4())), bits-(size-32))
}

func readRoutes() (routes []Route, err error) {
	found, err := netlink.RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	for _, r := range found {
		if len(r.MultiPath) > 0 {
			r.LinkIndex, r.Gw = r.MultiPath[0].LinkIndex, r.MultiPath[0].Gw
		}
		via, _ := netip.AddrFromSlice(r.Gw.To4())
		routes = append(routes, Route{prefixOf(r.Dst), r.Table, uint8(r.Type), uint8(r.Protocol), r.LinkIndex, via})
	}
	return routes, err
}

func (h *Host) readNeighbors() error {
	found, err := retry(func() ([]netlink.Neigh, error) { return netlink.NeighList(0, netlink.FAMILY_V4) })
	h.Fixed = map[OnLink]bool{}
	for _, n := range found {
		if addr, ok := netip.AddrFromSlice(n.IP.To4()); ok && len(n.HardwareAddr) > 0 && n.State&unix.NUD_NOARP == 0 {
			on := OnLink{n.LinkIndex, addr}
			h.Neighbors, h.Fixed[on] = append(h.Neighbors, on), n.State&unix.NUD_PERMANENT != 0
		}
	}
	return err
}

func readRules() (rules []Rule, err error) {
	const mainPriority = 32766
	found, err := netlink.RuleList(netlink.FAMILY_V4)
	for _, r := range found {
		if r.Priority < mainPriority && r.Table != unix.RT_TABLE_LOCAL {
			rules = append(rules, Rule{r.Priority, prefixOf(r.Src), prefixOf(r.Dst)})
		}
	}
	// A kernel without policy routing has no rules.
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EAFNOSUPPORT) {
		return nil, nil
	}
	return rules, err
}

func readPolicies() (policies []Policy, err error) {
	found, err := netlink.XfrmPolicyList(netlink.FAMILY_V4)
	if errors.Is(err, unix.EPROTONOSUPPORT) {
		return nil, nil
	}
	for _, p := range found {
		// These apply only to what a route or a mark has already chosen for the tunnel.
		if p.Ifid != 0 || p.Mark != nil && p.Mark.Value != 0 {
			continue
		}
		policy := Policy{
			Direction: strings.TrimPrefix(p.Dir.String(), "dir "), Priority: p.Priority, Src: prefixOf(p.Src), Dst: prefixOf(p.Dst),
			Protocol: int(p.Proto), Port: max(p.SrcPort, p.DstPort), Blocks: p.Action == netlink.XFRM_POLICY_BLOCK,
		}
		for _, t := range p.Tmpls {
			peer := t.Src
			if p.Dir == netlink.XFRM_DIR_OUT {
				peer = t.Dst
			}
			if addr, _ := netip.AddrFromSlice(peer); t.Mode == netlink.XFRM_MODE_TUNNEL && t.Optional == 0 {
				policy.Peer = addr.Unmap()
			}
		}
		policies = append(policies, policy)
	}
	return policies, err
}

// askKernel is `ip route get`, once for the way out and once for the entry that gave it.
func askKernel(q Question) (Route, error) {
	way, err := getRoute(q, 0)
	if err != nil || way.Type != unix.RTN_UNICAST {
		return way, err
	}
	entry, err := getRoute(q, unix.RTM_F_FIB_MATCH)
	entry.Exit = way.Exit
	return entry, err
}

func getRoute(q Question, flags uint32) (Route, error) {
	request := nl.NewNetlinkRequest(unix.RTM_GETROUTE, unix.NLM_F_REQUEST)
	header := &nl.RtMsg{RtMsg: unix.RtMsg{Family: unix.AF_INET, Dst_len: 32, Flags: flags | unix.RTM_F_LOOKUP_TABLE}}
	request.AddData(header)
	add := func(kind int, value []byte) { request.AddData(nl.NewRtAttr(kind, value)) }
	add(unix.RTA_DST, q.Dst.AsSlice())
	number := func(v uint32) []byte { return binary.NativeEndian.AppendUint32(nil, v) }
	add(unix.RTA_IIF, number(uint32(q.In)))
	add(unix.RTA_MARK, number(q.Mark))
	add(unix.RTA_UID, number(q.User))
	if q.Src.IsValid() {
		header.Src_len = 32
		add(unix.RTA_SRC, q.Src.AsSlice())
	}
	if q.Protocol != 0 {
		add(unix.RTA_IP_PROTO, []byte{q.Protocol})
	}
	replies, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWROUTE)
	if err != nil {
		return Route{}, err
	}
	if len(replies) == 0 || len(replies[0]) < unix.SizeofRtMsg {
		return Route{}, errors.New("the kernel gave no route")
	}
	found := nl.DeserializeRtMsg(replies[0])
	attrs, err := nl.ParseRouteAttrAsMap(replies[0][unix.SizeofRtMsg:])
	if err != nil {
		return Route{}, err
	}
	word := func(kind uint16) int {
		return int(binary.NativeEndian.Uint32(append(slices.Clip(attrs[kind].Value), 0, 0, 0, 0)))
	}
	dst, _ := q.Dst.Prefix(int(found.Dst_len))
	return Route{Dst: dst, Table: word(unix.RTA_TABLE), Type: found.Type, Protocol: found.Protocol, Exit: word(unix.RTA_OIF)}, nil
}
