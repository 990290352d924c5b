package ctl

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
)

func (a *app) multicast() *cobra.Command {
	return &cobra.Command{
		Use:     "multicast",
		Aliases: []string{"groups"},
		Short:   "Show the groups that cross the mesh, their listeners and their trees",
		Long: "Show the groups and broadcast ports that cross the mesh, the groups that this host has joined, " +
			"and this node's place in the tree of each stream. The origin of a stream knows all its listeners.",
		Args: noArgs,
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			s, err := client.Status(cmd.Context())
			if err != nil {
				return err
			}
			err = a.print(cmd, s.Multicast, multicastText(s.Multicast))
			if !carries(s.Multicast) {
				a.hint(cmd, "Multicast and broadcast stop after one hop. List what should cross in multicast.groups and multicast.broadcast_ports.")
			}
			return err
		}),
	}
}

func carries(m control.MulticastStatus) bool { return len(m.Groups)+len(m.BroadcastPorts) > 0 }

func groupList(m control.MulticastStatus) string {
	return strings.ReplaceAll(join(m.Groups), "/32", "")
}

func multicastText(m control.MulticastStatus) string {
	var t table
	t.add("Groups", groupList(m))
	t.add("Broadcast ports", join(m.BroadcastPorts))
	if m.Trouble != "" {
		t.add("Trouble", m.Trouble)
	}
	for _, lan := range m.LANs {
		t.add("LAN", lan.Name+" "+lan.State)
	}
	for _, j := range m.Joined {
		text := fmt.Sprintf("%v on %s", j.Group, j.Interface)
		if !j.Carried {
			text += " (not carried)"
		}
		t.add("Joined", text)
	}
	t.add("Packets", fmt.Sprintf("%d originated, %d delivered, %d sent from a backlog", m.Originated, m.Delivered, m.Repairs))
	t.add("Sent", nonZero(m.Sent))
	t.add("Dropped", nonZero(m.Dropped))
	if len(m.Trees) == 0 {
		return t.String()
	}
	var trees table
	trees.add("GROUP", "ORIGIN", "ROLE", "PARENT", "CHILDREN", "LISTENERS", "PACKETS")
	for _, tree := range m.Trees {
		trees.add(tree.Group, tree.Origin, tree.Role, tree.Parent, join(tree.Children), join(tree.Listeners), tree.Packets)
	}
	return t.String() + "\n" + trees.String()
}

// overlaySummary adds the status's lines for multicast and IPv6, if they are set.
func overlaySummary(t *table, m control.MulticastStatus, v control.IPv6Status) {
	if m.Trouble != "" {
		t.add("Multicast", m.Trouble)
	} else if carries(m) {
		parts := []string{groupList(m), ""}
		if len(m.BroadcastPorts) > 0 {
			parts[1] = "broadcasts to " + join(m.BroadcastPorts)
		}
		t.add("Multicast", strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), " and "))
	}
	if v.Trouble != "" {
		t.add("IPv6", v.Trouble)
	} else if v.Address.IsValid() {
		t.add("IPv6", fmt.Sprintf("%v on %s, with %v", v.Address, v.Interface, v.Subnet))
	}
}
