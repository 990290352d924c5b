package hwsim

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"aodvd/testbed/netns"
)

// MaxLinks is the most links at one time: the bits of a group mask.
const MaxLinks = 64

// link has the lower node first, so the zero value is no link.
type link = [2]int

func between(a, b int) link { return link{min(a, b), max(a, b)} }

// groups holds the link that each bit stands for.
type groups [MaxLinks]link

func (g *groups) links() []link {
	return slices.DeleteFunc(slices.Clone(g[:]), func(l link) bool { return l == link{} })
}

func (g *groups) mask(node int) (mask uint64) {
	for bit, l := range g {
		if l != (link{}) && (l[0] == node || l[1] == node) {
			mask |= 1 << bit
		}
	}
	return mask
}

func linkSet(topology netns.Topology) (map[link]bool, error) {
	if err := topology.Validate(); err != nil {
		return nil, err
	}
	set := map[link]bool{}
	for _, l := range topology.Links {
		set[between(l[0], l[1])] = true
	}
	if len(set) > MaxLinks {
		return nil, fmt.Errorf("hwsim holds at most %d links at once, one for each bit of a radio's group mask, not %d", MaxLinks, len(set))
	}
	return set, nil
}

// Join brings two nodes into range of each other. See Settle.
func (n *Network) Join(a, b int) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.setLinks(append(n.groups.links(), link{a, b}))
}

// Cut takes two nodes out of range, and tells neither.
func (n *Network) Cut(a, b int) error {
	if err := (netns.Topology{Nodes: len(n.Nodes), Links: []link{{a, b}}}).Validate(); err != nil {
		return err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.setLinks(slices.DeleteFunc(n.groups.links(), func(l link) bool { return l == between(a, b) }))
}

// SetLinks replaces all links. Those that stay are not disturbed.
func (n *Network) SetLinks(links [][2]int) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.setLinks(links)
}

func (n *Network) setLinks(links []link) error {
	wanted, err := linkSet(netns.Topology{Nodes: len(n.Nodes), Links: links})
	if err != nil {
		return err
	}
	// A bit is cleared at both ends before it is used again, or strangers would meet.
	for bit, l := range n.groups {
		if l != (link{}) && !wanted[l] {
			n.groups[bit] = link{}
			if err := n.writeMasks(l[:]...); err != nil {
				return err
			}
		}
	}
	for _, l := range links {
		if l = between(l[0], l[1]); !slices.Contains(n.groups[:], l) {
			n.groups[slices.Index(n.groups[:], link{})] = l
			if err := n.writeMasks(l[:]...); err != nil {
				return err
			}
		}
	}
	return nil
}

func (n *Network) writeMasks(nodes ...int) error {
	for _, node := range nodes {
		path := filepath.Join(debugDir, n.Nodes[node].phy, "hwsim/group")
		if err := os.WriteFile(path, fmt.Appendf(nil, "%#x\n", n.groups.mask(node)), 0); err != nil {
			return fmt.Errorf("set the range of %v: %w", n.Nodes[node], err)
		}
	}
	return nil
}
