package aodv

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
)

var (
	lans    = netip.MustParsePrefix("192.168.0.0/16")
	lan     = netip.MustParsePrefix("192.168.1.0/24")
	printer = netip.MustParseAddr("192.168.1.5")
	outside = netip.MustParseAddr("198.51.100.1")
)

func reaching(reach External) func(*Config) { return func(c *Config) { c.External = reach } }

func offered(dest netip.Addr, bits uint8, gateway int) reply {
	p := reply{RREP: rrep(9, 7, 1, 1), gateway: ip(gateway)}
	p.Dest, p.PrefixSize = dest, bits
	return p
}

func (r *rig) hearSearch(from int, q wire.RREQ, dest, preferred netip.Addr) {
	q.Dest = dest
	r.give(Datagram{From: ip(from), TTL: 5, Broadcast: true, Payload: appendAddr(q.Append(nil), wire.ExtGateway, preferred)})
}

func TestSection7SubnetRouterAnswersForItsHosts(t *testing.T) {
	r := newRig(t, reaching(External{Announce: []netip.Prefix{lan}}))
	r.hearSearch(2, asking(r.request(8, 1, 0, 1), 5), printer, Anywhere)
	// A plain neighbour sends no extension.
	r.hearSearch(2, r.request(2, 1, 0, 0), printer, netip.Addr{})
	r.hearSearch(2, r.request(8, 2, 0, 1), netip.MustParseAddr("192.168.2.5"), Anywhere)
	r.hearSearch(2, r.request(8, 3, 0, 1), Anywhere, Anywhere)
	r.wantOnly("RRE", "RREP to 2: 192.168.1.5/5 for 8 hops 0", "RREP to 2: 192.168.1.5/0 for 2 hops 0")
	if got := r.sent[0].RREP.PrefixSize; got != 24 {
		t.Errorf("prefix size %d", got)
	}
}

func TestSection7OneRouteServesTheSubnet(t *testing.T) {
	r := newRig(t, reaching(External{Accept: []netip.Prefix{lans}}))
	for _, dst := range []netip.Addr{printer, printer.Next()} {
		r.Routeless(0, Packet{Src: ip(1), Dst: dst, Data: []byte("p")})
	}
	r.take("")
	r.hearPathReply(2, offered(printer, 24, 9))
	r.want("install 192.168.1.0 via 2", "release p via 2", "release p via 2", "install 2 via 2")
	r.give(Datagram{From: ip(2), Payload: (&wire.RERR{Unreachable: []wire.Unreachable{{Dest: lan.Addr()}}}).Append(nil)})
	r.want("remove 192.168.1.0")
}

func TestOnlyWhatIsAllowedIsAccepted(t *testing.T) {
	stripped := offered(printer, 24, 9)
	stripped.gateway = netip.Addr{}
	for name, c := range map[string]struct {
		reach External
		offer reply
	}{
		"a default route by default":  {External{}, offered(Anywhere, 0, 9)},
		"a network by default":        {External{}, offered(printer, 24, 9)},
		"a network, given a gateway":  {External{UseGateway: true}, offered(printer, 24, 9)},
		"half of everything":          {External{UseGateway: true}, offered(Anywhere, 1, 9)},
		"beside its own default":      {External{UseGateway: true, OwnDefault: true}, offered(Anywhere, 0, 9)},
		"wider than allowed":          {External{Accept: []netip.Prefix{lan}}, offered(printer, 16, 9)},
		"its own network":             {External{Accept: []netip.Prefix{lans}, Announce: []netip.Prefix{lan}}, offered(printer, 24, 9)},
		"around the mesh":             {External{Accept: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}}, offered(netip.MustParseAddr("10.9.0.1"), 8, 9)},
		"through a plain relay":       {External{Accept: []netip.Prefix{lans}}, stripped},
		"with ourselves as a gateway": {External{UseGateway: true}, offered(Anywhere, 0, 1)},
	} {
		r := newRig(t, reaching(c.reach))
		r.hearPathReply(2, c.offer)
		if routes := r.Routes(0); slices.ContainsFunc(routes, func(e Route) bool { return !mesh.Contains(e.Dest) }) {
			t.Errorf("%s: %+v", name, routes)
		}
	}
}

func TestLongerPrefixIsHeldAfterItsRouteEnds(t *testing.T) {
	r := newRig(t, reaching(External{Accept: []netip.Prefix{lans}}), noRepair)
	r.hearPathReply(2, offered(printer, 16, 8))
	r.hearPathReply(3, offered(printer, 24, 9))
	r.LinkLost(0, 0, ip(3), ByLinkLayer)
	r.take("")
	// Node 2 may be sending this by its own route to the /24, which leads through us.
	r.Routeless(0, Packet{Src: ip(2), Dst: printer, Data: []byte("p")})
	r.want("RERR to all: [{192.168.1.0 8}]")
	r.pass(16 * time.Second)
	r.hearPathReply(2, func() reply { p := offered(printer, 16, 8); p.DestSeq = 8; return p }())
	if e, _ := r.Lookup(printer); e.State != Valid || e.HostBits != 16 {
		t.Errorf("once the hold is over, %v goes by %+v", printer, e)
	}
}

func TestOneSearchServesAllTheOutside(t *testing.T) {
	r := newRig(t, reaching(External{UseGateway: true}))
	r.Routeless(0, Packet{Src: ip(1), Dst: outside, Data: []byte("a")})
	r.Routeless(0, Packet{Src: ip(1), Dst: outside.Next(), Data: []byte("b")})
	r.want("RREQ 1/1 seeks 0.0.0.0/? hops 0 ttl 2")
	r.hearPathReply(2, offered(Anywhere, 0, 9))
	r.pass(40 * ms)
	r.wantOnly("release", "release a via 2", "release b via 2")
	if got := r.Stats().Gateway; got != ip(9) {
		t.Errorf("the gateway is %v", got)
	}
	// The node's own default route wins, and it stops relaying for others.
	r.SetExternal(r.now, External{UseGateway: true, OwnDefault: true})
	r.hearSearch(2, r.request(8, 1, 0, 1), Anywhere, Anywhere)
	r.want("remove 0.0.0.0")
}

func TestNetworksAreBoundedAndSurviveARestart(t *testing.T) {
	option := reaching(External{Accept: []netip.Prefix{lans}})
	r := newRig(t, option)
	r.hearPathReply(2, offered(printer, 24, 9))
	for i, a := 0, printer.Next(); i < 2*MaxNetworks; i, a = i+1, a.Next() {
		r.hearPathReply(2, offered(a, 0, 9))
	}
	if got := r.Stats().Networks; got != MaxNetworks {
		t.Errorf("%d networks", got)
	}
	again := newRig(t, option, func(c *Config) { c.Saved = r.SavedState() })
	again.hearPathReply(2, offered(printer, 24, 9))
	again.hearPathReply(2, offered(printer.Next(), 0, 9))
	again.wantDropped(DropStale, 2)
}

// Nothing would watch the link to a neighbour that is no longer in the table.
func TestNoGatewayThroughAForgottenNeighbor(t *testing.T) {
	r := newRig(t, reaching(External{UseGateway: true}))
	r.Routeless(0, Packet{Src: ip(1), Dst: outside, Data: []byte("a")})
	r.hearPathReply(2, offered(Anywhere, 0, 9))
	r.crowd()
	r.pass(40 * ms)
	r.wantOnly("install")
}

func TestErrorsAboutANetworkFollowItsRoute(t *testing.T) {
	relay := func() *rig {
		r := newRig(t, reaching(External{Accept: []netip.Prefix{lans}}), noRepair, func(c *Config) { c.Params.RERRRateLimit = 1 })
		r.hearSearch(2, r.request(8, 3, 0, 1), printer, Anywhere)
		p := offered(printer, 24, 9)
		p.Originator = ip(8)
		r.hearPathReply(3, p)
		r.take("")
		return r
	}
	broken := func(noDelete bool) Datagram {
		m := wire.RERR{NoDelete: noDelete, Unreachable: []wire.Unreachable{{Dest: lan.Addr(), Seq: 7}}}
		return Datagram{From: ip(3), TTL: 1, Payload: m.Append(nil)}
	}
	r := relay()
	r.give(broken(true))
	r.wantOnly("RERR", "RERR N to 2: [{192.168.1.0 7}]")

	for mended, want := range map[bool][]string{false: {"RERR to 2: [{192.168.1.0 8}]"}, true: nil} {
		r = relay()
		r.packet(8, 77, "uses up the rate limit")
		r.give(broken(false))
		r.take("")
		if mended {
			p := offered(printer, 24, 9)
			p.DestSeq = 9
			r.hearPathReply(4, p)
		}
		r.pass(2 * time.Second)
		r.wantOnly("RERR", want...)
	}
}

// A neighbour may still route the network here, and our default route may lead back to it.
func TestNetworkThatWentDuringACrashIsHeld(t *testing.T) {
	r := newRig(t, reaching(External{Announce: []netip.Prefix{lan}}))
	q := r.request(2, 1, 0, 0)
	q.Dest = printer
	r.Receive(0, Datagram{From: ip(2), TTL: 5, Broadcast: true, Payload: q.Append(nil)})
	var journal SavedState
	for _, a := range r.Actions() {
		if a.Op == Remember {
			journal.Numbers = append(journal.Numbers, Number{Dest: a.Dest, HostBits: a.HostBits, Floor: a.Seq})
		}
	}
	r.pass(time.Hour)
	r.Tick(r.now)
	for name, past := range map[string]SavedState{"the journal": journal, "a later snapshot": r.SavedState()} {
		for announced, reach := range map[bool]External{false: {UseGateway: true}, true: r.reach} {
			actions := newRig(t, reaching(reach), func(c *Config) { c.Saved = past }).Actions()
			if held := slices.ContainsFunc(actions, func(a Action) bool { return a.Op == Catch && a.Prefix() == lan }); held == announced {
				t.Errorf("after %s, announced is %v and held is %v", name, announced, held)
			}
		}
	}
}
