package kernelroute

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// Neighbors reads and writes the kernel's ARP cache. It speaks netlink itself, because
// vishvananda/netlink can read one entry only by dumping them all.
type Neighbors struct {
	conn *netlink.Conn
}

// OpenNeighbors prepares to prime neighbour entries.
func OpenNeighbors() (*Neighbors, error) {
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, nil)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	return &Neighbors{conn}, nil
}

// Prime tells the kernel a neighbour's link address, which saves the ARP round
// trip. The entry counts as reachable, since the daemon watches the link, and
// on a moving network ARP's own checks would be a tenth of all frames. It ages
// as usual. Permanent entries, and reachable ones that agree, are left alone.
func (n *Neighbors) Prime(link Link, addr netip.Addr, mac [6]byte) error {
	dst := netlink.Attribute{Type: unix.NDA_DST, Data: addr.AsSlice()}
	replies, err := n.request(unix.RTM_GETNEIGH, 0, link, 0, 0, dst)
	if err != nil && !errors.Is(err, unix.ENOENT) {
		return fmt.Errorf("read the neighbour entry of %v on %s: %w", addr, link.Name, err)
	}
	if len(replies) > 0 && !needsPriming(replies[0].Data, mac) {
		return nil
	}
	_, err = n.request(unix.RTM_NEWNEIGH, netlink.Create|netlink.Replace|netlink.Acknowledge, link, unix.NUD_REACHABLE, 0,
		dst, netlink.Attribute{Type: unix.NDA_LLADDR, Data: mac[:]})
	if err != nil {
		return fmt.Errorf("set the neighbour entry of %v on %s: %w", addr, link.Name, explain(err))
	}
	return nil
}

// Station returns the link address that the kernel would use for a neighbour, if it has one.
func (n *Neighbors) Station(link Link, addr netip.Addr) (station [6]byte, known bool) {
	replies, err := n.request(unix.RTM_GETNEIGH, 0, link, 0, 0, netlink.Attribute{Type: unix.NDA_DST, Data: addr.AsSlice()})
	if err != nil || len(replies) == 0 {
		return station, false
	}
	return stationIn(replies[0].Data)
}

// Resolve starts ARP for a neighbour, as a packet for it would.
func (n *Neighbors) Resolve(link Link, addr netip.Addr) error {
	_, err := n.request(unix.RTM_NEWNEIGH, netlink.Create|netlink.Acknowledge, link, unix.NUD_NONE, unix.NTF_USE,
		netlink.Attribute{Type: unix.NDA_DST, Data: addr.AsSlice()})
	if err != nil {
		return fmt.Errorf("start ARP for %v on %s: %w", addr, link.Name, explain(err))
	}
	return nil
}

// Offsets in struct ndmsg.
const (
	ndmIndex = 4
	ndmState = 8
	ndmFlags = 10
)

func needsPriming(entry []byte, mac [6]byte) bool {
	if len(entry) < unix.SizeofNdMsg {
		return false
	}
	if state := binary.NativeEndian.Uint16(entry[ndmState:]); state != unix.NUD_REACHABLE {
		return state&(unix.NUD_PERMANENT|unix.NUD_NOARP) == 0
	}
	station, known := stationIn(entry)
	return !known || station != mac
}

// stationIn finds an entry's link address, which the kernel gives only while it is valid.
func stationIn(entry []byte) (station [6]byte, known bool) {
	attrs, _ := netlink.UnmarshalAttributes(entry[min(unix.SizeofNdMsg, len(entry)):]) // A bad entry has none.
	for _, a := range attrs {
		if a.Type == unix.NDA_LLADDR && len(a.Data) == len(station) {
			return [6]byte(a.Data), true
		}
	}
	return station, false
}

func (n *Neighbors) request(kind netlink.HeaderType, flags netlink.HeaderFlags, link Link, state uint16, entryFlags uint8,
	attrs ...netlink.Attribute,
) ([]netlink.Message, error) {
	body, err := netlink.MarshalAttributes(attrs)
	if err != nil {
		return nil, err
	}
	header := [unix.SizeofNdMsg]byte{unix.AF_INET}
	binary.NativeEndian.PutUint32(header[ndmIndex:], uint32(link.Index))
	binary.NativeEndian.PutUint16(header[ndmState:], state)
	header[ndmFlags] = entryFlags
	return n.conn.Execute(netlink.Message{
		Header: netlink.Header{Type: kind, Flags: netlink.Request | flags},
		Data:   append(header[:], body...),
	})
}

// Close leaves the entries to age out, like any that ARP made.
func (n *Neighbors) Close() error {
	return n.conn.Close()
}
