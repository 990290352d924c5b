package control

import (
	"context"
	"net/netip"
)

// Names gives addresses the names of their nodes.
type Names map[netip.Addr]string

// NamesBackend is the part of Backend that deals with the nodes that the daemon knows.
type NamesBackend interface {
	// Names gives all that are known. For a wanted address that is new to it, the daemon may first ask the mesh.
	Names(ctx context.Context, wanted []netip.Addr) (Names, error)
	// Resolve finds the address of the one node with a name.
	Resolve(ctx context.Context, name string) (netip.Addr, error)
	// Forget takes the node with a name or an address off the list or, given "", all that are missing. It returns their number.
	Forget(ctx context.Context, node string) (int, error)
}

// maxWanted keeps a request within maxRequest. One census brings all names, whichever are wanted.
const maxWanted = 256

type namesArgs struct {
	Wanted []netip.Addr `json:"wanted,omitempty"`
}

type nodeArgs struct {
	Node string `json:"node"`
}

var namesHandlers = map[string]handler{
	"names": handle(answerTimeout, func(ctx context.Context, b Backend, args namesArgs) (Names, error) {
		return b.Names(ctx, args.Wanted)
	}),
	"resolve": handle(censusTimeout, func(ctx context.Context, b Backend, args nodeArgs) (netip.Addr, error) {
		return b.Resolve(ctx, args.Node)
	}),
	"forget": handle(answerTimeout, func(ctx context.Context, b Backend, args nodeArgs) (int, error) {
		return b.Forget(ctx, args.Node)
	}),
}

// Names gives the names that the daemon knows. It sends nothing unless a wanted address is new to the daemon.
func (c *Client) Names(ctx context.Context, wanted ...netip.Addr) (Names, error) {
	return call[Names](ctx, c, "names", namesArgs{wanted[:min(len(wanted), maxWanted)]})
}

// Resolve finds the address of the one node with a name.
func (c *Client) Resolve(ctx context.Context, name string) (netip.Addr, error) {
	return call[netip.Addr](ctx, c, "resolve", nodeArgs{name})
}

// Forget is as in NamesBackend.
func (c *Client) Forget(ctx context.Context, node string) (int, error) {
	return call[int](ctx, c, "forget", nodeArgs{node})
}
