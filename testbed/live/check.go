package live

import (
	"errors"
	"fmt"
	"os/exec"
	"slices"

	"golang.org/x/sys/unix"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
)

// Check refuses a plan that Play cannot run on this machine. aodvd is as in Stage.
func Check(p *lab.Plan, aodvd string) error {
	if err := CheckFlows(p); err != nil {
		return err
	}
	if err := checkRouter(p, aodvd); err != nil {
		return err
	}
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	if unix.Capget(&header, &sets[0]) == nil && sets[0].Effective&(1<<unix.CAP_SYS_ADMIN) == 0 {
		return errors.New("network namespaces need root: run this with sudo, or use the sim medium")
	}
	return nil
}

// CheckFlows refuses flows that Send and Listen cannot carry.
func CheckFlows(p *lab.Plan) error {
	if len(p.Flows) > MaxFlows {
		return fmt.Errorf("a run has at most %d flows, not %d", MaxFlows, len(p.Flows))
	}
	for i, f := range p.Flows {
		switch {
		case min(f.From, f.To) < 0 || max(f.From, f.To) >= len(p.Nodes) || f.From == f.To:
			return fmt.Errorf("flow %d must join two of the %d nodes, not %d and %d", i, len(p.Nodes), f.From, f.To)
		case f.Size < lab.MinSize || f.Size > maxUDP:
			return fmt.Errorf("flow %d: a packet has %d to %d bytes, not %d", i, lab.MinSize, maxUDP, f.Size)
		case len(f.Times) > MaxPackets:
			return fmt.Errorf("flow %d: a flow has at most %d packets, not %d", i, MaxPackets, len(f.Times))
		}
	}
	return nil
}

func checkRouter(p *lab.Plan, aodvd string) error {
	if p.Router == lab.Babeld {
		if i := slices.IndexFunc(p.Nodes, func(n lab.Node) bool { return n.Fault != "" }); i >= 0 {
			return fmt.Errorf("babeld has no faults, and node %d is to have the fault %s", i, p.Nodes[i].Fault)
		}
		if _, err := exec.LookPath("babeld"); err != nil {
			return errors.New("babeld is not installed: run `apt-get install babeld`")
		}
		return nil
	}
	for i, node := range p.Nodes {
		if _, err := Config(node); err != nil {
			return fmt.Errorf("node %d: %w", i, err)
		}
	}
	_, err := netns.FindAodvd(aodvd)
	return err
}
