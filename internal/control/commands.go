// Package control is the protocol between aodvd and aodvctl: one JSON request
// for each connection to a Unix socket, and one JSON line in reply.
//
// A new command is a method of Backend, a row in handlers and a method of
// Client, all in one file.
package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"
)

// Backend is the daemon as the server sees it. Its methods are called from many
// goroutines, and must return once ctx ends. Users read their errors.
type Backend interface {
	BlacklistBackend
	FaultBackend
	DoctorBackend
	NodesBackend
	NamesBackend
	ReloadBackend
	TraceBackend
	TrialBackend

	Status(ctx context.Context) (Status, error)
	Routes(ctx context.Context) ([]Route, error)
	Neighbors(ctx context.Context) ([]Neighbor, error)
	// Scan asks who is in range. The server does the waiting for answers.
	Scan(ctx context.Context) error
	// Discover waits until there is a valid route to dest, or discovery fails.
	Discover(ctx context.Context, dest netip.Addr) (Route, error)
}

const (
	// answerTimeout only ever ends a call to a daemon that hangs.
	answerTimeout = 10 * time.Second
	// discoverTimeout is above the largest discovery.timeout.
	discoverTimeout = 15 * time.Minute
	scanWait        = time.Second
)

type handler struct {
	timeout time.Duration
	run     func(ctx context.Context, b Backend, args json.RawMessage) (any, error)
}

var handlers = merge(routingHandlers, blacklistHandlers, faultHandlers, doctorHandlers, nodesHandlers, namesHandlers,
	reloadHandlers, traceHandlers, trialHandlers)

func merge(groups ...map[string]handler) map[string]handler {
	all := map[string]handler{}
	for _, group := range groups {
		maps.Copy(all, group)
	}
	return all
}

var routingHandlers = map[string]handler{
	"status":    handle(answerTimeout, status),
	"routes":    handle(answerTimeout, routes),
	"neighbors": handle(answerTimeout, neighbors),
	"discover":  handle(discoverTimeout, discover),
}

func handle[Args, Result any](timeout time.Duration, run func(context.Context, Backend, Args) (Result, error)) handler {
	return handler{timeout, func(ctx context.Context, b Backend, raw json.RawMessage) (any, error) {
		var args Args
		if len(raw) > 0 {
			if err := json.Unmarshal(raw, &args); err != nil {
				return nil, fmt.Errorf("bad arguments: %w", err)
			}
		}
		return run(ctx, b, args)
	}}
}

func status(ctx context.Context, b Backend, _ struct{}) (Status, error) {
	s, err := b.Status(ctx)
	s.Interfaces, s.Prefixes = orEmpty(s.Interfaces), orEmpty(s.Prefixes)
	return s, err
}

// Status describes the daemon, whether or not it is routing yet.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, "status", nil)
}

func routes(ctx context.Context, b Backend, _ struct{}) ([]Route, error) {
	list, err := b.Routes(ctx)
	slices.SortFunc(list, func(x, y Route) int { return x.Destination.Compare(y.Destination) })
	return orEmpty(list), err
}

// Routes lists the route table by destination, invalid entries included.
func (c *Client) Routes(ctx context.Context) ([]Route, error) {
	return call[[]Route](ctx, c, "routes", nil)
}

type neighborsArgs struct {
	Scan bool `json:"scan"`
}

func neighbors(ctx context.Context, b Backend, args neighborsArgs) ([]Neighbor, error) {
	if args.Scan {
		if err := b.Scan(ctx); err != nil {
			return nil, err
		}
		select {
		case <-time.After(scanWait):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	list, err := b.Neighbors(ctx)
	slices.SortStableFunc(list, func(x, y Neighbor) int { return x.Address.Compare(y.Address) })
	return orEmpty(list), err
}

// Neighbors lists the nodes heard lately, by address. It sends nothing.
func (c *Client) Neighbors(ctx context.Context) ([]Neighbor, error) {
	return call[[]Neighbor](ctx, c, "neighbors", nil)
}

// Scan asks who is in range, waits a second, and lists the neighbours.
func (c *Client) Scan(ctx context.Context) ([]Neighbor, error) {
	return call[[]Neighbor](ctx, c, "neighbors", neighborsArgs{Scan: true})
}

type discoverArgs struct {
	Address netip.Addr `json:"address"`
}

func discover(ctx context.Context, b Backend, args discoverArgs) (Route, error) {
	if !args.Address.Is4() {
		return Route{}, errors.New("discover needs an IPv4 address")
	}
	return b.Discover(ctx, args.Address)
}

// Discover waits for a route to dest.
func (c *Client) Discover(ctx context.Context, dest netip.Addr) (Route, error) {
	return call[Route](ctx, c, "discover", discoverArgs{Address: dest})
}
