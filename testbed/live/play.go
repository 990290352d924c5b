package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
)

const (
	// lead is the least time between the last router's start and time 0.
	lead = 500 * time.Millisecond
	// A run is invalid if over 1% of its UDP packets left more than tooLate
	// after their time: the routers were then as short of CPU as the senders.
	tooLate = 500 * time.Millisecond

	ethernetHeader = 14
)

// Stage is what a medium gives Play.
type Stage struct {
	// Nodes each have a wlan0 that is up, with the address lab.Addr, prepared by Options.
	Nodes []*netns.Namespace
	// Aodvd is the daemon's path, or "" to look for it.
	Aodvd string
	// Settings are given to every aodvd, unless the plan has another value.
	Settings []string
	// Tap reports each Ethernet frame that a node transmits, one call at a time, until stop returns.
	Tap func(report func(node int, at time.Time, frame []byte)) (stop func() error, err error)
	// Drive, if set, is told time 0 ahead of it, and runs the medium until ctx ends.
	Drive func(ctx context.Context, epoch time.Time) error
	// Silence and Wake, if set, turn a node's radio off and on again, where taking its link down does not.
	Silence, Wake func(node int) error
	// Airtime, if set, gives what each radio has spent since time 0.
	Airtime func() []lab.Airtime
}

type run struct {
	Stage
	plan     *lab.Plan
	dir      string
	epoch    time.Time
	routers  []router
	monitors sync.WaitGroup
	observer *lab.Observer
	witness  *witness

	mu    sync.Mutex
	trace lab.Trace
}

// Play runs a plan that has passed Check. It leaves no process or file but the pcap.
func Play(ctx context.Context, p *lab.Plan, stage Stage) (*lab.Trace, error) {
	if p.HasOutages() && stage.Silence != nil && stage.Wake == nil {
		return nil, errors.New("this medium cannot switch a radio on again, so it has no outages")
	}
	dir, err := os.MkdirTemp("", "aodvlab")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	r := &run{
		Stage: stage, plan: p, dir: dir, observer: lab.NewObserver(p),
		routers: make([]router, len(p.Nodes)), witness: newWitness(p),
	}
	defer r.killRouters()

	overflows := neighborOverflows()
	var epoch atomic.Pointer[time.Time]
	stopTap, err := r.tap(&epoch)
	if err != nil {
		return nil, err
	}
	if err = r.startRouters(ctx); err == nil {
		r.epoch = time.Now().Add(max(p.Warmup, lead))
		epoch.Store(&r.epoch)
		err = r.play(ctx)
	}
	if err = errors.Join(err, stopTap()); err != nil || ctx.Err() != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	if neighborOverflows() != overflows {
		r.invalid("the kernel's ARP table was full: raise the sysctls net.ipv4.neigh.default.gc_thresh2 and gc_thresh3")
	}
	if late := Lateness(p, r.trace.Packets); late != "" {
		r.invalid("the machine was too busy: %s", late)
	}
	r.advance()
	r.observer.Fill(&r.trace)
	r.trace.Drops = r.witness.drops(r.trace.Packets, r.isOff)
	slices.SortStableFunc(r.trace.Accusations, func(a, b lab.Accusation) int { return cmp.Compare(a.At, b.At) })
	return &r.trace, nil
}

// tap sends the medium's frames to the pcap and, once time 0 is known, to the observer.
func (r *run) tap(epoch *atomic.Pointer[time.Time]) (stop func() error, err error) {
	var pcap *netns.PcapWriter
	closePcap := func() error { return nil }
	if r.plan.Pcap != "" {
		file, err := os.Create(r.plan.Pcap)
		if err != nil {
			return nil, err
		}
		pcap = netns.NewPcapWriter(file)
		closePcap = func() error { return errors.Join(pcap.Flush(), file.Close()) }
	}
	stopTap, err := r.Tap(func(node int, at time.Time, frame []byte) {
		if pcap != nil {
			pcap.Write(netns.Frame{Time: at, Data: frame})
		}
		if zero := epoch.Load(); zero != nil && isIP(frame) {
			r.observer.Packet(at.Sub(*zero), node, frame[ethernetHeader:])
			r.witness.see(at.Sub(*zero), node, frame)
		}
	})
	if err != nil {
		return nil, errors.Join(err, closePcap())
	}
	return func() error { return errors.Join(stopTap(), closePcap()) }, nil
}

func isIP(frame []byte) bool {
	if len(frame) < ethernetHeader {
		return false
	}
	etherType := string(frame[12:ethernetHeader])
	return etherType == "\x08\x00" || etherType == "\x86\xdd"
}

func (r *run) play(ctx context.Context) error {
	defer r.monitors.Wait()
	// A deadline would have calls to the daemons time out just before ctx ends.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer time.AfterFunc(time.Until(r.epoch)+r.plan.Duration+r.plan.Linger, cancel).Stop()
	group, ctx := errgroup.WithContext(ctx)
	if r.Drive != nil {
		group.Go(func() error { return r.Drive(ctx, r.epoch) })
	}
	for node := range r.routers {
		group.Go(func() error { return r.supervise(ctx, node) })
	}
	group.Go(func() error { r.takePulses(ctx); return nil })
	group.Go(func() error { return r.samplePaths(ctx) })
	group.Go(func() error { return r.drainBatteries(ctx) })
	r.trace.Packets = make([][]lab.Packet, len(r.plan.Flows))
	for i := range r.plan.Flows {
		group.Go(func() error { return r.playFlow(ctx, i) })
	}
	return group.Wait()
}

func (r *run) playFlow(ctx context.Context, index int) error {
	flow := r.plan.Flows[index]
	receiver, err := Listen(r.Nodes[flow.To], index, flow)
	if err != nil {
		return err
	}
	defer receiver.Close()
	sent, err := Send(ctx, r.Nodes[flow.From], index, flow, lab.Addr(flow.To), r.epoch)
	if err != nil {
		return err
	}
	<-ctx.Done()
	r.trace.Packets[index] = Match(sent, receiver.Close(), r.epoch)
	return nil
}

// Lateness says how the senders were too late for a valid run, or is "".
func Lateness(p *lab.Plan, packets [][]lab.Packet) string {
	var late, all int
	for i, flow := range p.Flows {
		if flow.Transport == lab.TCP {
			continue
		}
		for number, at := range flow.Times {
			if all++; packets[i][number].Sent-at > tooLate {
				late++
			}
		}
	}
	if late*100 > all {
		return fmt.Sprintf("%d of %d packets left more than %v late", late, all, tooLate)
	}
	return ""
}

func (r *run) record(change func(*lab.Trace)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.trace)
}

// invalid keeps the first reason.
func (r *run) invalid(format string, args ...any) {
	r.record(func(t *lab.Trace) { t.Invalid = cmp.Or(t.Invalid, fmt.Sprintf(format, args...)) })
}
