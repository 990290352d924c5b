package kernelroute

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// groups holds the multicast addresses, the broadcast address, and the reserved ones between.
var groups = netip.MustParsePrefix("224.0.0.0/3")

// SpareGroups keeps our default routes from taking multicast and broadcast, or
// ends that. It uses a throw route, which makes the kernel go on as if the table
// had none. That would hide a shorter route of the node's own too, so it is for
// a node that has no such route. The first call also clears what a crash left.
func (r *Routes) SpareGroups(spare bool) (err error) {
	if r.sparesGroups != nil && *r.sparesGroups == spare {
		return nil
	}
	if spare {
		err = r.addGroupsRoute()
	} else {
		err = r.delete(groups, 0, networkCatchMetric)
	}
	if err == nil {
		r.sparesGroups = &spare
	}
	return err
}

func (r *Routes) addGroupsRoute() error {
	err := r.handle.RouteAdd(&netlink.Route{Dst: toIPNet(groups), Type: unix.RTN_THROW, Protocol: r.protocol, Priority: networkCatchMetric})
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("add the route that spares multicast: %w", explain(err))
	}
	return nil
}

// restoreGroups brings the route back if it is wanted.
func (r *Routes) restoreGroups() error {
	if r.sparesGroups == nil || !*r.sparesGroups {
		return nil
	}
	return r.addGroupsRoute()
}
