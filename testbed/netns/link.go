package netns

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/vishvananda/netlink"

	"aodvd/testbed/lab"
)

// Link is the state of one direction between two radios. The zero value is a
// perfect link.
type Link struct {
	// Cut passes nothing, and tells neither end.
	Cut bool
	// Loss is the share of frames lost at random, in percent.
	Loss float64
	// Tries is how often a unicast frame is sent, so that it is lost only if
	// every try is. Zero is one.
	Tries int
	// MaxSize loses every frame that carries more bytes than this. Zero is no limit.
	MaxSize int
	// BroadcastOnly loses every unicast frame, as a grey zone does.
	BroadcastOnly bool
	// Rate limits the link, in bits a second, behind a queue of QueueBytes.
	// Overheard frames use it up too. Zero is no limit.
	Rate int
}

// QueueBytes is how much may wait for a link that has a Rate.
const QueueBytes = 32 << 10

// minRate keeps the time for a burst within the kernel's 32 bits.
const minRate = 1000

// Direction is one way between two radios.
type Direction struct{ From, To *Radio }

// Connect brings two radios into perfect range of each other.
func (n *Network) Connect(a, b Endpoint) error { return n.SetLink(a, b, Link{}) }

// Cut takes two radios out of range of each other.
func (n *Network) Cut(a, b Endpoint) error { return n.SetLink(a, b, Link{Cut: true}) }

// SetLink sets both directions between two radios at once.
func (n *Network) SetLink(a, b Endpoint, link Link) error {
	return n.SetLinks(map[Direction]Link{{a.radio(), b.radio()}: link, {b.radio(), a.radio()}: link})
}

// SetDirection sets what to hears of from, and leaves the way back as it is.
func (n *Network) SetDirection(from, to Endpoint, link Link) error {
	return n.SetLinks(map[Direction]Link{{from.radio(), to.radio()}: link})
}

// SetQualities gives directions between the nodes' first radios the qualities of a
// lab plan, with so many tries for a unicast frame.
func (n *Network) SetQualities(qualities []lab.Quality, tries int) error {
	changes := map[Direction]Link{}
	for _, q := range qualities {
		if min(q.From, q.To) < 0 || max(q.From, q.To) >= len(n.Nodes) {
			return fmt.Errorf("a link's quality must join two of the %d nodes, not %d and %d", len(n.Nodes), q.From, q.To)
		}
		changes[Direction{n.Nodes[q.From].Radio, n.Nodes[q.To].Radio}] = Link{Loss: 100 * (1 - q.Delivery), Tries: tries, MaxSize: q.MaxSize}
	}
	return n.SetLinks(changes)
}

// Links returns every direction that is not cut.
func (n *Network) Links() map[Direction]Link {
	n.mu.Lock()
	defer n.mu.Unlock()
	return maps.Clone(n.links)
}

// SetLinks changes many directions. Up to 16 change in the same instant.
func (n *Network) SetLinks(changes map[Direction]Link) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.filter == nil {
		return errors.New("the network is closed")
	}
	for d, link := range changes {
		switch {
		case !n.owns(d.From) || !n.owns(d.To) || d.From == d.To:
			return errors.New("a link must join two different radios of this network")
		case !(link.Loss >= 0 && link.Loss <= 100):
			return fmt.Errorf("a link's loss is 0 to 100 percent, not %v", link.Loss)
		case link.Tries < 0 || link.MaxSize < 0:
			return fmt.Errorf("a link's tries and largest size cannot be negative, as %d and %d are", link.Tries, link.MaxSize)
		case link.Rate != 0 && link.Rate < minRate:
			return fmt.Errorf("a link's rate is 0 (no limit) or at least %d bit/s, not %d", minRate, link.Rate)
		}
	}
	// The answers to a larger batch could overflow the netlink socket.
	for batch := range slices.Chunk(slices.Collect(maps.Keys(changes)), 16) {
		if err := n.apply(batch, changes); err != nil {
			return fmt.Errorf("change links: %w", err)
		}
	}
	return nil
}

func (n *Network) owns(r *Radio) bool {
	return r != nil && r.id < len(n.radios) && n.radios[r.id] == r
}

func (n *Network) apply(batch []Direction, changes map[Direction]Link) error {
	for _, d := range batch {
		if link := changes[d]; link.Rate > 0 && !link.Cut {
			if err := n.shape(d, link.Rate); err != nil {
				return err
			}
		}
	}
	for _, d := range batch {
		if old, ok := n.links[d]; ok {
			if err := n.filter.remove(d, old); err != nil {
				return err
			}
		}
		if !changes[d].Cut {
			if err := n.filter.add(d, changes[d]); err != nil {
				return err
			}
		}
	}
	if err := n.filter.conn.Flush(); err != nil {
		return err
	}
	for _, d := range batch {
		if n.links[d] = changes[d]; changes[d].Cut {
			delete(n.links, d)
		}
	}
	return nil
}

// class is the direction's traffic class on the receiver's port.
func (d Direction) class() uint32 { return netlink.MakeHandle(1, uint16(d.From.id+1)) }

// shape gives the sender a queue on the receiver's port. HTB only sorts frames
// by the priority that the filter gave them, and lets others straight through;
// a token bucket below it sets the pace.
func (n *Network) shape(d Direction, rate int) error {
	root := netlink.MakeHandle(1, 0)
	return n.medium.Do(func() error {
		if !d.To.shaped {
			htb := netlink.NewHtb(netlink.QdiscAttrs{LinkIndex: d.To.port(), Handle: root, Parent: netlink.HANDLE_ROOT})
			if err := netlink.QdiscAdd(htb); err != nil {
				return fmt.Errorf("add an htb qdisc: %w", err)
			}
			d.To.shaped = true
		}
		class := netlink.NewHtbClass(
			netlink.ClassAttrs{LinkIndex: d.To.port(), Handle: d.class(), Parent: root},
			netlink.HtbClassAttrs{Rate: 30e9, Quantum: 1514})
		if err := netlink.ClassReplace(class); err != nil {
			return fmt.Errorf("add an htb class: %w", err)
		}
		bytesPerSecond := uint64(rate / 8)
		err := netlink.QdiscReplace(&netlink.Tbf{
			QdiscAttrs: netlink.QdiscAttrs{
				LinkIndex: d.To.port(), Handle: netlink.MakeHandle(uint16(d.From.id+2), 0), Parent: d.class(),
			},
			Rate:   bytesPerSecond,
			Limit:  QueueBytes,
			Buffer: netlink.Xmittime(bytesPerSecond, uint32(max(2*1514, bytesPerSecond/1000))),
		})
		if err != nil {
			return fmt.Errorf("add a tbf qdisc: %w", err)
		}
		return nil
	})
}
