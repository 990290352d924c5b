package daemon

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
	"aodvd/internal/linkmon"
	"aodvd/internal/rawsock"
)

// maxJudged is the most links followed on one interface. Hellos cover the rest.
const maxJudged = 256

// feedback is the daemon's state for link-layer feedback.
type feedback struct {
	// sources are in the order of the interfaces.
	sources []*feedbackSource
	// reported is the time of the last traffic report.
	reported time.Duration
	// weak counts the messages that link.min_signal kept out.
	weak uint64
}

// feedbackSource is what one interface's link layer tells. With neither radio
// nor frames, that is nothing.
type feedbackSource struct {
	opened feedbackSetup
	radio  *linkmon.Radio
	frames *linkmon.FailureFrames
	// proven says that lost frames are known to be reported.
	proven bool
	// links are those that carry our data. timer runs only while there are any.
	links map[netip.Addr]*judgedLink
	timer *time.Timer
	gate  linkmon.SignalGate
}

// feedbackSetup is what a source must be opened anew for.
type feedbackSetup struct {
	index int
	mode  config.Feedback
}

type judgedLink struct {
	linkmon.Judge
	until, due, pause time.Duration
	// packets counts those of the current traffic report.
	packets uint64
}

// openFeedback runs once the router has started.
func (d *daemon) openFeedback() error {
	for range d.ifaces {
		d.feedback.sources = append(d.feedback.sources, &feedbackSource{})
	}
	d.undo = append(d.undo, func() (err error) {
		for _, s := range d.feedback.sources {
			err = errors.Join(err, s.close())
		}
		return err
	})
	d.syncFeedback()
	return nil
}

// syncFeedback follows changes to the interfaces and the settings. A node
// without feedback still routes.
func (d *daemon) syncFeedback() {
	for index, old := range d.feedback.sources {
		want := feedbackSetup{d.ifaces[index].Index, d.config.Link.Feedback}
		if want == old.opened {
			continue
		}
		s := &feedbackSource{opened: want, links: map[netip.Addr]*judgedLink{}}
		d.feedback.sources[index] = s
		err := old.close()
		// A missing interface has the index 0, which to a packet socket means all.
		if want.index != 0 {
			err = errors.Join(err, d.openRadio(index, s), d.openFailureFrames(index, s))
		}
		if err != nil {
			d.log.Warn("no link-layer feedback", "interface", d.ifaceName(index), "error", err)
		}
		if s.proven != old.proven {
			d.describe(index)
		}
	}
}

func (d *daemon) openRadio(index int, s *feedbackSource) error {
	radio, err := linkmon.OpenRadio(s.opened.index)
	if errors.Is(err, linkmon.ErrNotWifi) {
		if d.config.Link.MinSignal != 0 {
			d.log.Warn("link.min_signal has no effect on an interface that is not wifi", "interface", d.ifaceName(index))
		}
		return nil
	} else if err != nil {
		return fmt.Errorf("open nl80211: %w", err)
	}
	s.radio = radio
	s.timer = time.AfterFunc(aodv.Never, func() {
		_ = d.call(context.Background(), func(now time.Duration) { d.readStations(now, index, s) })
	})
	relayFeedback(d, radio.Next, func(now time.Duration, events []linkmon.StationEvent) {
		for _, event := range events {
			switch addr := d.ifaces[index].senders.addrOf(event.MAC); {
			case s.opened.mode != config.FeedbackAuto:
			case event.Gone || event.Failures >= d.config.Link.Failures:
				d.passVerdict(now, index, addr, linkmon.Lost)
			default:
				d.passVerdict(now, index, addr, linkmon.Doubted)
			}
		}
	})
	return nil
}

func (d *daemon) openFailureFrames(index int, s *feedbackSource) (err error) {
	if s.opened.mode != config.FeedbackFrames {
		return nil
	}
	if s.frames, err = linkmon.OpenFailureFrames(s.opened.index); err != nil {
		return fmt.Errorf("listen for reports of lost frames: %w", err)
	}
	s.proven = true
	relayFeedback(d, s.frames.Next, func(now time.Duration, failure linkmon.Failure) {
		addr := d.ifaces[index].senders.addrOf(failure.Station)
		if n, ok := d.router.Neighbor(index, addr); ok && n.Routes > 0 {
			if l := s.follow(addr, now+d.config.Params.ActiveRouteTimeout); l != nil {
				d.passVerdict(now, index, addr, l.Failed(now, n.Acked, d.config.Link.Failures))
			}
		}
		if p, ok := rawsock.ParseData(failure.Packet); ok {
			d.router.Undelivered(now, index, addr, aodv.Packet{Src: p.Src, Dst: p.Dst, Data: p.Data})
			d.act()
		}
	})
	return nil
}

// relayFeedback has the loop handle what next returns, until its source is closed.
func relayFeedback[T any](d *daemon, next func() (T, error), handle func(time.Duration, T)) {
	d.watchers.Go(func() {
		for {
			news, err := next()
			if err != nil || d.call(context.Background(), func(now time.Duration) { handle(now, news) }) != nil {
				return
			}
		}
	})
}

func (s *feedbackSource) close() (err error) {
	if s.radio != nil {
		s.timer.Stop()
		err = s.radio.Close()
	}
	if s.frames != nil {
		err = errors.Join(err, s.frames.Close())
	}
	s.radio, s.frames = nil, nil
	return err
}

// follow returns nil if there is no room.
func (s *feedbackSource) follow(addr netip.Addr, until time.Duration) *judgedLink {
	l := s.links[addr]
	if l == nil {
		if len(s.links) >= maxJudged {
			return nil
		}
		l = &judgedLink{}
		s.links[addr] = l
	}
	l.until = max(l.until, until)
	return l
}

func (s *feedbackSource) dropIdle(now time.Duration) {
	maps.DeleteFunc(s.links, func(_ netip.Addr, l *judgedLink) bool { return now >= l.until })
}

// hasFeedback gives aodv.Interface.Feedback. Call d.describe when it changes.
func (d *daemon) hasFeedback(index int) bool {
	return index < len(d.feedback.sources) && d.feedback.sources[index].proven
}

// sawTraffic follows each traffic report.
func (d *daemon) sawTraffic(now time.Duration, flows []aodv.Flow) {
	d.syncFeedback()
	// Reports come at least once a hello interval, and a link must outlast the pause.
	keep := max(d.config.Params.ActiveRouteTimeout, 2*d.config.Params.HelloInterval)
	span := min(now-d.feedback.reported, d.config.Params.HelloInterval)
	d.feedback.reported = now
	for index, s := range d.feedback.sources {
		polled := s.radio != nil && s.opened.mode == config.FeedbackAuto
		if !polled && s.frames == nil {
			continue
		}
		s.dropIdle(now)
		for _, f := range flows {
			if route, ok := d.router.Lookup(f.Dst); ok && route.State == aodv.Valid && route.Iface == index {
				if l := s.follow(route.NextHop, f.Last+keep); l != nil {
					l.packets += f.Packets
				}
			}
		}
		for _, l := range s.links {
			l.Carried(l.packets, span)
			l.packets = 0
		}
		if polled {
			d.readStations(now, index, s)
		}
	}
}

func (d *daemon) passVerdict(now time.Duration, index int, addr netip.Addr, verdict linkmon.Verdict) {
	switch verdict {
	case linkmon.Fine:
		return
	case linkmon.Doubted:
		d.router.LinkDoubted(now, index, addr)
	case linkmon.Lost:
		d.router.LinkLost(now, index, addr, aodv.ByLinkLayer)
	}
	d.act()
}
