package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"aodvd/internal/control"
	"aodvd/internal/host/state"
	"aodvd/internal/recent"
	"aodvd/internal/roster/flood"
	"aodvd/internal/roster/identity"
	"aodvd/internal/roster/known"
)

const (
	knownFile, knownVersion = "nodes.json", 1
	// savePause spares a flash card while a map keeps taking censuses.
	savePause = 5 * time.Minute
	// nameWait is how long a table waits for the names that it has asked for.
	nameWait = time.Second
	// nameTrust is how long a name that was typed is taken to mean the address last seen, which can move.
	nameTrust = time.Minute
)

// namingRate bounds the censuses that are taken only to show names.
var namingRate = flood.Rate{Pause: time.Minute, Burst: 3}

// knownNodes keeps the list of known nodes across restarts.
type knownNodes struct {
	known.List
	path string
	warn func(error)

	unsaved bool
	saved   flood.Budget
	started time.Time
	writing sync.WaitGroup

	// asked holds the addresses for whose names a census was taken, so that a node that tells none costs only one.
	asked  recent.Map[netip.Addr, bool]
	naming flood.Budget
}

func openKnownNodes(dir string, warn func(error)) *knownNodes {
	k := &knownNodes{path: filepath.Join(dir, knownFile), warn: warn, started: time.Now()}
	var nodes []known.Node
	found, err := state.ReadRecord(k.path, knownVersion, &nodes)
	if warn(err); found {
		k.List = known.Restore(nodes)
	}
	k.asked.Keep = known.MaxNodes
	return k
}

// saveSoon writes beside the loop, or leaves that to a later call or to the stop.
func (k *knownNodes) saveSoon() {
	nodes := k.Nodes()
	if k.unsaved = k.unsaved || len(nodes) > 0; k.unsaved && k.saved.Spend(time.Since(k.started), flood.Rate{Pause: savePause, Burst: 1}) {
		k.unsaved = false
		k.writing.Go(func() { k.warn(state.WriteRecord(k.path, knownVersion, nodes)) })
	}
}

func (k *knownNodes) close() error {
	if k.writing.Wait(); k.unsaved {
		k.warn(state.WriteRecord(k.path, knownVersion, k.Nodes()))
	}
	return nil
}

// knownNames includes this node's own addresses.
func (s *roster) knownNames() control.Names {
	names := s.known.Names()
	for _, ifc := range s.ifaces {
		if addr := ifc.Addr.Addr(); addr.IsValid() {
			names[addr] = s.self.Name
		}
	}
	return names
}

func (b backend) Names(ctx context.Context, wanted []netip.Addr) (names control.Names, err error) {
	s, ask := b.d.roster, false
	err = b.d.call(ctx, func(now time.Duration) {
		names = s.knownNames()
		wanted = slices.DeleteFunc(wanted, func(addr netip.Addr) bool {
			asked, _ := s.known.asked.Get(addr)
			return asked || names[addr] != "" || !b.d.inMesh(addr)
		})
		if ask = len(wanted) > 0 && s.known.naming.Spend(now, namingRate); ask {
			for _, addr := range wanted {
				s.known.asked.Put(addr, true)
			}
		}
	})
	if err != nil || !ask {
		return names, err
	}
	brief, cancel := context.WithTimeout(ctx, nameWait)
	defer cancel()
	_, _ = b.census(brief, false, func() bool { // A node that cannot ask shows addresses.
		names := s.knownNames()
		return !slices.ContainsFunc(wanted, func(addr netip.Addr) bool { return names[addr] == "" })
	})
	return b.Names(ctx, nil)
}

func (b backend) Resolve(ctx context.Context, name string) (netip.Addr, error) {
	s := b.d.roster
	var called []known.Node
	var own bool
	look := func(time.Duration) {
		if called, own = s.known.Called(name), name == s.self.Name; own && s.ifaces[0].Addr.IsValid() {
			called = append(called, known.Node{Addrs: []netip.Addr{s.ifaces[0].Addr.Addr()}})
		}
	}
	// Only a whole census shows whether another node has the name too, so one must have counted the node.
	fresh := func(n known.Node) bool { return own || n.Neighbors != nil && time.Since(n.Seen).Abs() < nameTrust }
	if !identity.ValidName(name) {
		return netip.Addr{}, fmt.Errorf("%.80q is not a node's name", name)
	}
	err := b.d.call(ctx, look)
	if err == nil && !slices.ContainsFunc(called, fresh) {
		_, err = b.census(ctx, false, func() bool { return slices.ContainsFunc(s.known.Called(name), fresh) })
		err = errors.Join(err, b.d.call(ctx, look))
	}
	switch {
	case len(called) == 1:
		// Even one that no longer answers has an address that is worth trying, or banning.
		return called[0].Addrs[0], nil
	case len(called) > 1:
		var addrs []string
		for _, n := range called[:min(len(called), 8)] {
			addrs = append(addrs, n.Addrs[0].String())
		}
		return netip.Addr{}, fmt.Errorf("%d nodes are called %s, so give an address, such as %s", len(called), name, strings.Join(addrs, " or "))
	case err != nil:
		return netip.Addr{}, err
	}
	return netip.Addr{}, fmt.Errorf("no node called %s answers: `aodvctl nodes` lists those that do", name)
}

func (b backend) Forget(ctx context.Context, node string) (count int, err error) {
	addr, _ := netip.ParseAddr(node) // Otherwise it is a name.
	err = b.d.call(ctx, func(time.Duration) {
		k := b.d.roster.known
		count = k.Forget(func(n known.Node) bool {
			return node == "" && n.Missed > 0 || n.Name == node || slices.Contains(n.Addrs, addr)
		})
		k.unsaved = k.unsaved || count > 0
		k.saveSoon()
	})
	return count, err
}
