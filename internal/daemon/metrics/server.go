package metrics

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sys/unix"

	"aodvd/internal/control"
)

const (
	maxConnections = 32
	maxScrapes     = 4
	maxHeaderBytes = 8 << 10
	readTimeout    = 5 * time.Second
	writeTimeout   = 15 * time.Second
	// loopTimeout is within Prometheus's default scrape timeout.
	loopTimeout = 3 * time.Second
)

// Source asks the daemon's loop for its status. It must return once ctx ends.
type Source func(ctx context.Context) (control.Status, error)

func (source Source) ask(ctx context.Context) (status, error) {
	ctx, cancel := context.WithTimeout(ctx, loopTimeout)
	defer cancel()
	s, err := source(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("the event loop did not answer within %v", loopTimeout)
	}
	return s, err
}

// Server serves /metrics and /healthz.
type Server struct {
	source        Source
	registry      *prometheus.Registry
	discoveryTime prometheus.Histogram

	http        http.Server
	listener    net.Listener
	connections atomic.Int32
	tidying     sync.Mutex
	done        chan struct{}
}

// Listen serves on addr until Close.
func Listen(addr netip.AddrPort, source Source, log *slog.Logger) (*Server, error) {
	listener, err := bind(addr, log)
	if err != nil {
		return nil, err
	}
	s := &Server{
		source: source, registry: prometheus.NewRegistry(), discoveryTime: newDiscoveryTime(),
		listener: listener, done: make(chan struct{}),
	}
	s.registry.MustRegister(newCollector(source), s.discoveryTime,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	// A compressor would keep more memory than the whole route table.
	scrape := promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes, DisableCompression: true})
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		scrape.ServeHTTP(w, r)
		s.tidy()
	})
	mux.HandleFunc("GET /healthz", s.health)
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "aodvd serves /metrics and /healthz\n")
	})
	s.http = http.Server{
		Handler: mux, ReadTimeout: readTimeout, WriteTimeout: writeTimeout, MaxHeaderBytes: maxHeaderBytes,
		ConnState: s.limit, ErrorLog: slog.NewLogLogger(slog.DiscardHandler, slog.LevelDebug),
	}
	// An idle connection would hold a place, and a timer.
	s.http.SetKeepAlivesEnabled(false)
	go func() {
		defer close(s.done)
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("metrics are no longer served", "error", err)
		}
	}()
	return s, nil
}

func bind(addr netip.AddrPort, log *slog.Logger) (net.Listener, error) {
	var config net.ListenConfig
	listener, err := config.Listen(context.Background(), "tcp", addr.String())
	if errors.Is(err, unix.EADDRNOTAVAIL) {
		// The address may belong to an interface that comes later.
		log.Warn("metrics.listen names an address that this node does not have yet", "address", addr.Addr())
		config.Control = func(_, _ string, raw syscall.RawConn) error {
			// If this fails, so does the bind.
			return raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1) })
		}
		listener, err = config.Listen(context.Background(), "tcp", addr.String())
	}
	switch {
	case err == nil:
		return listener, nil
	case errors.Is(err, unix.EADDRINUSE):
		return nil, fmt.Errorf("metrics.listen: %v is already in use: choose another port, or stop the program that `ss -tlpn sport = %d` shows", addr, addr.Port())
	case errors.Is(err, os.ErrPermission):
		return nil, fmt.Errorf("metrics.listen: may not listen on %v: choose a port above 1023", addr)
	}
	return nil, fmt.Errorf("metrics.listen: %w", err)
}

// tidy hands a scrape's garbage back to the system. Go would let it grow to
// several times the live heap.
func (s *Server) tidy() {
	if s.tidying.TryLock() {
		defer s.tidying.Unlock()
		debug.FreeOSMemory()
	}
}

// limit closes a connection past maxConnections at once.
func (s *Server) limit(conn net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		if s.connections.Add(1) > maxConnections {
			_ = conn.Close()
		}
	case http.StateClosed:
		s.connections.Add(-1)
	}
}

func (s *Server) health(w http.ResponseWriter, r *http.Request) {
	now, err := s.source.ask(r.Context())
	if err == nil {
		err = trouble(&now)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ok\n")
}

// trouble says why a node does not route.
func trouble(s *status) error {
	switch {
	case !slices.ContainsFunc(s.Interfaces, func(i control.Interface) bool { return i.Up }):
		return errors.New("no interface is up")
	case s.State == control.Waiting:
		return fmt.Errorf("waiting %.1fs more after a restart", s.WaitSeconds)
	case s.State != control.Routing:
		return fmt.Errorf("not routing: %s", s.State)
	}
	return nil
}

// Discovered records how long a successful discovery took.
func (s *Server) Discovered(took time.Duration) { s.discoveryTime.Observe(took.Seconds()) }

// Close frees the port, and ends every connection.
func (s *Server) Close() error {
	err := s.http.Close()
	<-s.done
	return err
}
