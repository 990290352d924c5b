package daemon

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"aodvd/internal/doctor"
	"aodvd/internal/host/arp"
)

// This file finds, for doctor, what is on a link and does not speak AODV.

const (
	// maxBystanders bounds the addresses that are asked for on one interface.
	maxBystanders = 64
	// nodePatience is how long a neighbour has to answer a route request.
	nodePatience = 1500 * time.Millisecond
)

// latestAddrs holds the last maxBystanders different addresses.
type latestAddrs []netip.Addr

func (l *latestAddrs) add(addr netip.Addr) {
	if !slices.Contains(*l, addr) {
		*l = append((*l)[max(0, len(*l)+1-maxBystanders):], addr)
	}
}

// askByARP finds out which of the addresses that matter to doctor are on their links.
func (b backend) askByARP(ctx context.Context, facts doctor.Facts) (answers map[doctor.OnLink]bool) {
	var sought []netip.Addr
	_ = b.d.call(ctx, func(time.Duration) { sought = slices.Clone(b.d.catcher.sought) }) // The survey reports a failure.
	answers = map[doctor.OnLink]bool{}
	var mutex sync.Mutex
	var asking sync.WaitGroup
	for _, l := range facts.Host.Links {
		addrs := facts.WorthAsking(l, sought)
		if addrs = addrs[:min(len(addrs), maxBystanders)]; len(addrs) == 0 {
			continue
		}
		asking.Go(func() {
			// What cannot be asked is left unjudged.
			if present, err := arp.Present(l.Index, facts.SourceFor(l, addrs[0]), addrs); err == nil {
				mutex.Lock()
				defer mutex.Unlock()
				for _, addr := range addrs {
					answers[doctor.OnLink{Index: l.Index, Addr: addr}] = slices.Contains(present, addr)
				}
			}
		})
	}
	asking.Wait()
	return answers
}

// unroutable keeps those of the suspects that a discovery does not find. Other AODV
// programs ignore doctor's scan, and so does a node's second address.
func (b backend) unroutable(ctx context.Context, suspects []doctor.OnLink) (left []doctor.OnLink) {
	ctx, cancel := context.WithTimeout(ctx, nodePatience)
	defer cancel()
	failures := make([]error, len(suspects))
	var seeking sync.WaitGroup
	for i, s := range suspects {
		seeking.Go(func() { _, failures[i] = b.Discover(ctx, s.Addr) })
	}
	seeking.Wait()
	for i, s := range suspects {
		if failures[i] != nil {
			left = append(left, s)
		}
	}
	return left
}
