package live

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/testbed/lab"
)

const (
	// MaxFlows keeps the flows' ports below the ephemeral ones.
	MaxFlows = 10_000
	// MaxPackets is where a bulk flow ends by itself.
	MaxPackets = 10_000_000

	firstPort = 20_000
	firstTTL  = 64
	maxUDP    = 65_507
)

// Place is where sockets are opened: a *netns.Namespace, or Here.
type Place interface{ Do(func() error) error }

// Here is this process's own namespace.
var Here Place = here{}

type here struct{}

func (here) Do(fn func() error) error { return fn() }

// Port is where the flow with the given index is received.
func Port(flow int) uint16 { return uint16(firstPort + flow) }

// Arrival is the first copy of a packet to reach its receiver.
type Arrival struct {
	Number int
	// At is by the receiver's clock.
	At time.Time
	// Hops is 0 if it is not known.
	Hops int
}

// Receiver is the far end of one flow.
type Receiver struct {
	stop    func()
	readers sync.WaitGroup

	mu       sync.Mutex
	seen     map[int]bool
	arrivals []Arrival
}

// Listen receives the flow with the given index, until Close.
func Listen(place Place, index int, flow lab.Flow) (*Receiver, error) {
	r := &Receiver{seen: map[int]bool{}}
	listen := r.listenUDP
	if flow.Transport == lab.TCP {
		listen = r.listenTCP
	}
	if err := place.Do(func() error { return listen(Port(index), flow.Size) }); err != nil {
		return nil, fmt.Errorf("receive flow %d: %w", index, err)
	}
	return r, nil
}

// Close returns what has arrived. It may be called again.
func (r *Receiver) Close() []Arrival {
	r.stop()
	r.readers.Wait()
	return r.arrivals
}

func (r *Receiver) note(payload []byte, at time.Time, ttl int) {
	number := binary.BigEndian.Uint64(payload)
	r.mu.Lock()
	defer r.mu.Unlock()
	if number >= MaxPackets || r.seen[int(number)] {
		return
	}
	arrival := Arrival{Number: int(number), At: at}
	if ttl > 0 && ttl <= firstTTL {
		arrival.Hops = firstTTL - ttl + 1
	}
	r.seen[arrival.Number] = true
	r.arrivals = append(r.arrivals, arrival)
}

// Send plays a flow towards an address, with epoch as time 0, and returns when
// each packet was sent. Let ctx end when the plan's Linger does: TCP tries
// until then. A packet that the kernel refuses counts as sent.
func Send(ctx context.Context, place Place, index int, flow lab.Flow, to netip.Addr, epoch time.Time) ([]time.Duration, error) {
	send := sendUDP
	if flow.Transport == lab.TCP {
		send = sendTCP
	}
	sent, err := send(ctx, place, flow, netip.AddrPortFrom(to, Port(index)), epoch)
	if err != nil {
		return nil, fmt.Errorf("send flow %d: %w", index, err)
	}
	return sent, nil
}

// Match joins the two ends' records of a flow. epoch is time 0 by the receiver's clock.
func Match(sent []time.Duration, arrivals []Arrival, epoch time.Time) []lab.Packet {
	packets := make([]lab.Packet, len(sent))
	for i, at := range sent {
		packets[i] = lab.Packet{Sent: at, Arrived: lab.Lost}
	}
	for _, a := range arrivals {
		if a.Number >= 0 && a.Number < len(packets) {
			p := &packets[a.Number]
			p.Arrived, p.Hops = max(a.At.Sub(epoch), p.Sent), a.Hops
		}
	}
	return packets
}

// stamp writes a packet's number, and its time for whoever reads a pcap.
func stamp(payload []byte, number int, at time.Duration) {
	binary.BigEndian.PutUint64(payload, uint64(number))
	binary.BigEndian.PutUint64(payload[8:], uint64(at))
}

// SleepUntil reports false if ctx has ended first.
func SleepUntil(ctx context.Context, at time.Time) bool {
	if wait := time.Until(at); wait > 0 {
		timer := time.NewTimer(wait)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

type option struct{ level, name, value int }

var fixedTTL = option{unix.IPPROTO_IP, unix.IP_TTL, firstTTL}

// withOptions is a Control function for a dialer or a listener.
func withOptions(options ...option) func(string, string, syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error {
		var errs []error
		err := raw.Control(func(fd uintptr) {
			for _, o := range options {
				errs = append(errs, unix.SetsockoptInt(int(fd), o.level, o.name, o.value))
			}
		})
		return errors.Join(append(errs, err)...)
	}
}
