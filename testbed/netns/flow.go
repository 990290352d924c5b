package netns

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// MaxFlowPackets is where a flow ends by itself.
const MaxFlowPackets = 10_000_000

// FlowConfig describes a one-way stream of numbered UDP packets.
type FlowConfig struct {
	From, To *Namespace
	Addr     netip.Addr // an address of To
	Rate     float64    // packets a second
	Size     int        // bytes of UDP data, at least 4; 64 if zero
	Count    int        // packets to send; until Stop if zero
}

// FlowTo describes a flow from this node to another.
func (n *Node) FlowTo(to *Node, rate float64) FlowConfig {
	return FlowConfig{From: n.Namespace, To: to.Namespace, Addr: to.Addr, Rate: rate}
}

// Flow is a running stream. Nothing travels back from its receiver.
type Flow struct {
	out, in          *net.UDPConn
	cancel           context.CancelFunc
	sending, reading chan struct{}

	mu         sync.Mutex
	packets    []flowPacket
	received   int
	duplicates int
}

type flowPacket struct {
	sent    time.Time
	delay   time.Duration
	arrived bool
}

// FlowResult is what became of a flow's packets. One that the sender's kernel
// refused counts as sent and lost.
type FlowResult struct {
	Sent, Received, Duplicates int
	// Gaps are the runs of packets that have not arrived.
	Gaps []Gap
	// Delays holds the one-way delay of each packet that arrived, in order sent.
	Delays []time.Duration
	// LongestSilence is the longest time between two arrivals.
	LongestSilence time.Duration
}

// Gap is a run of lost packets, numbered from 0.
type Gap struct{ First, Count int }

// String sums the result up.
func (r FlowResult) String() string {
	return fmt.Sprintf("%d of %d packets arrived, %d twice; gaps %v; longest silence %v",
		r.Received, r.Sent, r.Duplicates, r.Gaps[:min(len(r.Gaps), 10)], r.LongestSilence.Round(time.Millisecond))
}

// StartFlow starts a flow, which the caller must Stop.
func StartFlow(config FlowConfig) (*Flow, error) {
	config.Size, config.Count = cmp.Or(config.Size, 64), cmp.Or(config.Count, MaxFlowPackets)
	switch {
	case !(config.Rate >= 0.001 && config.Rate <= 1e6):
		return nil, fmt.Errorf("a flow's rate is 0.001 to 1000000 packets a second, not %v", config.Rate)
	case config.Size < 4 || config.Size > 65507:
		return nil, fmt.Errorf("a flow's packets hold 4 to 65507 bytes, not %d", config.Size)
	case config.Count < 0 || config.Count > MaxFlowPackets:
		return nil, fmt.Errorf("a flow has at most %d packets, not %d", MaxFlowPackets, config.Count)
	}
	in, err := config.To.ListenUDP(netip.AddrPortFrom(config.Addr, 0))
	if err != nil {
		return nil, err
	}
	out, err := config.From.ListenUDP(netip.AddrPort{})
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	_ = in.SetReadBuffer(4 << 20) // the kernel grants what it can
	ctx, cancel := context.WithCancel(context.Background())
	f := &Flow{in: in, out: out, cancel: cancel, sending: make(chan struct{}), reading: make(chan struct{})}
	go f.send(ctx, config)
	go f.receive()
	return f, nil
}

func (f *Flow) send(ctx context.Context, config FlowConfig) {
	defer close(f.sending)
	data := make([]byte, config.Size)
	start := time.Now()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for i := range config.Count {
		timer.Reset(time.Until(start.Add(time.Duration(float64(i) / config.Rate * float64(time.Second)))))
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		}
		binary.BigEndian.PutUint32(data, uint32(i))
		f.mu.Lock()
		f.packets = append(f.packets, flowPacket{sent: time.Now()})
		f.mu.Unlock()
		_, _ = f.out.WriteTo(data, f.in.LocalAddr())
	}
}

func (f *Flow) receive() {
	defer close(f.reading)
	var number [4]byte
	for {
		n, err := f.in.Read(number[:])
		if err != nil {
			return
		}
		if n == len(number) {
			f.arrive(binary.BigEndian.Uint32(number[:]))
		}
	}
}

func (f *Flow) arrive(number uint32) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if number >= uint32(len(f.packets)) {
		return
	}
	if p := &f.packets[number]; p.arrived {
		f.duplicates++
	} else {
		p.arrived, p.delay = true, time.Since(p.sent)
		f.received++
	}
}

// Done is closed once the last packet has been sent.
func (f *Flow) Done() <-chan struct{} { return f.sending }

// Counts returns how many packets have been sent and received so far.
func (f *Flow) Counts() (sent, received int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.packets), f.received
}

// Await waits until count packets sent from now on have arrived in a row.
func (f *Flow) Await(ctx context.Context, count int) error {
	first, _ := f.Counts()
	if err := Poll(ctx, func() bool { return f.hasRun(first, count) }); err != nil {
		return fmt.Errorf("waiting for %d packets in a row: %v: %w", count, f.Result(), err)
	}
	return nil
}

func (f *Flow) hasRun(first, count int) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	run := 0
	for _, p := range f.packets[first:] {
		if run++; !p.arrived {
			run = 0
		} else if run >= count {
			return true
		}
	}
	return false
}

// Result reports on the flow so far. Packets still on their way count as lost.
func (f *Flow) Result() FlowResult {
	f.mu.Lock()
	defer f.mu.Unlock()
	r := FlowResult{Sent: len(f.packets), Received: f.received, Duplicates: f.duplicates}
	var arrivals []time.Time
	for i, p := range f.packets {
		switch {
		case p.arrived:
			r.Delays = append(r.Delays, p.delay)
			arrivals = append(arrivals, p.sent.Add(p.delay))
		case i > 0 && !f.packets[i-1].arrived:
			r.Gaps[len(r.Gaps)-1].Count++
		default:
			r.Gaps = append(r.Gaps, Gap{First: i, Count: 1})
		}
	}
	slices.SortFunc(arrivals, time.Time.Compare)
	for i := 1; i < len(arrivals); i++ {
		r.LongestSilence = max(r.LongestSilence, arrivals[i].Sub(arrivals[i-1]))
	}
	return r
}

// Stop ends the flow, and waits up to linger for packets still on their way.
func (f *Flow) Stop(linger time.Duration) FlowResult {
	f.cancel()
	_ = f.out.SetWriteDeadline(time.Now().Add(linger))
	<-f.sending
	ctx, cancel := context.WithTimeout(context.Background(), linger)
	defer cancel()
	_ = Poll(ctx, func() bool { sent, received := f.Counts(); return sent == received })
	_, _ = f.out.Close(), f.in.Close()
	<-f.reading
	return f.Result()
}

// Poll calls done until it is true or ctx ends, often at first and then less so.
func Poll(ctx context.Context, done func() bool) error {
	for pause := time.Millisecond; !done(); pause = min(2*pause, 50*time.Millisecond) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
	return nil
}
