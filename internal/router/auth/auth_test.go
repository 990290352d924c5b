package auth

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/internal/aodv"
)

const (
	oldKey = "0123456789abcdef-old"
	newKey = "0123456789abcdef-new"
)

// pair is two neighbours and a clock.
type pair struct {
	a, b   *node
	now    time.Duration
	starts byte
}

type node struct {
	*Authenticator
	addr netip.Addr
	got  []string
}

func (p *pair) start(addr string, keys ...string) *node {
	p.starts++
	n := &node{Authenticator: New(p.now, [32]byte{p.starts}), addr: netip.MustParseAddr(addr)}
	var raw [][]byte
	for _, k := range keys {
		raw = append(raw, []byte(k))
	}
	n.SetKeys(raw)
	return n
}

func newPair() *pair {
	p := new(pair)
	p.a, p.b = p.start("10.0.0.1", oldKey), p.start("10.0.0.2", oldKey)
	return p
}

func (p *pair) sign(from *node, to netip.Addr, message []byte) aodv.Datagram {
	p.now += 50 * time.Millisecond
	payload := from.Sign(nil, p.now, from.addr, &aodv.Action{Via: to, TTL: 3, Data: message})
	return aodv.Datagram{From: from.addr, TTL: 3, Broadcast: !to.IsValid(), Payload: payload}
}

func (p *pair) broadcast(message string) aodv.Datagram {
	return p.sign(p.a, netip.Addr{}, []byte(message))
}

// deliver hands b a datagram, plays out any handshake, and returns what b accepted.
func (p *pair) deliver(d aodv.Datagram) string {
	p.b.got = nil
	for to, other := p.b, p.a; ; to, other = other, to {
		result := to.Check(p.now, to.addr, d, nil)
		for _, accepted := range result.Accepted {
			to.got = append(to.got, string(accepted.Payload))
		}
		if result.Answer == nil {
			return strings.Join(p.b.got, " ")
		}
		d = aodv.Datagram{From: to.addr, TTL: 1, Payload: to.Sign(nil, p.now, to.addr, &aodv.Action{Via: other.addr, TTL: 1, Data: result.Answer})}
	}
}

func (p *pair) want(t *testing.T, d aodv.Datagram, want string) {
	t.Helper()
	if got := p.deliver(d); got != want {
		t.Fatalf("accepted %q, want %q; counters %+v", got, want, p.b.Stats())
	}
}

func TestFirstMessageSurvivesTheChallenge(t *testing.T) {
	p := newPair()
	p.want(t, p.broadcast("first"), "first")
	p.want(t, p.sign(p.a, p.b.addr, []byte("second")), "second")
	if a, b := p.a.Stats().Challenges, p.b.Stats().Challenges; a != 1 || b != 1 {
		t.Errorf("%d and %d challenges, want one each way", a, b)
	}
}

func TestAnyChangeIsRefused(t *testing.T) {
	p := newPair()
	p.want(t, p.broadcast("first"), "first")
	good := p.broadcast("message")
	for i := range good.Payload {
		d := good
		d.Payload = slices.Clone(good.Payload)
		d.Payload[i] ^= 1
		p.want(t, d, "")
		d.Payload = good.Payload[:i]
		p.want(t, d, "")
	}
	for _, change := range []func(*aodv.Datagram){
		func(d *aodv.Datagram) { d.From = d.From.Next().Next() },
		func(d *aodv.Datagram) { d.TTL++ },
		func(d *aodv.Datagram) { d.Broadcast = false },
	} {
		d := good
		change(&d)
		p.want(t, d, "")
	}
	p.want(t, p.sign(p.a, p.b.addr.Next(), []byte("for another")), "")
	p.want(t, good, "message")
}

func TestReplaysAreRefused(t *testing.T) {
	for name, between := range map[string]func(*pair){
		"at once":                   func(*pair) {},
		"after a long silence":      func(p *pair) { p.now += time.Hour },
		"after the sender restarts": func(p *pair) { p.a = p.start("10.0.0.1", oldKey); p.deliver(p.broadcast("new")) },
		"after we restart":          func(p *pair) { p.now += time.Millisecond; p.b = p.start("10.0.0.2", oldKey) },
		"after both restart":        func(p *pair) { p.a, p.b = p.start("10.0.0.1", oldKey), p.start("10.0.0.2", oldKey) },
	} {
		t.Run(name, func(t *testing.T) {
			p := newPair()
			recorded := p.broadcast("once")
			p.want(t, recorded, "once")
			between(p)
			for range 3 {
				p.now += 50 * time.Millisecond
				p.want(t, recorded, "")
			}
			if p.b.Stats().Refused[Replayed] != 3 {
				t.Errorf("counters %+v", p.b.Stats())
			}
			p.want(t, p.broadcast("fresh"), "fresh")
		})
	}
}

func TestOldIndexDoesNotReopenTheWindow(t *testing.T) {
	p := newPair()
	ancient := p.broadcast("ancient")
	p.a = p.start("10.0.0.1", oldKey)
	recent := p.broadcast("recent")
	p.want(t, recent, "recent")
	p.now += 50 * time.Millisecond
	p.want(t, ancient, "")
	p.want(t, recent, "")
}

func TestReorderingWithinTheWindow(t *testing.T) {
	p := newPair()
	p.want(t, p.broadcast("first"), "first")
	tooLate := p.broadcast("too late")
	for range 64 {
		p.broadcast("lost")
	}
	late := p.broadcast("late")
	p.want(t, p.broadcast("early"), "early")
	p.want(t, late, "late")
	p.want(t, tooLate, "")
}

func TestRotation(t *testing.T) {
	both, reversed := []string{oldKey, newKey}, []string{newKey, oldKey}
	for _, c := range []struct {
		sender, receiver []string
		want             string
	}{
		{both, both[:1], "m"}, {both, both[1:], "m"}, {both[:1], both, "m"}, {both[1:], both, "m"},
		{both, reversed, "m"}, {both[:1], both[1:], ""},
	} {
		p := new(pair)
		p.a, p.b = p.start("10.0.0.1", c.sender...), p.start("10.0.0.2", c.receiver...)
		p.want(t, p.broadcast("m"), c.want)
	}
}

func TestStateIsBounded(t *testing.T) {
	p := newPair()
	d := p.broadcast("m")
	for d.Iface = range 2 * maxPeers {
		p.b.Check(p.now, p.b.addr, d, nil)
	}
	for range 2 * maxHeld {
		p.b.Check(p.now, p.b.addr, p.broadcast("m"), nil)
	}
	if peers, held := len(p.b.peers), len(p.b.peers[link{p.a.addr, 0}].held); peers > maxPeers || held != maxHeld {
		t.Errorf("%d peers, %d held", peers, held)
	}
}

// crowdIn has one radio speak to b under more addresses than the table holds.
func (p *pair) crowdIn(station [6]byte) {
	greedy := p.start("10.1.0.0", oldKey)
	for range 2 * maxPeers {
		greedy.addr = greedy.addr.Next()
		payload := greedy.Sign(nil, p.now, greedy.addr, &aodv.Action{TTL: 1, Data: []byte("m")})
		p.now += time.Microsecond
		p.b.Check(p.now, p.b.addr, aodv.Datagram{From: greedy.addr, Station: station, TTL: 1, Broadcast: true, Payload: payload}, nil)
	}
}

func TestTheRadioWithMostAddressesGivesWay(t *testing.T) {
	p := newPair()
	p.want(t, p.broadcast("first"), "first")
	p.crowdIn([6]byte{2})
	if d := p.broadcast("known"); !p.b.Check(p.now, p.b.addr, d, nil).Fresh {
		t.Error("a neighbour with one address lost its place")
	}
	p.a = p.start("10.0.0.3", oldKey)
	p.want(t, p.broadcast("newcomer"), "newcomer")
}

func TestAPeerThatGaveWayCannotBeReplayed(t *testing.T) {
	p := newPair()
	d := p.broadcast("once")
	p.want(t, d, "once")
	p.crowdIn(d.Station)
	if p.b.peers[link{p.a.addr, 0}] != nil {
		t.Fatal("the peer kept its place")
	}
	p.want(t, d, "")
	p.want(t, p.broadcast("next"), "next")
}

func TestAcceptUnsigned(t *testing.T) {
	p := newPair()
	plain := aodv.Datagram{From: p.a.addr, TTL: 1, Payload: []byte("plain")}
	for accept, want := range map[bool]string{true: "plain", false: ""} {
		p.b.AcceptUnsigned(accept)
		p.want(t, plain, want)
		p.want(t, p.broadcast("signed"), "signed")
		if _, ok := p.b.OpenFrame(plain.Payload); ok != accept {
			t.Errorf("accept %t: a frame was taken: %t", accept, ok)
		}
	}
	if s := p.b.Stats(); s.Unverified != 2 || s.Refused[Unsigned] != 2 {
		t.Errorf("%+v", s)
	}
}

// Nodes of different releases compare fingerprints. This one comes from:
// printf 'aodvd key fingerprint' | openssl dgst -sha256 -hmac 0123456789abcdef-old
func TestFingerprintsNeverChange(t *testing.T) {
	if got := Fingerprints([][]byte{[]byte(oldKey), []byte(newKey)}); got[0].String() != "61dd848e" || got[1] == got[0] {
		t.Error(got)
	}
}

func TestParseKeys(t *testing.T) {
	raw := "\x01\xff\x80 binary\nkey\x00 of some length"
	for _, c := range []struct{ file, want, err string }{
		{file: oldKey, want: oldKey},
		{file: "\xef\xbb\xbf# caf\xe9\r\n\r\n  " + oldKey + " \r\n" + newKey + "\r\n", want: oldKey + "|" + newKey},
		{file: "\xff\xfe" + strings.Join(strings.Split(oldKey+"\n", ""), "\x00") + "\x00", want: oldKey},
		{file: raw, want: raw},
		{file: "# nothing\n", err: "no key"},
		{file: strings.Repeat("\x00", 45), err: "only zero bytes"},
		{file: "hunter2\n", err: "at least 16"},
		{file: strings.Repeat(oldKey+"\n", 3), err: "limit is 2"},
		{file: strings.Repeat("x", MaxFileSize+1), err: "larger"},
	} {
		keys, err := ParseKeys([]byte(c.file))
		if got := string(bytes.Join(keys, []byte("|"))); got != c.want || (err == nil) != (c.err == "") || err != nil && !strings.Contains(err.Error(), c.err) {
			t.Errorf("%.40q gave %q, %v", c.file, got, err)
		}
	}
}

func FuzzParseKeys(f *testing.F) {
	f.Add([]byte("# comment\n" + oldKey + "\n" + newKey))
	f.Fuzz(func(t *testing.T, data []byte) {
		keys, err := ParseKeys(data)
		if (err == nil) != (len(keys) > 0) || len(keys) > MaxKeys || slices.ContainsFunc(keys, func(k []byte) bool { return len(k) < MinKeySize }) {
			t.Fatalf("%q, %v", keys, err)
		}
	})
}

// FuzzCheck tries each input as it is, which must fail, and rightly signed, which reaches the handshake.
func FuzzCheck(f *testing.F) {
	f.Add([]byte("\x04\x00\x51\x0c0123456789ab\x52\x100123456789abcdef"))
	f.Add(append([]byte("message\x50\x20"), make([]byte, 32)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		p := newPair()
		p.want(t, aodv.Datagram{From: p.a.addr, TTL: 3, Payload: data}, "")
		if got := p.deliver(p.sign(p.a, p.b.addr, data)); got != "" && got != string(data) {
			t.Fatalf("%q came out as %q", data, got)
		}
	})
}
