package uplink

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// The layout of an ARP packet for IPv4 over Ethernet.
const (
	arpOperation, arpSenderStation, arpSender, arpSize = 6, 8, 14, 28
	arpRequest, arpReply                               = 1, 2
)

var everyStation = net.HardwareAddr{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// arpAsker sends its own requests. The kernel believes an entry for half a
// minute, and asks nothing at all while the gateway is idle.
type arpAsker struct {
	socket
	station net.HardwareAddr
	self    netip.Addr
	routers []netip.Addr
	// answerer and its station are from the last answer. While it keeps
	// answering, the rest of the LAN is spared a broadcast.
	answerer        netip.Addr
	answererStation net.HardwareAddr
}

// CheckRouters asks by ARP, from the address self, whether any of an interface's routers is there.
func CheckRouters(index int, self netip.Addr, routers []netip.Addr, changed func()) (*Check, error) {
	iface, err := net.InterfaceByIndex(index)
	if err != nil {
		return nil, fmt.Errorf("look up the uplink: %w", err)
	}
	repliesOnly, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadAbsolute{Off: arpOperation, Size: 2},
		bpf.JumpIf{Val: arpReply, SkipFalse: 1},
		bpf.RetConstant{Val: arpSize},
		bpf.RetConstant{},
	})
	if err != nil {
		return nil, err
	}
	conn, err := packet.Listen(iface, packet.Datagram, unix.ETH_P_ARP, &packet.Config{Filter: repliesOnly})
	if err != nil {
		return nil, fmt.Errorf("listen for ARP on %s: %w", iface.Name, err)
	}
	return start(&arpAsker{socket: socket{conn: conn}, station: iface.HardwareAddr, self: self, routers: routers}, changed), nil
}

func (a *arpAsker) ask(retry bool) {
	if !retry && a.answerer.IsValid() {
		a.request(a.answerer, a.answererStation)
		return
	}
	for _, router := range a.routers {
		a.request(router, everyStation)
	}
}

func (a *arpAsker) request(router netip.Addr, to net.HardwareAddr) {
	header := []byte{0, unix.ARPHRD_ETHER, unix.ETH_P_IP >> 8, 0, 6, 4, 0, arpRequest}
	_ = a.conn.SetWriteDeadline(time.Now().Add(answerWait))
	_, _ = a.conn.WriteTo(slices.Concat(header, a.station, a.self.AsSlice(), make([]byte, 6), router.AsSlice()), &packet.Addr{HardwareAddr: to})
}

func (a *arpAsker) await(wait time.Duration) bool { return a.readUntil(wait, a.isAnswer) }

func (a *arpAsker) isAnswer(p []byte, _ net.Addr) bool {
	if len(p) < arpSize {
		return false
	}
	sender := netip.AddrFrom4([4]byte(p[arpSender:]))
	if !slices.Contains(a.routers, sender) {
		return false
	}
	a.answerer, a.answererStation = sender, slices.Clone(p[arpSenderStation:arpSender])
	return true
}
