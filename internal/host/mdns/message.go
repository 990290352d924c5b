// Package mdns hears the multicast DNS questions that this host asks on a mesh
// interface, and answers them to this host alone (RFC 6762). That is how
// NAME.local reaches past the first hop, with no change to the resolver.
package mdns

import (
	"net/netip"
	"strings"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"aodvd/internal/roster/identity"
)

// maxQuestions is the most questions that are read from one message.
const maxQuestions = 16

// topBit of a class asks for a unicast answer in a question, and replaces cached records in an answer.
const topBit = 1 << 15

// Question asks for the IPv4 address of Name.local.
type Question struct {
	// Name is a valid node name.
	Name string
	// From is the asker, and ID the number of its message.
	From netip.AddrPort
	ID   uint16
	// spelling is the name as it was asked.
	spelling dnsmessage.Name
}

// oneShot reports whether the asker is a plain resolver, which wants a plain DNS answer (section 6.7).
func (q *Question) oneShot() bool { return q.From.Port() != port }

// parse returns the questions that a node could answer.
func parse(data []byte, from netip.AddrPort) (questions []Question) {
	var p dnsmessage.Parser
	header, err := p.Start(data)
	if err != nil || header.Response || header.OpCode != 0 {
		return nil
	}
	for range maxQuestions {
		q, err := p.Question()
		if err != nil {
			break
		}
		// The type ANY is left out: it is how a responder probes for its own name.
		name, local := strings.CutSuffix(strings.ToLower(q.Name.String()), ".local.")
		if q.Type == dnsmessage.TypeA && q.Class&^topBit == dnsmessage.ClassINET && local && identity.ValidName(name) {
			questions = append(questions, Question{name, from, header.ID, q.Name})
		}
	}
	return questions
}

func (q *Question) answer(addr netip.Addr, lifetime time.Duration) ([]byte, error) {
	record := dnsmessage.ResourceHeader{Name: q.spelling, Class: dnsmessage.ClassINET | topBit, TTL: uint32(lifetime.Seconds())}
	m := dnsmessage.Message{Header: dnsmessage.Header{Response: true, Authoritative: true}}
	if q.oneShot() {
		m.ID, record.Class = q.ID, dnsmessage.ClassINET
		m.Questions = []dnsmessage.Question{{Name: q.spelling, Type: dnsmessage.TypeA, Class: dnsmessage.ClassINET}}
	}
	m.Answers = []dnsmessage.Resource{{Header: record, Body: &dnsmessage.AResource{A: addr.As4()}}}
	return m.Pack()
}
