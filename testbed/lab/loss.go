package lab

// Cause is why a packet did not arrive.
type Cause string

// The causes. The metrics named lost_CAUSE say what each covers.
const (
	CauseNoRoute Cause = "no_route"
	CauseLink    Cause = "link"
	CauseQueue   Cause = "queue"
	CauseFault   Cause = "fault"
	CauseOff     Cause = "off"
	CauseTTL     Cause = "ttl"
	CausePending Cause = "pending"
	CauseUnknown Cause = "unknown"
)

// Drop is the end of a packet, or of one copy of it.
type Drop struct {
	// Flow and Number index Trace.Packets.
	Flow, Number int
	// Node is the last that had the packet, or -1 if that is not known.
	Node  int
	Cause Cause
}

// Losses gives one Drop for each packet that never arrived, in the order of
// Packets. A packet's last entry in Drops counts. TCP sends again what is
// dropped, so a record that it has not delivered is pending.
func (t *Trace) Losses(p *Plan) []Drop {
	last := make(map[[2]int]Drop, len(t.Drops))
	for _, d := range t.Drops {
		last[[2]int{d.Flow, d.Number}] = d
	}
	var losses []Drop
	for flow, packets := range t.Packets {
		for number, packet := range packets {
			if packet.Arrived != Lost {
				continue
			}
			d, known := last[[2]int{flow, number}]
			if p.Flows[flow].Transport == TCP {
				d = Drop{flow, number, -1, CausePending}
			} else if !known {
				d = Drop{flow, number, -1, CauseUnknown}
			}
			losses = append(losses, d)
		}
	}
	return losses
}

func (m *Metrics) measureLosses(p *Plan, t *Trace) {
	if m.Sent == 0 {
		return
	}
	counts := map[Cause]**float64{
		CauseNoRoute: &m.LostNoRoute, CauseLink: &m.LostLink, CauseQueue: &m.LostQueue, CauseFault: &m.LostFault,
		CauseOff: &m.LostOff, CauseTTL: &m.LostTTL, CausePending: &m.LostPending, CauseUnknown: &m.LostUnknown,
	}
	for _, count := range counts {
		*count = new(0.0)
	}
	for _, d := range t.Losses(p) {
		count, known := counts[d.Cause]
		if !known {
			count = &m.LostUnknown
		}
		**count++
	}
}
