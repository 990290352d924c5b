package mdns

import (
	"net/netip"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"aodvd/internal/roster/identity"
)

var self = netip.MustParseAddr("10.0.0.1")

func ask(name string, kind dnsmessage.Type, class dnsmessage.Class) []byte {
	m := dnsmessage.Message{Header: dnsmessage.Header{ID: 77}, Questions: []dnsmessage.Question{
		{Name: dnsmessage.MustNewName("_ipp._tcp.local."), Type: dnsmessage.TypePTR, Class: dnsmessage.ClassINET},
		{Name: dnsmessage.MustNewName(name), Type: kind, Class: class},
	}}
	data, err := m.Pack()
	if err != nil {
		panic(err)
	}
	return data
}

func TestOnlyTheAddressOfANodeIsAskedFor(t *testing.T) {
	const a, in = dnsmessage.TypeA, dnsmessage.ClassINET
	response := ask("pi3.local.", a, in)
	response[2] |= 0x80
	for want, messages := range map[int][][]byte{
		1: {ask("pi3.local.", a, in), ask("PI3.Local.", a, in|topBit)},
		0: {ask("pi3.local.", dnsmessage.TypeAAAA, in), ask("pi3.local.", dnsmessage.TypeALL, in), ask("a.pi3.local.", a, in), ask("pi3.org.", a, in), response},
	} {
		for _, data := range messages {
			if got := parse(data, netip.AddrPortFrom(self, port)); len(got) != want || want == 1 && got[0].Name != "pi3" {
				t.Errorf("%q gives %d questions", data, len(got))
			}
		}
	}
}

// avahi drops a response that has a question, and a plain resolver one that lacks it.
func TestEachKindOfAskerGetsItsForm(t *testing.T) {
	for from, want := range map[uint16]struct {
		id, questions int
		class         dnsmessage.Class
	}{port: {0, 0, dnsmessage.ClassINET | topBit}, 40000: {77, 1, dnsmessage.ClassINET}} {
		q := parse(ask("Pi3.local.", dnsmessage.TypeA, dnsmessage.ClassINET), netip.AddrPortFrom(self, from))[0]
		data, _ := q.answer(self, 10*time.Second)
		var m dnsmessage.Message
		if err := m.Unpack(data); err != nil {
			t.Fatal(err)
		}
		if h := m.Answers[0].Header; !m.Response || int(m.ID) != want.id || len(m.Questions) != want.questions || h.Class != want.class || h.TTL != 10 || h.Name.String() != "Pi3.local." {
			t.Errorf("port %d gets %#v", from, &m)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(ask("pi3.local.", dnsmessage.TypeA, dnsmessage.ClassINET))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, q := range parse(data, netip.AddrPortFrom(self, 40000)) {
			answer, err := q.answer(self, time.Second)
			if err != nil || !identity.ValidName(q.Name) || len(parse(answer, q.From)) > 0 {
				t.Errorf("%q: %v", q.Name, err)
			}
		}
	})
}
