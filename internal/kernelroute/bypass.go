package kernelroute

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// BypassTable holds a copy of our default routes while a Bypass is in force.
	BypassTable = 654
	// bypassPriority is that of its first rule. It comes after those of VPNs, and before the main table's.
	bypassPriority = 32654
)

// Bypass leads packets past a default route of the node's own, to the mesh's
// gateway. In the main table that route beats ours, so rules have the kernel ask
// another table first. The zero value bypasses nothing.
type Bypass struct {
	// Relayed names the interfaces whose packets bypass the route.
	Relayed []string
	// Own has all other packets bypass it too, because it is dead. Those from the
	// addresses in Spared keep to it, so that its link can still be checked and answered on.
	Own    bool
	Spared []netip.Addr
	// Forwards says that the host forwards on its own account, so that relayed packets
	// may be meant for any of its networks. Otherwise only those in Announced are.
	Forwards  bool
	Announced []netip.Prefix
}

func (b Bypass) inForce() bool { return b.Own || len(b.Relayed) > 0 }

// ruleKey is all that tells two rules of ours apart.
type ruleKey struct {
	priority, table int
	in              string
	from            netip.Addr
	// notDefault has the rule pass over a default route, and the halves that a VPN puts in its place.
	notDefault bool
}

func (b Bypass) rules() (all []ruleKey) {
	for _, name := range b.Relayed {
		if b.Forwards {
			all = append(all, ruleKey{priority: bypassPriority, table: unix.RT_TABLE_MAIN, in: name, notDefault: true})
		}
		all = append(all, ruleKey{priority: bypassPriority + 1, table: BypassTable, in: name})
	}
	if b.Own {
		for _, addr := range b.Spared {
			all = append(all, ruleKey{priority: bypassPriority + 2, table: unix.RT_TABLE_MAIN, from: addr})
		}
		all = append(all,
			ruleKey{priority: bypassPriority + 3, table: unix.RT_TABLE_MAIN, notDefault: true},
			ruleKey{priority: bypassPriority + 4, table: BypassTable})
	}
	return all
}

func (r *Routes) rule(k ruleKey) *netlink.Rule {
	rule := netlink.NewRule()
	rule.Family, rule.Protocol, rule.Priority, rule.Table, rule.IifName = netlink.FAMILY_V4, uint8(r.protocol), k.priority, k.table, k.in
	if k.from.IsValid() {
		rule.Src = toIPNet(netip.PrefixFrom(k.from, 32))
	}
	if k.notDefault {
		rule.SuppressPrefixlen = 1
	}
	return rule
}

// bypassRoutes copies the default routes, and sends all else that the daemon
// routes back to the main table.
func (r *Routes) bypassRoutes(c Catch) (routes []*netlink.Route) {
	if !c.Bypass.inForce() {
		return nil
	}
	for _, p := range slices.Concat(c.Mesh, c.Beyond, c.Bypass.Announced, []netip.Prefix{groups}) {
		if p.Bits() > 0 {
			routes = append(routes, &netlink.Route{Dst: toIPNet(p), Type: unix.RTN_THROW, Protocol: r.protocol, Priority: networkMetric})
		}
	}
	if hop, found := r.installed[everywhere]; found {
		routes = append(routes, r.route(everywhere, hop))
	}
	if len(c.Links) > 0 {
		routes = append(routes, r.catching(c, everywhere, networkCatchMetric)...)
	}
	for _, route := range routes {
		route.Table = BypassTable
	}
	return routes
}

// restoreBypass makes the kernel hold just the bypass that is wanted, and counts what
// it had to add. The first call also clears what a crash left.
func (r *Routes) restoreBypass(c Catch) (added int, err error) {
	r.bypassing = c.Bypass.inForce()
	if r.bypassClear && !r.bypassing {
		return 0, nil
	}
	routes, err := r.restoreBypassTable(r.bypassRoutes(c))
	rules, rulesErr := r.restoreRules(c.Bypass.rules())
	err = errors.Join(err, rulesErr)
	r.bypassClear = !r.bypassing && err == nil
	return routes + rules, err
}

func (r *Routes) restoreBypassTable(wanted []*netlink.Route) (added int, err error) {
	found, err := r.list(BypassTable)
	if err != nil {
		return 0, err
	}
	present, outdated := map[routeKey]bool{}, map[routeSlot]bool{}
	for _, route := range found {
		present[keyOf(&route)], outdated[keyOf(&route).routeSlot] = true, true
	}
	for _, route := range wanted {
		key := keyOf(route)
		if delete(outdated, key.routeSlot); present[key] {
			continue
		}
		switch failure := r.handle.RouteReplace(route); {
		case failure == nil:
			present[key] = true
			added++
		case !errors.Is(failure, unix.ENETDOWN):
			err = errors.Join(err, fmt.Errorf("add the route to %v to table %d: %w", key.dst, BypassTable, explain(failure)))
		}
	}
	for slot := range outdated {
		err = errors.Join(err, r.deleteFrom(BypassTable, slot.dst, 0, slot.metric))
	}
	return added, err
}

func (r *Routes) restoreRules(wanted []ruleKey) (added int, err error) {
	found, err := dump(func() ([]netlink.Rule, error) { return r.handle.RuleList(netlink.FAMILY_V4) })
	if len(wanted) == 0 && (errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EAFNOSUPPORT)) {
		return 0, nil
	} else if err != nil {
		return 0, fmt.Errorf("list the routing rules (the kernel needs IP_MULTIPLE_TABLES): %w", err)
	}
	var present []ruleKey
	for _, rule := range found {
		if rule.Protocol != uint8(r.protocol) {
			continue
		}
		key := ruleKey{priority: rule.Priority, table: rule.Table, in: rule.IifName, notDefault: rule.SuppressPrefixlen >= 0}
		if rule.Src != nil {
			key.from = toPrefix(rule.Src).Addr()
		}
		if present = append(present, key); slices.Contains(wanted, key) {
			continue
		}
		if failure := r.handle.RuleDel(r.rule(key)); failure != nil && !errors.Is(failure, unix.ENOENT) {
			err = errors.Join(err, fmt.Errorf("remove the routing rule %d: %w", key.priority, explain(failure)))
		}
	}
	for _, key := range wanted {
		if slices.Contains(present, key) {
			continue
		}
		if failure := r.handle.RuleAdd(r.rule(key)); failure != nil {
			err = errors.Join(err, fmt.Errorf("add the routing rule %d: %w", key.priority, explain(failure)))
		}
		present = append(present, key)
		added++
	}
	return added, err
}

// mirror has the bypass follow a change to the route to dest.
func (r *Routes) mirror(dest netip.Prefix) error {
	if dest != everywhere || !r.bypassing {
		return nil
	}
	hop, found := r.installed[dest]
	if !found {
		return r.deleteFrom(BypassTable, dest, 0, networkMetric)
	}
	route := r.route(dest, hop)
	route.Table = BypassTable
	if err := r.handle.RouteReplace(route); err != nil {
		return fmt.Errorf("install the default route in table %d: %w", BypassTable, explain(err))
	}
	return nil
}
