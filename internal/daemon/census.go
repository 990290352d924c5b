package daemon

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/control"
	"aodvd/internal/roster/directory"
	"aodvd/internal/roster/identity"
	"aodvd/internal/roster/known"
	"aodvd/internal/router"
	"aodvd/internal/router/auth"
)

// surveyPauses come before the censuses that follow a survey, until one finds all nodes done.
var surveyPauses = []time.Duration{time.Second, 2 * time.Second, 4 * time.Second, 8 * time.Second, 16 * time.Second}

// await waits for what the loop will send.
func await[T any](ctx context.Context, l *eventLoop, outcome <-chan T) (value T, err error) {
	select {
	case value = <-outcome:
		return value, nil
	case <-l.stopped:
		return value, control.ErrStopped
	case <-ctx.Done():
		return value, ctx.Err()
	}
}

// censusWaiter waits for the end of the census under way or, if it has enough, for no longer than it must.
type censusWaiter struct {
	enough  func() bool
	outcome chan<- *directory.Census
}

// census shares one that is under way. It returns nil if enough, which runs on the loop, said so first.
func (b backend) census(ctx context.Context, survey bool, enough func() bool) (*directory.Census, error) {
	s, outcome := b.d.roster, make(chan *directory.Census, 1)
	err := b.input(ctx, func(r *router.Router, now time.Duration) error {
		err := r.TakeCensusFor(now, directory.Request{Persist: true, Expected: s.known.Expected(), Survey: survey})
		if err == nil {
			s.counting = append(s.counting, censusWaiter{enough, outcome})
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return await(ctx, b.d.eventLoop, outcome)
}

// followCensus takes in the answers that have come, and serves those who wait for them.
func (s *roster) followCensus(news directory.News, census *directory.Census) {
	for _, m := range news.Heard {
		s.known.Hear(time.Now(), m)
	}
	if len(news.Seen) == 0 && census == nil {
		return
	}
	for _, m := range news.Seen {
		if m.ID != s.self.ID {
			s.known.See(time.Now(), m)
		}
	}
	if census != nil {
		s.known.Count(census)
		s.known.saveSoon()
	}
	s.counting = slices.DeleteFunc(s.counting, func(w censusWaiter) bool {
		done := census != nil || w.enough != nil && w.enough()
		if done {
			w.outcome <- census
		}
		return done
	})
}

func (b backend) Nodes(ctx context.Context, request control.NodesRequest) (control.Team, error) {
	census, err := b.census(ctx, request.Survey, nil)
	for i := 0; err == nil && request.Survey && i < len(surveyPauses) && (i == 0 || surveying(census)); i++ {
		if _, err = await(ctx, b.d.eventLoop, time.After(surveyPauses[i])); err == nil {
			census, err = b.census(ctx, false, nil)
		}
	}
	if err != nil {
		return nil, err
	}
	if len(census.Members[0].Addrs) == 0 {
		return nil, router.ErrNoInterface
	}
	team := newTeam(census)
	if request.All {
		err = b.d.call(ctx, func(time.Duration) { team = append(team, missingNodes(b.d.roster.known.Nodes(), team)...) })
	}
	return team, err
}

func surveying(c *directory.Census) bool {
	return slices.ContainsFunc(c.Members, func(m directory.Member) bool { return m.Details != nil && m.Details.Surveying })
}

func newTeam(c *directory.Census) (team control.Team) {
	holders, now := c.Holders(), time.Now().Truncate(time.Second)
	for _, m := range c.Members {
		node := control.Node{
			Identity: newIdentity(m.Node), Address: m.Addrs[0], Addresses: m.Addrs, Hops: m.Hops, Cost: m.Cost, Version: m.Version, Gateway: m.Gateway,
			Duplicate: slices.ContainsFunc(m.Addrs, func(a netip.Addr) bool { return len(holders[a]) > 1 }), Links: []control.NodeLink{},
			LastSeen: now, LANs: []netip.Prefix{},
		}
		if d := m.Details; d != nil {
			node.LANs, node.AcceptUnsigned, node.MetricsPort = append(node.LANs, d.LANs...), d.AcceptsUnsigned, d.MetricsPort
			node.Keys, node.Settings = []string{}, map[string]string{}
			for _, key := range d.Keys {
				node.Keys = append(node.Keys, auth.Fingerprint(key).String())
			}
			for key, value := range d.Settings {
				node.Settings[key] = value
			}
		}
		team = append(team, node)
	}
	for _, l := range c.Links {
		a, b := &team[l.A], &team[l.B]
		out := newLinkQuality(l.Quality)
		back := out
		back.QualityOut, back.QualityIn = out.QualityIn, out.QualityOut
		a.Links = append(a.Links, control.NodeLink{ID: b.ID, Cost: l.Cost, LinkQuality: out})
		b.Links = append(b.Links, control.NodeLink{ID: a.ID, Cost: l.Cost, LinkQuality: back})
	}
	return team
}

func newLinkQuality(q directory.Quality) control.LinkQuality {
	quality := control.LinkQuality{InUse: q.InUse, SignalDBm: q.Signal, BitRate: q.BitRate}
	if q.Measured {
		quality.QualityOut, quality.QualityIn = &q.Out, &q.In
	}
	return quality
}

// missingNodes lists the known nodes that are not among those that answered, the latest seen first.
func missingNodes(nodes []known.Node, answered control.Team) (missing control.Team) {
	for _, n := range slices.Backward(nodes) {
		node := control.Node{
			Identity: newIdentity(identity.Node{ID: n.ID, Name: n.Name, Station: n.Station, Automatic: n.Automatic}),
			Address:  n.Addrs[0], Addresses: n.Addrs, Version: n.Version, Gateway: n.Gateway, Links: []control.NodeLink{},
			Missing: true, LastSeen: n.Seen.Truncate(time.Second), LANs: append([]netip.Prefix{}, n.LANs...), MetricsPort: n.MetricsPort,
		}
		for _, id := range n.Neighbors {
			node.LastNeighbors = append(node.LastNeighbors, id.String())
		}
		if !slices.ContainsFunc(answered, func(other control.Node) bool { return other.ID == node.ID }) {
			missing = append(missing, node)
		}
	}
	return missing
}

// details is what this node tells a census of itself.
func (d *daemon) details() directory.Details {
	shared := d.prefixes
	// The subnet of a further interface, such as a cable's /31, concerns only the nodes on it.
	if len(d.config.Prefixes) == 0 {
		shared = shared[:min(len(shared), 1)]
	}
	details := directory.Details{LANs: d.external.border.Attached, Settings: d.config.Agreed(shared)}
	for _, key := range auth.Fingerprints(d.config.Keys) {
		details.Keys, details.AcceptsUnsigned = append(details.Keys, key), d.config.AcceptUnsigned
	}
	if listen := d.config.Metrics.Listen; listen.Addr().IsUnspecified() || d.ifaces.isOwn(listen.Addr()) {
		details.MetricsPort = listen.Port()
	}
	return details
}
