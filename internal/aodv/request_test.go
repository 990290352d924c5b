package aodv

import (
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
)

func TestSection6_2UpdateRule(t *testing.T) {
	for _, c := range []struct {
		name        string
		stored, seq wire.Seq
		hops        uint8
		broken      bool
		want        string
	}{
		{"a higher number wins over a longer path", 7, 8, 9, false, "via 3 hops 10 seq 8"},
		{"an equal one wins with fewer hops", 7, 7, 1, false, "via 3 hops 2 seq 7"},
		{"but not with as many", 7, 7, 2, false, "via 2 hops 3 seq 7"},
		{"a lower one never wins", 7, 6, 0, false, "via 2 hops 3 seq 7"},
		{"an equal one wins over an invalid entry", 7, 8, 9, true, "via 3 hops 10 seq 8"},
		{"the number before the break does not", 7, 7, 0, true, "invalid seq 8"},
		{"zero follows the largest number", 1<<32 - 1, 0, 9, false, "via 3 hops 10 seq 0"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRig(t)
			r.hearReply(2, rrep(9, c.stored, 1, 2))
			if c.broken {
				r.LinkLost(0, 0, ip(2), ByLinkLayer)
			}
			r.hearReply(3, rrep(9, c.seq, 1, c.hops))
			r.wantRoute(9, c.want)
		})
	}
}

func TestSection6_2PresenceKeepsTheNumberAndAnswersNothing(t *testing.T) {
	r := newRig(t)
	r.hearReply(2, rrep(9, 7, 1, 2))
	r.hearRequest(9, 1, r.request(8, 1, 5, 1))
	r.wantRoute(9, "via 9 hops 1 seq 7 unknown")
	r.take("")
	r.hearRequest(3, 2, r.request(3, 1, 9, 0))
	r.wantOnly("RRE", "RREQ 3/1 seeks 9/7 hops 1 ttl 1")
}

func TestSection6_2DataRefreshesFourRoutes(t *testing.T) {
	r := newRig(t, noHellos).relay()
	r.hearRequest(4, 1, r.request(4, 1, 5, 0))
	for range 20 {
		r.data(8, 9, 2, 100)
		r.pass(time.Second)
	}
	r.wantOnly("remove", "remove 4")
	r.pass(2500 * ms)
	if got := r.take("remove"); len(got) != 4 || r.Deadline() != Never {
		t.Errorf("after the data ended: %q, deadline %v", got, r.Deadline())
	}
}

func TestDataThatComesAnotherWayRefreshesNoReverseRoute(t *testing.T) {
	r := newRig(t, noHellos).relay()
	for range 7 {
		r.data(8, 9, 4, 100)
		r.pass(time.Second)
	}
	r.wantRoute(8, "invalid seq 4")
}

func TestSection6_5Forwarding(t *testing.T) {
	r := newRig(t)
	q := r.request(8, 3, 9, 1)
	r.hearRequest(2, 5, q)
	r.want("install 2 via 2", "install 8 via 2", "RREQ 8/3 seeks 9/? hops 2 ttl 4")
	if e, _ := r.Lookup(ip(8)); e.Expires != 5440*ms {
		t.Errorf("the reverse route ends at %v", e.Expires)
	}

	// A duplicate still shows that its sender is a neighbour.
	r.hearRequest(3, 5, q)
	r.want("install 3 via 3")

	// The same ID from another originator is no duplicate. TTL 1 goes no further.
	q.Originator = ip(7)
	r.hearRequest(3, 1, q)
	r.want("install 7 via 3")

	r.pass(6 * time.Second)
	r.take("")
	q.OriginatorSeq++
	r.hearRequest(3, 2, q)
	r.wantOnly("RREQ", "RREQ 7/4 seeks 9/? hops 2 ttl 1")
}

func TestSection6_5ForwardsTheLargerNumberWithoutStoringIt(t *testing.T) {
	r := newRig(t).relay()
	r.hearRequest(4, 5, asking(r.request(4, 1, 9, 0), 20))
	r.wantOnly("RRE", "RREQ 4/1 seeks 9/20 hops 1 ttl 4")
	r.wantRoute(9, "via 3 hops 2 seq 7")
	q := asking(r.request(4, 2, 9, 0), 5)
	q.DestinationOnly = true
	r.hearRequest(4, 5, q)
	r.wantOnly("RRE", "RREQ 4/2 seeks 9/7 hops 1 ttl 4")
}

func TestSection6_5ShorterCopyIsAnsweredAgain(t *testing.T) {
	r := newRig(t)
	q := r.request(8, 3, 1, 4)
	r.hearRequest(2, 5, q)
	r.hearRequest(4, 5, q)
	q.Hops = 1
	r.hearRequest(3, 5, q)
	r.wantOnly("RREP", "RREP to 2: 1/0 for 8 hops 0", "RREP to 3: 1/0 for 8 hops 0")
	r.wantRoute(8, "via 3 hops 2 seq 3")
}

func TestJitterPassesOnTheBestCopy(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Params.Jitter = 5 * ms })
	q := r.request(8, 3, 9, 4)
	r.hearRequest(2, 3, q)
	q.Hops = 1
	r.hearRequest(3, 6, q)
	r.wantOnly("RREQ")
	r.pass(5 * ms)
	r.want("RREQ 8/3 seeks 9/? hops 2 ttl 5")
}

func TestOnlyARingIsSuppressedByCopies(t *testing.T) {
	for ttl, want := range map[uint8][]string{4: nil, 34: {"RREQ 8/3 seeks 9/? hops 2 ttl 33"}} {
		r := newRig(t, func(c *Config) { c.Params = Defaults(ProfileDefault) })
		q := r.request(8, 3, 9, 1)
		for from := range enoughCopies {
			r.hearRequest(2+from, ttl, q)
		}
		r.pass(time.Second)
		r.wantOnly("RREQ", want...)
	}
}

func TestSection6_6_1DestinationTakesTheLargerNumber(t *testing.T) {
	for _, c := range []struct {
		own, asked wire.Seq
		want       string
	}{
		{10, 11, "11"}, {10, 50, "50"}, {10, 9, "10"}, {1<<32 - 1, 0, "0"},
		// A sender that does not know the number may write 0 without the U flag.
		{3 << 30, 0, "3221225472"},
	} {
		r := newRig(t, func(conf *Config) { conf.Saved.Own = c.own })
		r.hearRequest(2, 5, asking(r.request(8, 3, 1, 1), c.asked))
		r.wantOnly("RRE", "RREP to 2: 1/"+c.want+" for 8 hops 0")
		if got := r.sent[0].RREP.Lifetime; got != 11200*ms {
			t.Errorf("lifetime %v", got)
		}
	}
}

func TestSection6_6_2IntermediateAndGratuitousReplies(t *testing.T) {
	r := newRig(t).relay()
	r.pass(time.Second)
	q := asking(r.request(5, 2, 9, 1), 7)
	r.hearRequest(4, 5, q)
	r.wantOnly("RRE", "RREP to 4: 9/7 for 5 hops 2")
	if got := r.sent[len(r.sent)-1].RREP.Lifetime; got != 5*time.Second {
		t.Errorf("lifetime %v, want what is left of 6s", got)
	}

	q = r.request(5, 3, 9, 1)
	q.Gratuitous = true
	r.hearRequest(4, 5, q)
	r.wantOnly("RRE", "RREP to 4: 9/7 for 5 hops 2", "RREP to 3: 5/3 for 9 hops 2")

	// Our own next hop gets no answer from a route that leads through it.
	r.hearRequest(3, 5, r.request(3, 1, 9, 0))
	r.wantOnly("RRE", "RREQ 3/1 seeks 9/7 hops 1 ttl 4")

	r.LinkLost(r.now, 0, ip(4), ByLinkLayer)
	r.wantOnly("RERR", "RERR to 3: [{5 4}]")
}

func TestSection6_7ReplyThatChangesNothingIsForwarded(t *testing.T) {
	r := newRig(t)
	r.hearRequest(2, 5, r.request(8, 3, 9, 1))
	r.hearRequest(4, 5, r.request(4, 1, 9, 0))
	r.hearReply(3, rrep(9, 7, 8, 1))
	r.hearReply(5, rrep(9, 6, 4, 5))
	r.wantOnly("RREP", "RREP to 2: 9/7 for 8 hops 2", "RREP to 4: 9/7 for 4 hops 2")

	// The same reply again goes no further, until its originator asks again.
	r.hearReply(3, rrep(9, 7, 8, 1))
	r.want()
	r.hearRequest(2, 1, asking(r.request(8, 4, 5, 1), 1))
	r.hearReply(3, rrep(9, 7, 8, 1))
	r.want("RREP to 2: 9/7 for 8 hops 2")
}

func TestSection6_7ReplyWithoutAWayBackDrawsAnError(t *testing.T) {
	r := newRig(t)
	r.hearReply(3, rrep(9, 7, 8, 1))
	r.wantOnly("RERR", "RERR to all: [{8 0}]")
}

func TestSection6_14Interfaces(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Interfaces = append(c.Interfaces, Interface{Addr: ip(101), MTU: 1500, Up: true}) })
	r.hearRequest(2, 5, r.request(2, 3, 9, 0))
	r.wantOnly("RREQ", "RREQ 2/3 seeks 9/? hops 1 ttl 4", "RREQ 2/3 seeks 9/? hops 1 ttl 4 on 1")
	p := rrep(9, 7, 2, 0)
	r.give(Datagram{Iface: 1, From: ip(9), TTL: 1, Payload: p.Append(nil)})
	r.want("install 9 via 9 on 1", "RREP to 2: 9/7 for 2 hops 1")

	r.hearRequest(2, 5, r.request(2, 4, 101, 0))
	r.want("RREP to 2: 101/0 for 2 hops 0")

	r.SetInterface(0, 1, Interface{Addr: ip(101)})
	r.want("remove 9 on 1", "RERR to 2: [{9 8}]")
}
