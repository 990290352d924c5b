package router

import (
	"crypto/sha256"
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/roster/directory"
	"aodvd/internal/roster/duplicate"
	"aodvd/internal/roster/identity"
)

// roster joins the two pieces that know who is in the mesh: the directory, and
// the detector of duplicate addresses. While it is off, they have no interface.
type roster struct {
	router    *Router
	directory *directory.Directory
	detector  *duplicate.Detector
	// named says that the node has an identity, and on that it also uses extensions.
	named, on bool
	gateway   bool
	// describe gives what only the node's host knows of it.
	describe func() directory.Details

	tagged []byte
	census *directory.Census
}

// RosterNews is what the roster wants of its host.
type RosterNews struct {
	directory.News
	// Census is the result of one that has ended, if any.
	Census *directory.Census
	// Frames are signed, and are to be broadcast below IP.
	Frames []duplicate.Frame
	Events []duplicate.Event
}

// RosterStatus is the roster's state and counters.
type RosterStatus struct {
	directory.Stats
	Conflicts  []duplicate.Conflict
	NameServer netip.Addr
}

func (r *Router) startRoster(c Config) {
	// Nonces must not be guessed, so they come from the entropy, and not from the seed.
	random := rand.New(rand.NewChaCha8(sha256.Sum256(c.Entropy[:])))
	s := &r.roster
	s.router, s.named = r, c.Self.ID != 0
	s.directory = directory.New(c.Self, c.Version, len(c.Interfaces), s, random)
	s.detector = duplicate.New(c.Self, len(c.Interfaces), s.InMesh, random)
}

func (s *roster) configure(now time.Duration, p aodv.Params) {
	s.on = s.named && p.Extensions
	s.followInterfaces(now)
}

func (s *roster) followInterfaces(now time.Duration) {
	for index, i := range s.router.ifaces {
		var addr netip.Addr
		if s.on && i.Up {
			addr = i.Addr
		}
		s.directory.SetAddress(now, index, addr)
		s.detector.SetAddress(now, index, addr)
	}
}

// receive sees each message that has passed authentication, and reports whether it is not for the engine.
func (s *roster) receive(now time.Duration, d aodv.Datagram) (taken bool) {
	switch {
	case !s.on:
		return false
	case !directory.Handles(d.Payload):
		s.detector.Heard(now, d.Payload)
		return false
	case s.router.Guard.Shuns(now, d.From, d.Station):
		s.router.blocked++
	default:
		s.directory.Receive(now, d)
	}
	return true
}

func (s *roster) deadline() time.Duration { return min(s.directory.Deadline(), s.detector.Deadline()) }

func (s *roster) tick(now time.Duration) {
	s.detector.Tick(now)
	if s.detector.AuditDue(now) {
		s.directory.TakeCensus(now, directory.Request{})
	}
	s.directory.Tick(now)
}

// observe tags the engine's messages, and adds the directory's.
func (s *roster) observe(now time.Duration, actions []aodv.Action) {
	if !s.named {
		return
	}
	s.tagged = s.tagged[:0]
	for i := 0; i < len(actions) && s.on; i++ {
		switch a := &actions[i]; {
		case a.Op == aodv.Send:
			s.detector.Sending(now, a.Iface)
			start := len(s.tagged)
			s.tagged = s.detector.Tag(s.tagged, now, a.Data)
			a.Data = s.tagged[start:]
		case a.Op == aodv.Install && a.Dest == aodv.Anywhere:
			route, _ := s.router.engine.Lookup(aodv.Anywhere)
			s.directory.UseGateway(now, route.Gateway)
		case a.Op == aodv.Notify && a.Event == aodv.DiscoveryFailed && a.Dest == aodv.Anywhere:
			s.directory.LoseNameServer(now)
		}
	}
	s.router.own = append(s.router.own, s.directory.Sends()...)
	for _, a := range s.router.own {
		if a.Op == aodv.Send {
			s.detector.Sending(now, a.Iface)
		}
	}
	if census := s.directory.EndedCensus(); census != nil {
		s.census = census
		s.detector.Counted(now, census.Holders())
	}
}

// Identify changes who the node is, for one that started before its MAC address was known.
func (r *Router) Identify(self identity.Node) {
	r.roster.directory.Identify(self)
	r.roster.detector.Identify(self)
}

// RosterNews hands over what has followed from the inputs whose Actions have been taken.
func (r *Router) RosterNews() RosterNews {
	s := &r.roster
	news := RosterNews{News: s.directory.News(), Census: s.census, Frames: s.detector.Frames(), Events: s.detector.Events()}
	s.census = nil
	for i := range news.Frames {
		news.Frames[i].Data = r.auth.SealFrame(news.Frames[i].Data)
	}
	return news
}

// RosterStatus returns the roster's state and counters.
func (r *Router) RosterStatus() RosterStatus {
	s := &r.roster
	status := RosterStatus{Stats: s.directory.Stats(), Conflicts: s.detector.Conflicts(), NameServer: s.directory.NameServer()}
	status.Refused += s.detector.Refused()
	return status
}

// AddressTaken reports whether some node is known to have an address.
func (r *Router) AddressTaken(addr netip.Addr) bool { return r.roster.detector.Taken(addr) }

// ReceiveFrame handles a frame that a neighbour's RosterNews asked for.
func (r *Router) ReceiveFrame(now time.Duration, iface int, station [6]byte, frame []byte) {
	r.now = now
	if !r.roster.on || !r.ifaces[iface].Up {
		return
	}
	if r.Guard.Shuns(now, netip.IPv4Unspecified(), station) {
		r.blocked++
	} else if message, ok := r.auth.OpenFrame(frame); ok {
		r.roster.detector.Receive(now, station, message)
	}
}

// The errors of TakeCensus and StartTrace.
var (
	ErrNoExtensions = errors.New("this node cannot ask the mesh, since protocol.extensions is off, as in the profile rfc3561")
	ErrNoInterface  = errors.New("this node cannot ask the mesh, since none of its interfaces is up: run `aodvctl doctor`")
)

func (r *Router) canAsk(now time.Duration) error {
	switch r.now = now; {
	case !r.roster.on:
		return ErrNoExtensions
	case !slices.ContainsFunc(r.ifaces, func(i aodv.Interface) bool { return i.Up }):
		return ErrNoInterface
	}
	return nil
}

// TakeCensus asks the mesh who is there, for three seconds. The result comes in RosterNews.
func (r *Router) TakeCensus(now time.Duration) error {
	return r.TakeCensusFor(now, directory.Request{})
}

// TakeCensusFor is TakeCensus with more to do.
func (r *Router) TakeCensusFor(now time.Duration, request directory.Request) error {
	if err := r.canAsk(now); err != nil {
		return err
	}
	r.roster.detector.Recheck(now)
	r.roster.directory.TakeCensus(now, request)
	return nil
}

// StartTrace follows the route to dest as far as the node last. The result comes in RosterNews, under the number returned.
func (r *Router) StartTrace(now time.Duration, dest, last netip.Addr) (uint32, error) {
	if err := r.canAsk(now); err != nil {
		return 0, err
	}
	return r.roster.directory.StartTrace(now, dest, last)
}

// Describe sets the source of the details that the node tells a census. It is called during inputs, and must give none.
func (d *Driver) Describe(details func() directory.Details) { d.router.roster.describe = details }

// ResolveName looks for the node with a name. If there is one, it comes in RosterNews.
func (r *Router) ResolveName(now time.Duration, name string) {
	r.now = now
	r.roster.directory.Resolve(now, name)
}

// SetGateway says whether the node offers an uplink, and with which name server, if any.
func (r *Router) SetGateway(now time.Duration, offering bool, nameServer netip.Addr) {
	r.now, r.roster.gateway = now, offering
	r.roster.directory.OfferNameServer(now, nameServer)
}

// WantNameServer asks for a gateway's name server before any gateway is in use.
func (r *Router) WantNameServer(now time.Duration) {
	r.now = now
	r.roster.directory.WantNameServer(now)
}
