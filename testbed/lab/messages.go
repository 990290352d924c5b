package lab

import (
	"net/netip"

	"aodvd/internal/aodv/wire"
)

// Messages counts the transmissions of AODV's messages by type.
type Messages struct {
	Requests, Replies, Errors, Hellos, Acks int
	// Probes are the RREPs that no request asked for, with which aodvd checks a link.
	Probes int
}

func (m *Messages) add(n Messages) {
	*m = Messages{m.Requests + n.Requests, m.Replies + n.Replies, m.Errors + n.Errors, m.Hellos + n.Hellos, m.Acks + n.Acks, m.Probes + n.Probes}
}

// count takes a RREP for a hello if it is broadcast.
func (m *Messages) count(to netip.Addr, payload []byte) {
	if len(payload) == 0 {
		return
	}
	switch wire.Type(payload[0]) {
	case wire.TypeRREQ:
		m.Requests++
	case wire.TypeRERR:
		m.Errors++
	case wire.TypeAck:
		m.Acks++
	case wire.TypeRREP:
		if !to.Is4() || to.As4()[2] == 255 && to.As4()[3] == 255 {
			m.Hellos++
		} else {
			m.Replies++
		}
	}
}

// measureMessages leaves its figures undefined under a router that is not AODV.
func (m *Metrics) measureMessages(p *Plan, t *Trace) {
	if m.ControlPackets == nil || !p.Router.speaksAODV() {
		return
	}
	c := t.Messages
	m.ControlRREQ, m.ControlRREP, m.ControlRERR = new(float64(c.Requests)), new(float64(c.Replies)), new(float64(c.Errors))
	m.ControlHello, m.ControlProbe, m.ControlAck = new(float64(c.Hellos)), new(float64(c.Probes)), new(float64(c.Acks))
	m.ControlOther = new(*m.ControlPackets - float64(c.Requests+c.Replies+c.Errors+c.Hellos+c.Probes+c.Acks))
}

func (r Router) speaksAODV() bool { return r == "" || r == Aodvd || r == NS3AODV }
