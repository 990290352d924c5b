package uplink

import (
	"net"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/host/arp"
)

// arpAsker sends its own requests. The kernel asks nothing at all while the gateway is idle.
type arpAsker struct {
	socket
	link    *arp.Conn
	self    netip.Addr
	routers []netip.Addr
	// answerer and its station are from the last answer. While it keeps
	// answering, the rest of the LAN is spared a broadcast.
	answerer        netip.Addr
	answererStation net.HardwareAddr
}

// CheckRouters asks by ARP, from the address self, whether any of an interface's routers is there.
func CheckRouters(index int, self netip.Addr, routers []netip.Addr, changed func()) (*Check, error) {
	conn, err := arp.Listen(index)
	if err != nil {
		return nil, err
	}
	return start(&arpAsker{socket: socket{conn: conn}, link: conn, self: self, routers: routers}, linkPace, changed), nil
}

func (a *arpAsker) ask(afresh bool) {
	switch {
	case afresh || !a.answerer.IsValid():
		for _, router := range a.routers {
			a.link.Request(a.self, router, arp.Everyone)
		}
	default:
		a.link.Request(a.self, a.answerer, a.answererStation)
	}
}

func (a *arpAsker) await(wait time.Duration) bool { return a.readUntil(wait, a.isAnswer) }

func (a *arpAsker) isAnswer(p []byte, _ net.Addr) bool {
	sender, station := arp.Sender(p)
	if !slices.Contains(a.routers, sender) {
		return false
	}
	a.answerer, a.answererStation = sender, station
	return true
}
