package control

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// version changes only when old clients would misread a new daemon, or the reverse.
const version = 1

const (
	maxConnections = 128
	maxRequest     = 16 << 10
	// ioTimeout frees the place of a client that neither asks nor reads.
	ioTimeout = 10 * time.Second
	// partingTime is how long a connection that has lost its place stays open, to be told why.
	partingTime = time.Second
)

type request struct {
	Version int             `json:"version"`
	Command string          `json:"command"`
	Args    json.RawMessage `json:"args,omitempty"`
}

type response[T any] struct {
	Result T      `json:"result,omitempty"`
	Error  string `json:"error,omitempty"`
}

// Server answers on the control socket.
type Server struct {
	listener net.Listener
	lock     *os.File
	ctx      context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup
	closed   sync.Once
	monitors monitors
	places   places
}

// Listen claims the socket at path, for its owner and for group if that is not
// "". Call it before touching anything else that a second daemon would share.
// Clients that connect before Start wait for it.
func Listen(path, group string) (*Server, error) {
	listener, lock, err := claim(path, group)
	if err != nil {
		return nil, err
	}
	s := &Server{listener: listener, lock: lock}
	s.ctx, s.stop = context.WithCancel(context.Background())
	return s, nil
}

// Start answers requests in the background until Close.
func (s *Server) Start(b Backend) { s.running.Go(func() { s.accept(b) }) }

// Close ends all calls, waits for them, and removes the socket. From then on
// another daemon can start, so it is the last step of a shutdown.
func (s *Server) Close() (err error) {
	s.closed.Do(func() {
		s.stop()
		err = s.listener.Close()
		s.running.Wait()
		err = errors.Join(err, releaseLock(s.lock))
	})
	return err
}

func (s *Server) accept(b Backend) {
	for s.ctx.Err() == nil {
		conn, err := s.listener.Accept()
		if err != nil {
			// A lack of descriptors passes, and must not cost us the socket.
			select {
			case <-s.ctx.Done():
			case <-time.After(100 * time.Millisecond):
			}
			continue
		}
		ctx, end := context.WithCancelCause(s.ctx)
		place := s.places.take(conn, end)
		s.running.Go(func() {
			defer end(nil)
			defer s.places.leave(place)
			s.serve(ctx, conn, place, b)
		})
	}
}

// serve gives up when ctx ends, which it does at Close, or when the place is lost.
func (s *Server) serve(ctx context.Context, conn net.Conn, place *place, b Backend) {
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(s.ctx, func() { _ = conn.Close() })()
	_ = conn.SetReadDeadline(time.Now().Add(ioTimeout))
	defer context.AfterFunc(ctx, func() {
		_ = conn.SetReadDeadline(time.Now())
		time.AfterFunc(partingTime, func() { _ = conn.Close() })
	})()
	req, err := readRequest(conn)
	if err == nil {
		s.places.name(place, req.Command)
		err = ctx.Err()
	}
	if err == nil && req.Command == "monitor" {
		s.monitor(conn)
		return
	}
	var result any
	if err == nil {
		result, err = dispatch(ctx, b, req)
	}
	if cause := context.Cause(ctx); err != nil && errors.Is(cause, errBusy) {
		err = cause
	}
	if s.ctx.Err() == nil {
		_ = reply(conn, result, err)
	}
}

func readRequest(r io.Reader) (request, error) {
	var req request
	line, err := bufio.NewReader(io.LimitReader(r, maxRequest+1)).ReadBytes('\n')
	if len(line) > maxRequest {
		return req, fmt.Errorf("the request is longer than %d bytes", maxRequest)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return req, fmt.Errorf("no whole request came: %w", err)
	}
	if err := json.Unmarshal(line, &req); err != nil {
		return req, fmt.Errorf("bad request: %w", err)
	}
	if req.Version != version {
		return req, fmt.Errorf("aodvd speaks control version %d, not %d; use the aodvctl that came with it", version, req.Version)
	}
	return req, nil
}

func dispatch(ctx context.Context, b Backend, req request) (any, error) {
	h, ok := handlers[req.Command]
	if !ok {
		return nil, fmt.Errorf("the running aodvd has no command %.40q; restart it if it was upgraded", req.Command)
	}
	ctx, cancel := context.WithTimeout(ctx, h.timeout)
	defer cancel()
	result, err := h.run(ctx, b, req.Args)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("aodvd did not finish %s within %v", req.Command, h.timeout)
	}
	return result, err
}

func reply(conn net.Conn, result any, err error) error {
	r := response[any]{Result: result}
	if err != nil {
		r = response[any]{Error: err.Error()}
	}
	_ = conn.SetWriteDeadline(time.Now().Add(ioTimeout))
	return json.NewEncoder(conn).Encode(r)
}
