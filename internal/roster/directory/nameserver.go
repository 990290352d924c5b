package directory

import (
	"net/netip"
	"time"

	"aodvd/internal/roster/flood"
)

// nameServerRate bounds the floods about name servers, should an uplink or a route flap.
var nameServerRate = flood.Rate{Pause: 30 * time.Second, Burst: 8}

// sharePauses come before the tries to tell or to get a name server. A radio that has just joined may not yet be heard.
var sharePauses = []time.Duration{0, 5 * time.Second, 20 * time.Second}

// lostPause is the longest time between questions after a name server was lost. Its
// gateway may come back into range, and a host without one never looks for a gateway.
const lostPause = 2 * time.Minute

type nameServerState struct {
	// offered is what we tell as a gateway.
	offered netip.Addr
	// withdrawn says that we have told one, and tell that we have none now.
	withdrawn bool
	// lost says that we have had one, and go on asking until we have one again.
	lost bool
	// wanted says that we need one before we have a gateway, since a host without one never looks for a gateway.
	wanted bool
	// gateway is the one in use, and server the last that was told, by teller.
	gateway, server, teller netip.Addr
	floods                  flood.Budget
	// shares numbers the series of tries, so that a new one ends the last.
	shares int
}

// OfferNameServer sets the name server that we tell as a gateway, or none.
func (d *Directory) OfferNameServer(now time.Duration, server netip.Addr) {
	if d.nameServer.offered != server {
		d.nameServer.offered, d.nameServer.withdrawn = server, !server.IsValid()
		d.shareNameServer(now)
	}
}

// WantNameServer asks any gateway for its name server: now, and whenever an interface comes up without one.
func (d *Directory) WantNameServer(now time.Duration) {
	d.nameServer.wanted = true
	d.shareNameServer(now)
}

// UseGateway asks a gateway that is new to us for its name server.
func (d *Directory) UseGateway(now time.Duration, gateway netip.Addr) {
	if s := &d.nameServer; s.gateway != gateway && d.seekNameServer(now, gateway) {
		s.gateway = gateway
	}
}

// LoseNameServer forgets a name server that cannot be reached, and asks for another.
// A resolver waits many seconds for such a server, even before it looks up NAME.local.
func (d *Directory) LoseNameServer(now time.Duration) {
	if s := &d.nameServer; s.server.IsValid() {
		s.gateway, s.server, s.wanted, s.lost = netip.Addr{}, netip.Addr{}, true, true
		d.news.NameServer = netip.IPv4Unspecified()
		d.shareNameServer(now)
	}
}

// NameServer is the one that a gateway has told us, if any.
func (d *Directory) NameServer() netip.Addr { return d.nameServer.server }

// shareNameServer tells ours or asks for one. So users learn it whether they or their gateway start first.
func (d *Directory) shareNameServer(now time.Duration) {
	s := &d.nameServer
	if !s.offered.IsValid() && !s.wanted && !s.withdrawn {
		return
	}
	s.shares++
	series := s.shares
	for _, pause := range sharePauses {
		now += pause
		d.agenda.At(now, func(now time.Duration) {
			if s.shares == series {
				d.tryShare(now)
			}
		})
	}
	d.askWhileLost(now, sharePauses[len(sharePauses)-1], series)
}

func (d *Directory) askWhileLost(now, pause time.Duration, series int) {
	if s := &d.nameServer; s.lost {
		d.agenda.At(now+pause, func(now time.Duration) {
			if s.shares == series && s.lost {
				d.seekNameServer(now, netip.Addr{})
				d.askWhileLost(now, min(2*pause, lostPause), series)
			}
		})
	}
}

func (d *Directory) tryShare(now time.Duration) {
	s, addrs := &d.nameServer, d.entry().Addrs
	if len(addrs) == 0 {
		return
	}
	if server := s.offered; (server.IsValid() || s.withdrawn) && s.floods.Spend(now, nameServerRate) {
		d.ask(now, query{topic: topicOffer, gateway: addrs[0], server: server}, func() bool { return s.offered == server }, func(time.Duration, answer) {})
	}
	if s.wanted && !s.server.IsValid() && !s.offered.IsValid() {
		d.seekNameServer(now, s.gateway)
	}
}

// seekNameServer asks one gateway or, given none, all. It reports whether the limit allowed that.
func (d *Directory) seekNameServer(now time.Duration, gateway netip.Addr) bool {
	if !d.nameServer.floods.Spend(now, nameServerRate) {
		return false
	}
	answered := false
	d.ask(now, query{topic: topicNameServer, gateway: gateway}, func() bool { return !answered }, func(_ time.Duration, a answer) {
		if !answered {
			answered = true
			d.takeNameServer(a.NameServer, a.Addrs[0])
		}
	})
	return true
}

// answerNameServer also answers for a gateway that is asked by address and has none, so that the rounds end.
func (d *Directory) answerNameServer(q query, from link) {
	e := d.entry()
	for _, addr := range e.Addrs {
		if addr == q.gateway || !q.gateway.IsValid() && e.NameServer.IsValid() {
			d.reply(from, q.id, e)
			return
		}
	}
}

func (d *Directory) takeOffer(now time.Duration, q query) {
	switch s := &d.nameServer; {
	case !q.server.IsValid() && q.gateway == s.teller:
		d.LoseNameServer(now)
	case s.gateway.IsValid() && q.gateway == s.gateway, s.wanted && (!s.gateway.IsValid() || s.lost):
		d.takeNameServer(q.server, q.gateway)
	}
}

func (d *Directory) takeNameServer(server, teller netip.Addr) {
	if s := &d.nameServer; server.IsGlobalUnicast() {
		if server != s.server {
			d.news.NameServer = server
		}
		s.server, s.teller, s.lost = server, teller, false
	}
}
