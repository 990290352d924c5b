package ns3

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"sync"

	"aodvd/testbed/internal/ns3glue"
	"aodvd/testbed/netns"
)

// Peer is ns-3's own AODV, living as a node of a namespace network. It relays,
// answers pings and sends them.
type Peer struct {
	process  *netns.Process
	commands io.Writer
	stderr   bytes.Buffer

	mu      sync.Mutex
	pings   uint16
	waiting map[string]chan struct{} // by the line of output awaited
}

// BuildPeer compiles the peer unless it is in the cache, and returns its path.
func BuildPeer(ctx context.Context) (string, error) {
	return ns3glue.Peer.Build(ctx, nil)
}

// StartPeer takes the radio's address from its kernel and gives it to ns-3.
// The peer runs until Stop, or until the network is closed.
func StartPeer(ctx context.Context, radio *netns.Radio) (*Peer, error) {
	program, err := BuildPeer(ctx)
	if err != nil {
		return nil, err
	}
	if err := radio.RemoveAddress(); err != nil {
		return nil, fmt.Errorf("take the address of %v: %w", radio.Node, err)
	}
	p := &Peer{waiting: map[string]chan struct{}{}}
	cmd := exec.Command(program, radio.Iface, radio.Addr.String(), fmt.Sprintf("/%d", radio.CIDR().Bits()))
	if p.commands, err = cmd.StdinPipe(); err != nil {
		return nil, err
	}
	output, stdout, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdout.Close()
	cmd.Stdout, cmd.Stderr = stdout, &p.stderr
	ready := p.expect("ready")
	go p.read(output)
	if p.process, err = radio.Node.Start(cmd); err != nil {
		return nil, err
	}
	if err := p.await(ctx, ready); err != nil {
		p.Stop()
		return nil, fmt.Errorf("start ns-3 on %v: %w", radio.Node, err)
	}
	return p, nil
}

func (p *Peer) expect(line string) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting[line] = make(chan struct{})
	return p.waiting[line]
}

func (p *Peer) read(output *os.File) {
	defer output.Close()
	for lines := bufio.NewScanner(output); lines.Scan(); {
		p.mu.Lock()
		if seen, ok := p.waiting[lines.Text()]; ok {
			close(seen)
			delete(p.waiting, lines.Text())
		}
		p.mu.Unlock()
	}
}

func (p *Peer) await(ctx context.Context, seen <-chan struct{}) error {
	select {
	case <-seen:
		return nil
	case <-p.process.Done():
		return errors.Join(fmt.Errorf("ns-3 ended: %s", &p.stderr), p.process.Wait())
	case <-ctx.Done():
		return fmt.Errorf("no answer: %w", ctx.Err())
	}
}

// Ping sends one echo request from ns-3, and waits for its reply.
func (p *Peer) Ping(ctx context.Context, dst netip.Addr) error {
	p.mu.Lock()
	p.pings++
	number := p.pings
	p.mu.Unlock()
	reply := p.expect(fmt.Sprint("reply ", number))
	_, _ = fmt.Fprintln(p.commands, dst, number) // await explains a dead process better
	if err := p.await(ctx, reply); err != nil {
		return fmt.Errorf("ping %v from ns-3: %w", dst, err)
	}
	return nil
}

// Stop ends the peer.
func (p *Peer) Stop() { p.process.Kill() }
