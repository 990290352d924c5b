package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"syscall"
	"time"
)

// Errors that a Client's errors may wrap.
var (
	ErrNoDaemon = errors.New("no aodvd is running")
	ErrStopped  = errors.New("aodvd has stopped")
)

// Client talks to one daemon. It holds no connection between calls, and is safe
// for concurrent use.
type Client struct{ path string }

// NewClient returns a client of the control socket at path.
func NewClient(path string) *Client { return &Client{path: path} }

func call[Result any](ctx context.Context, c *Client, command string, args any) (Result, error) {
	// The margin lets the server's own report of a timeout come first.
	limit := handlers[command].timeout + 2*time.Second
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("aodvd on %s did not answer within %v", c.path, limit))
	defer cancel()
	var result Result
	x, err := c.open(ctx, command, args, &result)
	if err == nil {
		x.close()
	}
	return result, err
}

// Monitor is a stream of events.
type Monitor struct{ exchange *exchange }

// Monitor returns once the daemon is collecting events for it, so that nothing
// that happens afterwards is missed. The stream ends with ctx.
func (c *Client) Monitor(ctx context.Context) (*Monitor, error) {
	x, err := c.open(ctx, "monitor", nil, new(struct{}))
	if err != nil {
		return nil, err
	}
	return &Monitor{x}, nil
}

// Next waits for an event.
func (m *Monitor) Next() (Event, error) {
	var e Event
	err := m.exchange.read(&e)
	return e, err
}

// Close ends the stream.
func (m *Monitor) Close() { m.exchange.close() }

// exchange is a connection that ends with its context.
type exchange struct {
	ctx   context.Context
	in    *json.Decoder
	close func()
}

// open sends a request and reads the response into result.
func (c *Client) open(ctx context.Context, command string, args, result any) (*exchange, error) {
	req := request{Version: version, Command: command}
	if args != nil {
		var err error
		if req.Args, err = json.Marshal(args); err != nil {
			return nil, err
		}
	}
	conn, err := c.dial(ctx)
	if err != nil {
		return nil, err
	}
	release := context.AfterFunc(ctx, func() { _ = conn.Close() })
	x := &exchange{ctx: ctx, in: json.NewDecoder(conn), close: func() {
		release()
		_ = conn.Close()
	}}
	// A busy server refuses without reading, so even a failed write may have an answer.
	_ = json.NewEncoder(conn).Encode(req)
	r := response[any]{Result: result}
	if err = x.read(&r); err == nil && r.Error != "" {
		err = errors.New(r.Error)
	}
	if err != nil {
		x.close()
		return nil, err
	}
	return x, nil
}

func (c *Client) dial(ctx context.Context) (net.Conn, error) {
	address, err := socketAddress(c.path)
	if err != nil {
		return nil, err
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", address)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return nil, fmt.Errorf("%w on %s: start it, or name its socket with --socket", ErrNoDaemon, c.path)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w on %s: use sudo, or join the group that aodvd's socket_group names", fs.ErrPermission, c.path)
	}
	return conn, err
}

func (x *exchange) read(into any) error {
	switch err := x.in.Decode(into); {
	case err == nil:
		return nil
	case x.ctx.Err() != nil:
		return context.Cause(x.ctx)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, syscall.ECONNRESET):
		return ErrStopped
	default:
		return fmt.Errorf("cannot read aodvd's answer: %w", err)
	}
}
