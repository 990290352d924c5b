package wire

// ExtHops repeats the hop count that a RREQ or RREP had when its extensions were
// written. Some plain nodes pass on the extensions that they do not know, but
// every relay raises the hop count.
const ExtHops ExtensionType = 91

// AppendHops adds ExtHops.
func AppendHops(b []byte, hops uint8) []byte { return append(b, byte(ExtHops), 1, hops) }

// PassedOn reports whether the last hop has copied the extensions of a RREQ or
// RREP without reading them. That cannot be told of a message without ExtHops.
func (m *Message) PassedOn() bool {
	hops := m.RREQ.Hops
	if m.Type == TypeRREP {
		hops = m.RREP.Hops
	}
	written, _ := m.Extensions.Find(ExtHops)
	return len(written) == 1 && written[0] != hops
}
