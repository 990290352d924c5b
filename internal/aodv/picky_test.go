package aodv_test

import (
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

// pickyNeighbor is node 2, and has AODV-UU's ways. It acknowledges a reply only if that changes
// its table, pads the acknowledgment, and sends a plain hello each second.
type pickyNeighbor struct {
	*rig
	// known is the number that it has for each destination.
	known map[[4]byte]wire.Seq
}

func (p *pickyNeighbor) answer() {
	for len(p.sent) > 0 {
		m := p.sent[0]
		if p.sent = slices.Delete(p.sent, 0, 1); m.Type != wire.TypeRREP {
			continue
		}
		old, had := p.known[m.RREP.Dest.As4()]
		if !had || m.RREP.DestSeq.After(old) {
			if p.known[m.RREP.Dest.As4()] = m.RREP.DestSeq; m.RREP.AckRequired {
				p.Receive(p.now, aodv.Datagram{From: ip(2), TTL: 1, Payload: append(wire.AppendAck(nil), make([]byte, 48)...)})
				p.drain()
			}
		}
	}
}

func TestAFlowLastsThroughANeighborThatAcknowledgesOnlyNews(t *testing.T) {
	for _, start := range []string{"default", "rfc3561 protocol.rrep_ack=true"} {
		for _, kind := range []string{"", "radio", "radio counters"} {
			p := &pickyNeighbor{newRig(t, "start "+start, "interface 0 "+kind, "from 2: RREP 9/7 for 1 hops 1"), map[[4]byte]wire.Seq{ip(1).As4(): 0}}
			// The reply to this request changes nothing there either.
			p.do("from 2: RREQ 8/1 seeks 1/? hops 1 ttl 5")
			for ; p.now < 2*time.Minute && p.hasRoute(9); p.pass(10 * ms) {
				if p.do("data 1>9 size 500"); p.now%time.Second == 0 {
					p.do("from 2: hello 2/1")
				}
				p.answer()
			}
			if s := p.Stats(); !p.hasRoute(9) || s.Sent[aodv.KindProbe] < 3 {
				t.Errorf("%s on %q: at %v, after %d probes, the breaks are %v", start, kind, p.now, s.Sent[aodv.KindProbe], s.Breaks)
			}
		}
	}
}
