package netns

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// InstallStaticRoutes gives every node shortest paths over the links that now
// carry unicast both ways. It is the baseline that needs no daemon.
func (n *Network) InstallStaticRoutes() error {
	links := n.Links()
	out := map[*Node][]Direction{}
	for d, link := range links {
		if back, ok := links[Direction{d.To, d.From}]; ok && !link.BroadcastOnly && !back.BroadcastOnly {
			out[d.From.Node] = append(out[d.From.Node], d)
		}
	}
	for _, directions := range out {
		slices.SortFunc(directions, func(a, b Direction) int { return cmp.Compare(a.To.id, b.To.id) })
	}
	n.mu.Lock()
	radios := slices.Clone(n.radios)
	n.mu.Unlock()
	for _, node := range n.Nodes {
		if err := node.Do(func() error { return installRoutes(node, radios, firstHops(node, out)) }); err != nil {
			return fmt.Errorf("static routes on %v: %w", node, err)
		}
	}
	return nil
}

// firstHops searches breadth first, and maps each node to the way towards it.
func firstHops(source *Node, out map[*Node][]Direction) map[*Node]Direction {
	first := map[*Node]Direction{}
	for queue := []*Node{source}; len(queue) > 0; queue = queue[1:] {
		for _, d := range out[queue[0]] {
			next := d.To.Node
			if _, seen := first[next]; seen || next == source {
				continue
			}
			if first[next] = d; queue[0] != source {
				first[next] = first[queue[0]]
			}
			queue = append(queue, next)
		}
	}
	return first
}

func installRoutes(node *Node, radios []*Radio, first map[*Node]Direction) error {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	defer handle.Close()
	errs := []error{sysctl("net/ipv4/ip_forward", "1"), sysctl("net/ipv4/conf/all/send_redirects", "0")}
	index := map[*Radio]int{}
	for _, r := range radios {
		if r.Node != node {
			continue
		}
		link, err := handle.LinkByName(r.Iface)
		if err != nil {
			return err
		}
		index[r] = link.Attrs().Index
		errs = append(errs, sysctl("net/ipv4/conf/"+r.Iface+"/send_redirects", "0"))
	}
	for _, r := range radios {
		if hop, ok := first[r.Node]; ok {
			errs = append(errs, handle.RouteReplace(&netlink.Route{
				Dst:       &net.IPNet{IP: r.Addr.AsSlice(), Mask: net.CIDRMask(32, 32)},
				Gw:        hop.To.Addr.AsSlice(),
				LinkIndex: index[hop.From],
				Flags:     int(netlink.FLAG_ONLINK),
				Protocol:  unix.RTPROT_STATIC,
			}))
		}
	}
	return errors.Join(errs...)
}
