package lab

import (
	"net/netip"

	"aodvd/internal/aodv/wire"
)

// Messages counts the transmissions of AODV's messages by type.
type Messages struct{ Requests, Replies, Errors, Hellos, Acks int }

// count takes a RREP for a hello if it is broadcast, or if it is for its own
// destination, as are the hellos with which aodvd checks one link.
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
		broadcast := !to.Is4() || to.As4()[2] == 255 && to.As4()[3] == 255
		if broadcast || len(payload) >= 16 && [4]byte(payload[4:]) == [4]byte(payload[12:]) {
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
	m.ControlHello, m.ControlAck = new(float64(c.Hellos)), new(float64(c.Acks))
	m.ControlOther = new(*m.ControlPackets - float64(c.Requests+c.Replies+c.Errors+c.Hellos+c.Acks))
}

func (r Router) speaksAODV() bool { return r == "" || r == Aodvd || r == NS3AODV }
