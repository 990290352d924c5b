package ns3

import (
	"bytes"
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"aodvd/internal/host/radio"
	"aodvd/testbed/internal/ns3glue"
	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

const (
	everyone = -1
	// plainType is neither control nor of interest to a kernel.
	plainType = 0x88b6
)

type transmission struct {
	node  int
	at    time.Time
	frame []byte
}

// bench is the air without routers. Its times are simulated ones, which load cannot change.
type bench struct {
	t     *testing.T
	air   *air
	conns []*packet.Conn

	mu   sync.Mutex
	sent []transmission
}

func placed(xs ...float64) *lab.Plan {
	p := &lab.Plan{Range: 250, Seed: 1}
	for _, x := range xs {
		p.Nodes = append(p.Nodes, lab.Node{Track: []lab.Waypoint{{X: x}}})
	}
	return p
}

func newBench(t *testing.T, p *lab.Plan) *bench {
	t.Helper()
	meshtest.Require(t)
	program, err := ns3glue.Air.Build(t.Context(), nil)
	if errors.Is(err, ErrNotInstalled) {
		meshtest.Missing(t, "%v", err)
	}
	meshtest.Check(t, err)
	b := &bench{t: t}
	b.air, err = startAir(t.Context(), program, p)
	meshtest.Check(t, err)
	t.Cleanup(b.air.close)
	_, _ = b.air.tap(func(node int, at time.Time, frame []byte) {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.sent = append(b.sent, transmission{node, at, slices.Clone(frame)})
	})
	for _, ns := range b.air.nodes {
		meshtest.Check(t, ns.Do(func() error {
			iface, err := net.InterfaceByName(netns.Interface)
			if err != nil {
				return err
			}
			conn, err := packet.Listen(iface, packet.Raw, unix.ETH_P_ALL, nil)
			if err == nil {
				b.conns = append(b.conns, conn)
				t.Cleanup(func() { _ = conn.Close() })
			}
			return err
		}))
	}
	return b
}

func mac(node int) net.HardwareAddr {
	if node == everyone {
		return bytes.Repeat([]byte{0xff}, 6)
	}
	return net.HardwareAddr{0, 0, 0, 0, 0, byte(node + 1)}
}

func frame(from, to int, etherType uint16, size int) []byte {
	return slices.Concat(mac(to), mac(from), []byte{byte(etherType >> 8), byte(etherType)}, make([]byte, size))
}

// pause returns once the simulator stands still.
func (b *bench) pause() {
	b.t.Helper()
	meshtest.Check(b.t, b.air.process.Signal(unix.SIGSTOP))
	var info unix.Siginfo
	meshtest.Check(b.t, unix.Waitid(unix.P_PID, b.air.process.PID(), &info, unix.WSTOPPED|unix.WNOWAIT, nil))
}

// burst hands frames to their senders' radios while the simulator stands still, and then lets it run.
func (b *bench) burst(frames ...[]byte) {
	b.t.Helper()
	b.pause()
	for _, f := range frames {
		_, err := b.conns[f[11]-1].WriteTo(f, &packet.Addr{HardwareAddr: f[:6]})
		meshtest.Check(b.t, err)
	}
	meshtest.Check(b.t, b.air.process.Signal(unix.SIGCONT))
}

func (b *bench) await(count int) []transmission {
	b.t.Helper()
	var sent []transmission
	meshtest.Eventually(b.t, "the frames are transmitted", func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		sent = slices.Clone(b.sent)
		return len(sent) >= count
	})
	return sent
}

// settle has a node send two last frames. Once the second begins, all before the first has been delivered.
func (b *bench) settle(node, earlier int) {
	b.burst(frame(node, everyone, plainType+1, 50), frame(node, everyone, plainType+1, 50))
	b.await(earlier + 2)
}

// heard takes the frames of one type that have reached a node.
func (b *bench) heard(node int, etherType uint16) (frames [][]byte) {
	raw, err := b.conns[node].SyscallConn()
	meshtest.Check(b.t, err)
	meshtest.Check(b.t, raw.Control(func(fd uintptr) {
		for {
			f := make([]byte, 2000)
			n, _ := unix.Read(int(fd), f)
			if n < 14 {
				return
			}
			if uint16(f[12])<<8|uint16(f[13]) == etherType {
				frames = append(frames, f[:n])
			}
		}
	}))
	return frames
}

func TestReceptionEndsAtTheRange(t *testing.T) {
	t.Parallel()
	for rate, metres := range map[int]float64{1e6: 250, 2e6: 250, 5.5e6: 40, 11e6: 2000} {
		p := placed(0, metres, -metres*1.002)
		p.ChannelRate, p.Range = rate, metres
		b := newBench(t, p)
		b.burst(frame(0, everyone, plainType, 500), frame(0, 1, plainType, 500), frame(0, 2, plainType, 500))
		b.settle(0, 3)
		if near, far := len(b.heard(1, plainType)), len(b.heard(2, plainType)); near != 2 || far != 0 {
			t.Errorf("at %d bit/s, %d frames reached %v m and %d went beyond, want 2 and 0", rate, near, metres, far)
		}
	}
}

func TestCarrierSense(t *testing.T) {
	t.Parallel()
	line := placed(0, 0, 0, 0)
	line.Links = [][2]int{{0, 2}, {2, 1}}
	longer := placed(0, 0, 0, 0)
	longer.Links = [][2]int{{0, 2}, {2, 3}, {3, 1}}
	for name, c := range map[string]struct {
		plan   *lab.Plan
		shared bool
	}{"549 m": {placed(0, 549), true}, "551 m": {placed(0, 551), false}, "2 links": {line, true}, "3 links": {longer, false}} {
		b := newBench(t, c.plan)
		b.burst(slices.Repeat([][]byte{frame(0, everyone, plainType, 1000), frame(1, everyone, plainType, 1000)}, 30)...)
		sent := b.await(60)
		// A frame takes 8.48 ms at the basic rate, and 0.36 ms to begin. Now and then two share a slot.
		frames := float64(sent[59].at.Sub(sent[0].at)) / float64(8840*time.Microsecond)
		if c.shared && (frames < 50 || frames > 61) || !c.shared && (frames < 28 || frames > 31) {
			t.Errorf("%s apart, two stations sent 30 frames each in the time of %.1f", name, frames)
		}
	}
}

func TestChannelRates(t *testing.T) {
	t.Parallel()
	for given, rate := range map[int]float64{0: 2e6, 1e6: 1e6, 5.5e6: 5.5e6, 11e6: 11e6} {
		p := placed(0, 100)
		p.ChannelRate = given
		b := newBench(t, p)
		b.burst(slices.Repeat([][]byte{frame(0, 1, plainType, 1464)}, 41)...)
		sent := b.await(41)
		// The preamble, the acknowledgement, the spaces and the mean backoff come to about 0.83 ms.
		if extra := sent[40].at.Sub(sent[0].at).Seconds()/40 - 12000/rate; extra < 0.6e-3 || extra > 1.1e-3 {
			t.Errorf("a frame took %.2f ms more than its bits at %v bit/s", extra*1e3, rate)
		}
	}
}

func TestQueue(t *testing.T) {
	t.Parallel()
	aodv := frame(0, everyone, unix.ETH_P_IP, 52)
	aodv[14], aodv[14+9], aodv[14+22], aodv[14+23] = 0x45, unix.IPPROTO_UDP, 654>>8, 654&0xff
	control := [][]byte{aodv, frame(0, everyone, unix.ETH_P_ARP, 28), frame(0, everyone, unix.ETH_P_IPV6, 60)}
	data := slices.Repeat([][]byte{frame(0, 1, unix.ETH_P_IP, 100)}, 60)
	for queue, want := range map[lab.Queue][][]byte{"": slices.Concat(control, data[:47]), lab.FIFO: data[:50]} {
		p := placed(0, 100)
		p.Queue = queue
		b := newBench(t, p)
		b.burst(slices.Concat(data, control)...)
		b.await(50)
		b.settle(0, 50)
		sent := b.await(52)
		if !slices.EqualFunc(sent[:len(sent)-2], want, func(s transmission, f []byte) bool { return bytes.Equal(s.frame, f) }) {
			t.Errorf("the queue %q sent the wrong frames, %d in all", queue, len(sent)-2)
		}
	}
}

func TestOnlyWatchdogsOverhear(t *testing.T) {
	t.Parallel()
	p := placed(0, 10, 20, 30)
	p.Nodes[3].Settings = []string{"watchdog.enabled=true"}
	b := newBench(t, p)
	b.burst(frame(0, 1, plainType, 100))
	b.settle(0, 1)
	for node, want := range map[int]int{1: 1, 2: 0, 3: 1} {
		if got := len(b.heard(node, plainType)); got != want {
			t.Errorf("node %d heard %d frames, want %d", node, got, want)
		}
	}
}

func TestEveryFailedFrameComesBack(t *testing.T) {
	t.Parallel()
	b := newBench(t, placed(0, 300, 100, 100))
	meshtest.Check(t, b.air.silence(3))
	b.burst(frame(0, 1, plainType, 100), frame(0, 1, plainType, 100), frame(0, 2, plainType, 100), frame(0, 3, plainType, 100))
	b.settle(0, 4)
	var from []byte
	for _, f := range b.heard(0, radio.FailureEtherType) {
		from = append(from, f[11]-1)
	}
	if sent := b.await(6); !bytes.Equal(from, []byte{1, 1, 3}) || len(sent) != 6 {
		t.Errorf("failures came from nodes %v and %d frames were counted, want 1, 1 and 3, and 6", from, len(sent))
	}
}

func TestAStallMakesTheRunInvalid(t *testing.T) {
	t.Parallel()
	b := newBench(t, placed(0, 100))
	// Lag counts once the simulator has read of time 0, which it does no later than the frames that follow.
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	meshtest.Check(t, b.air.drive(ended, b.air.origin))
	b.settle(0, 0)
	b.pause()
	time.Sleep(2 * worstLag) // the stall, which load can only lengthen
	b.settle(0, 2)
	meshtest.Check(t, b.air.stop())
	if lag := *b.air.lag; lag.Max < worstLag || judgeLag(lag) == "" {
		t.Errorf("a stall of %v gave the lag %+v and the verdict %q", 2*worstLag, lag, judgeLag(lag))
	}
	if verdict := judgeLag(lab.Lag{P99: usualLag, Max: worstLag}); verdict != "" {
		t.Errorf("a lag at the limits is refused: %s", verdict)
	}
}
