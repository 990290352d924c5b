package watchdog

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"
)

// Never is the deadline of a watchdog that has nothing to wait for.
const Never = time.Duration(1<<63 - 1)

// longAgo is before any time, and safe to subtract one from.
const longAgo = -Never / 2

const (
	// MaxNodes bounds the nodes that are watched or rated. Past it, a node
	// that is only rated makes room before one that is watched, and a marked one last.
	MaxNodes = 1024
	// maxEarly is how many sightings are kept that matched nothing, and
	// earlyWindow for how long. A radio may report our own frame only after
	// the neighbour has sent it on.
	maxEarly    = 32
	earlyWindow = 50 * time.Millisecond
	// A hearing test is repeated after a pause that doubles up to maxTestPause.
	minTestPause = 100 * time.Millisecond
	maxTestPause = 30 * time.Second
)

// Station is a link address.
type Station = [6]byte

// Handover is a data packet that we gave to a neighbour to send on.
type Handover struct {
	Iface   int
	Via     netip.Addr
	Station Station
	// Dest is the destination of the route that it took.
	Dest netip.Addr
	// Unsure is the packet's destination, if the neighbour may have that address
	// itself or on a wire. A miss then counts only once the neighbour has been
	// heard to send on a packet for it.
	Unsure netip.Addr
	// Beyond says that the packet is for an address beyond the mesh.
	Beyond bool
	// Key is a digest of what forwarding leaves unchanged.
	Key uint64
}

// Sighting is a unicast frame that another node sent.
type Sighting struct {
	Iface int
	From  Station
	// Foreign says that it was not addressed to us.
	Foreign bool
	// Key is as in Handover, or 0 if the frame is not data.
	Key uint64
	// Src is the packet's source, if it is data.
	Src netip.Addr
	// Bytes is the packet's length, divided by the share of packets that are sampled.
	Bytes int
}

// Op is the kind of an Order.
type Op uint8

// What the watchdog can ask for.
const (
	// Check asks Addr for an acknowledgment.
	Check Op = iota + 1
	// Mark keeps routes away from Addr, for the time For.
	Mark
	// Forgive ends a mark.
	Forgive
	// TestHearing asks for a frame between Addr and another neighbour, to show
	// whether Iface can overhear.
	TestHearing
	// Reroute asks for new routes in place of those through Addr, which is
	// marked for the time For and still drops.
	Reroute
)

// Order is something that the watchdog wants done.
type Order struct {
	Op    Op
	Iface int
	Addr  netip.Addr
	For   time.Duration
}

// Link is what a neighbour's acknowledgments have told.
type Link struct {
	// Acked is when the latest came.
	Acked time.Duration
	// Multihomed says that it may forward on an interface that we do not hear,
	// and Border that packets for beyond the mesh may leave the mesh there.
	Multihomed, Border bool
}

// Links describes the link to a neighbour.
type Links func(iface int, addr netip.Addr) Link

// Stats are the watchdog's counters.
type Stats struct {
	// Watched counts the packets listened for, and Forwarded those heard.
	Watched, Forwarded uint64
	Marks              uint64
}

// Watchdog judges the neighbours of one node.
type Watchdog struct {
	config Config
	links  Links
	byAddr map[netip.Addr]*node
	// active are the nodes with recent samples, a trial or a mark, in a fixed
	// order so that a run replays.
	active []*node
	ears   []ear
	orders []Order
	stats  Stats
}

// ear is what is known of one interface.
type ear struct {
	overhears       bool
	nextTest, pause time.Duration
	early           [maxEarly]earlySighting
	next            int
}

type earlySighting struct {
	Sighting
	at time.Duration
}

// New makes a watchdog for a node with so many interfaces.
func New(config Config, ifaces int, links Links) *Watchdog {
	return &Watchdog{config: config, links: links, byAddr: map[netip.Addr]*node{}, ears: make([]ear, ifaces)}
}

// Configure changes the settings. Turning the watchdog off ends every mark.
func (w *Watchdog) Configure(config Config) {
	if w.config = config; config.Enabled {
		return
	}
	for _, n := range w.active {
		if n.marked {
			w.order(Forgive, n, 0)
		}
	}
	w.active = nil
	clear(w.byAddr)
}

// Sent starts listening for a packet.
func (w *Watchdog) Sent(now time.Duration, h Handover) {
	n := w.node(now, h.Via, marked)
	if n == nil {
		return
	}
	if now > n.watched+memory {
		n.acquit()
	}
	n.use(now)
	if h.Via == h.Dest || h.Beyond && w.links(h.Iface, h.Via).Border {
		return
	}
	n.beyond = n.beyond || h.Beyond
	n.iface, n.station, n.watched = h.Iface, h.Station, now
	if !n.active {
		n.active, w.active = true, append(w.active, n)
	}
	if n.retire(now, &w.config); len(n.samples) >= maxSamples {
		return
	}
	w.stats.Watched++
	n.samples = append(n.samples, sample{key: h.Key, dest: h.Dest, unsure: h.Unsure, at: now, work: n.backlog.work})
	early := &w.ears[h.Iface].early
	for i := range early {
		if e := &early[i]; e.Key == h.Key && e.From == h.Station && now-e.at < earlyWindow {
			*e = earlySighting{}
			w.credit(now, n, h.Key)
			break
		}
	}
}

// Heard takes a frame that another node sent. It can bring Deadline forward.
func (w *Watchdog) Heard(now time.Duration, s Sighting) {
	e := &w.ears[s.Iface]
	e.overhears = e.overhears || s.Foreign
	if s.Key == 0 {
		return
	}
	for _, n := range w.active {
		if n.station != s.From || n.iface != s.Iface {
			continue
		}
		// A dropper's own traffic must not buy it time.
		if s.Src != n.addr {
			n.backlog.busy(now, s.Bytes)
		}
		if w.credit(now, n, s.Key) {
			return
		}
	}
	e.early[e.next], e.next = earlySighting{s, now}, (e.next+1)%maxEarly
}

func (w *Watchdog) credit(now time.Duration, n *node, key uint64) bool {
	found := n.hear(now, key)
	if found {
		w.stats.Forwarded++
	}
	return found
}

// Interrupted says that frames on an interface may have been missed since the
// given time. What was awaited there at any point since counts neither way.
func (w *Watchdog) Interrupted(iface int, since time.Duration) {
	for _, n := range w.active {
		if n.iface == iface {
			n.samples = slices.DeleteFunc(n.samples, func(s sample) bool {
				return s.state == awaited || s.state == missed && s.missedAt >= since
			})
		}
	}
}

// RouteLost says that the route to dest has gone, which explains why the last
// packets for it were not sent on.
func (w *Watchdog) RouteLost(now time.Duration, dest netip.Addr) {
	for _, n := range w.active {
		n.excuse(now, dest)
	}
}

// Tick judges what is due.
func (w *Watchdog) Tick(now time.Duration) {
	w.active = slices.DeleteFunc(w.active, func(n *node) bool {
		if n.deadline(&w.config) <= now {
			w.judge(now, n)
		}
		n.retire(now, &w.config)
		if n.active = n.marked || len(n.samples) > 0 || n.trial.asking; !n.active {
			n.samples = nil
		}
		return !n.active
	})
}

// Deadline is when Tick is next needed.
func (w *Watchdog) Deadline() time.Duration {
	due := Never
	for _, n := range w.active {
		due = min(due, n.deadline(&w.config))
	}
	return due
}

// Orders returns what has been asked for since the last call.
func (w *Watchdog) Orders() []Order {
	orders := w.orders
	w.orders = nil
	return orders
}

// Overhears reports whether a frame between two others was ever heard on an
// interface. Until then nobody there is accused.
func (w *Watchdog) Overhears(iface int) bool { return w.ears[iface].overhears }

// Marked lists the marked nodes.
func (w *Watchdog) Marked() (marked []netip.Addr) {
	for _, n := range w.active {
		if n.marked {
			marked = append(marked, n.addr)
		}
	}
	slices.SortFunc(marked, netip.Addr.Compare)
	return marked
}

// Stats returns the counters.
func (w *Watchdog) Stats() Stats { return w.stats }

// claim is how much would be lost with a node's record.
type claim int

const (
	rated claim = iota
	watched
	marked
)

func (n *node) claim(now time.Duration) claim {
	switch {
	case n.marked:
		return marked
	case now <= n.watched+memory:
		return watched
	}
	return rated
}

// node finds or makes a record. In a full table it takes the place of the
// weakest claim, if that is no stronger than ousts. Paths come from other nodes'
// messages, so names made up in them must not push out the evidence on a neighbour.
// It is nil if the watchdog is off, or there is no room.
func (w *Watchdog) node(now time.Duration, addr netip.Addr, ousts claim) *node {
	if n := w.byAddr[addr]; n != nil || !w.config.Enabled {
		return n
	}
	if len(w.byAddr) >= MaxNodes {
		weakest := slices.MinFunc(slices.Collect(maps.Values(w.byAddr)), func(a, b *node) int {
			return cmp.Or(cmp.Compare(a.claim(now), b.claim(now)), cmp.Compare(a.used, b.used), a.addr.Compare(b.addr))
		})
		if weakest.claim(now) > ousts {
			return nil
		}
		if weakest.marked {
			w.order(Forgive, weakest, 0)
		}
		delete(w.byAddr, weakest.addr)
		w.active = slices.DeleteFunc(w.active, func(n *node) bool { return n == weakest })
	}
	n := &node{addr: addr, rating: NeutralRating, used: now, watched: longAgo, backlog: newBacklog()}
	w.byAddr[addr] = n
	return n
}
