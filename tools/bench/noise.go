package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"aodvd/testbed/netns"
)

// livenessCost weighs all control frames against the data frames, on a
// line under a one-way flow, once the links have been surveyed.
func livenessCost(ctx context.Context, t *table) error {
	for _, size := range []int{64, 1000} {
		r, err := trials([]contender{tuned, rfc}, 3, 3, func(c contender) (percent float64, err error) {
			err = withMesh(ctx, c, netns.Line(3), func(m *mesh) error {
				config := m.Nodes[0].FlowTo(m.last(), 100)
				config.Size = size
				flow, err := netns.StartFlow(config)
				if err != nil {
					return err
				}
				defer flow.Stop(0)
				frames, err := m.listen(ctx, 5*time.Second, 8*time.Second)
				var control, data int
				for _, f := range frames {
					if _, ok := f.IPv4(); ok && f.AODV() == nil {
						data += len(f.Data)
					} else if ok {
						control += len(f.Data)
					}
				}
				percent = 100 * float64(control) / float64(data)
				return err
			})
			return percent, err
		})
		if err != nil {
			return err
		}
		t.add(fmt.Sprintf("control traffic, %% of data, %d-byte payloads", size), 1, r)
	}
	return nil
}

// listen waits, and then returns the frames sent during the given time.
func (m *mesh) listen(ctx context.Context, after, length time.Duration) ([]netns.Frame, error) {
	if err := sleep(ctx, after); err != nil {
		return nil, err
	}
	capture, err := m.Capture()
	if err != nil {
		return nil, err
	}
	errSleep := sleep(ctx, length)
	frames, err := capture.Frames()
	return frames, errors.Join(errSleep, err, capture.Close())
}

func (m *mesh) setAll(link netns.Link) error {
	links := m.Links()
	for d := range links {
		links[d] = link
	}
	return m.SetLinks(links)
}

// lossyLine loses a tenth of the frames each way on each of four hops, from a cold start.
func lossyLine(ctx context.Context, t *table) error {
	r, err := trials([]contender{tuned, rfc, static}, 9, 9, func(c contender) (percent float64, err error) {
		err = withMesh(ctx, c, netns.Line(5), func(m *mesh) error {
			if err := m.setAll(netns.Link{Loss: 10}); err != nil {
				return err
			}
			flow, err := netns.StartFlow(m.Nodes[0].FlowTo(m.last(), 100))
			if err != nil {
				return err
			}
			err = sleep(ctx, 20*time.Second)
			result := flow.Stop(time.Second)
			percent = 100 * float64(result.Received) / float64(result.Sent)
			return err
		})
		return percent, err
	})
	t.add("delivery over 4 hops at 10% loss, %", 1, r)
	return err
}

// saturatedLink runs TCP through a link of 1 Mb/s with a full queue.
func saturatedLink(ctx context.Context, t *table) error {
	r, err := trials([]contender{tuned, rfc}, 5, 5, func(c contender) (breaks float64, err error) {
		err = withMesh(ctx, c, netns.Line(4), func(m *mesh) error {
			if err := m.SetLink(m.Nodes[1], m.Nodes[2], netns.Link{Rate: 1e6}); err != nil {
				return err
			}
			if rate, err := m.tcp(20 * time.Second); err != nil || rate < 0.7e6 {
				return errors.Join(fmt.Errorf("TCP carried %.0f b/s, which does not fill the link", rate), err)
			}
			for _, d := range m.daemons {
				status, err := d.Client().Status(ctx)
				if err != nil {
					return err
				}
				for _, count := range status.Counters.LinkBreaks {
					breaks += float64(count)
				}
			}
			return nil
		})
		return breaks, err
	})
	t.add("false breaks in 20 s of TCP behind 1 Mb/s", 0, r)
	return err
}
