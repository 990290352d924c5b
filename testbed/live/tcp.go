package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/testbed/lab"
)

const (
	// dialPatience ends the kernel's backing off between SYNs at 1, 2 and 4 seconds.
	dialPatience = 8 * time.Second
	redialPause  = 250 * time.Millisecond
)

// stream is a TCP connection that is made again whenever it fails.
type stream struct {
	place  Place
	to     netip.AddrPort
	dialer net.Dialer
	conn   net.Conn
	forget func() bool
}

func sendTCP(ctx context.Context, place Place, flow lab.Flow, to netip.AddrPort, epoch time.Time) ([]time.Duration, error) {
	// Without the low-water mark, a bulk flow would count megabytes as sent
	// that never left its socket.
	s := &stream{place: place, to: to, dialer: net.Dialer{
		Timeout: dialPatience, KeepAlive: -1,
		Control: withOptions(fixedTTL, option{unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, flow.Size}),
	}}
	defer s.close()
	record := make([]byte, flow.Size)
	if flow.Times != nil {
		for number, at := range flow.Times {
			stamp(record, number, at)
			if !SleepUntil(ctx, epoch.Add(at)) || !s.write(ctx, record, time.Time{}) {
				break
			}
		}
		<-ctx.Done()
		return slices.Clone(flow.Times), nil
	}

	var sent []time.Duration
	stop := epoch.Add(flow.Stop)
	for SleepUntil(ctx, epoch.Add(flow.Start)) && len(sent) < MaxPackets && time.Now().Before(stop) {
		at := time.Since(epoch)
		stamp(record, len(sent), at)
		// A first record that finds no way counts, or a cut-off flow would lose nothing.
		if s.write(ctx, record, stop) || len(sent) == 0 {
			sent = append(sent, at)
		}
	}
	<-ctx.Done()
	return sent, nil
}

// write tries until the kernel has the whole record, ctx ends or a deadline
// passes. What a failed connection still held is lost.
func (s *stream) write(ctx context.Context, record []byte, deadline time.Time) bool {
	for ctx.Err() == nil && (deadline.IsZero() || time.Now().Before(deadline)) {
		if s.conn == nil && s.dial(ctx, deadline) != nil {
			SleepUntil(ctx, time.Now().Add(redialPause))
			continue
		}
		_, err := s.conn.Write(record)
		if err == nil {
			return true
		}
		if !deadline.IsZero() && !time.Now().Before(deadline) {
			break // the connection stays, to deliver what it holds
		}
		s.close()
	}
	return false
}

func (s *stream) dial(ctx context.Context, deadline time.Time) error {
	s.dialer.Deadline = deadline
	return s.place.Do(func() error {
		conn, err := s.dialer.DialContext(ctx, "tcp4", s.to.String())
		if err != nil {
			return err
		}
		s.conn, s.forget = conn, context.AfterFunc(ctx, func() { _ = conn.SetWriteDeadline(time.Now()) })
		if deadline.IsZero() {
			return nil
		}
		return conn.SetWriteDeadline(deadline)
	})
}

// close resets the connection: one that lingered would keep its namespace alive.
func (s *stream) close() {
	if s.conn != nil {
		s.forget()
		reset(s.conn)
		s.conn = nil
	}
}

func reset(conn net.Conn) {
	_ = conn.(*net.TCPConn).SetLinger(0)
	_ = conn.Close()
}

func (r *Receiver) listenTCP(port uint16, size int) error {
	config := net.ListenConfig{KeepAlive: -1}
	config.SetMultipathTCP(false)
	listener, err := config.Listen(context.Background(), "tcp4", fmt.Sprint(":", port))
	if err != nil {
		return err
	}
	ttl, err := watchTTL(port)
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	ctx, cancel := context.WithCancel(context.Background())
	r.stop = func() { cancel(); _ = listener.Close() }
	r.readers.Go(func() {
		var conns sync.WaitGroup
		defer ttl.close()
		defer conns.Wait()
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			conns.Go(func() {
				defer reset(conn)
				defer context.AfterFunc(ctx, func() { reset(conn) })()
				for record := make([]byte, size); ; {
					if _, err := io.ReadFull(conn, record); err != nil {
						return
					}
					r.note(record, time.Now(), ttl.latest())
				}
			})
		}
	})
	return nil
}

// ttlWatch reads the IP headers of one port's segments, since a TCP socket does
// not tell their TTL. It is nil without the privilege for a raw socket.
type ttlWatch struct {
	mu      sync.Mutex
	fd, ttl int
}

func watchTTL(port uint16) (*ttlWatch, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_TCP)
	if errors.Is(err, unix.EPERM) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	filter := []unix.SockFilter{
		{Code: unix.BPF_LDX | unix.BPF_B | unix.BPF_MSH},
		{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_IND, K: 2},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: uint32(port), Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: 20},
		{Code: unix.BPF_RET | unix.BPF_K},
	}
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if err := unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, program); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return &ttlWatch{fd: fd}, nil
}

func (w *ttlWatch) latest() int {
	if w == nil {
		return 0
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for header := make([]byte, 20); ; w.ttl = int(header[8]) {
		if n, _ := unix.Read(w.fd, header); n < len(header) {
			return w.ttl
		}
	}
}

func (w *ttlWatch) close() {
	if w != nil {
		_ = unix.Close(w.fd)
	}
}
