package mcast

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

var (
	ipv4Type  = [2]byte{0x08, 0x00}
	broadcast = Station{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	// relayStation stands as the link address that packets from the mesh come from.
	relayStation = Station{0x02, 0, 0, 0, 0x06, 0x54}
	// claimText tells a claim from other uses of its EtherType. Its last byte is a version.
	claimText = []byte("aodvd-lan\x01")
)

// claimType is the second of IEEE 802's EtherTypes for local experiments.
const claimType = 0x88b6

func networkOrder(v uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, v))
}

// frame wraps a group's IP packet. It is valid until the next call.
func (t *Tap) frame(from Station, packet []byte) []byte {
	to := broadcast
	if group := [4]byte(packet[16:]); netip.AddrFrom4(group).IsMulticast() {
		to = Station{0x01, 0x00, 0x5e, group[1] & 0x7f, group[2], group[3]}
	}
	t.out = append(append(append(append(t.out[:0], to[:]...), from[:]...), ipv4Type[:]...), packet...)
	return t.out
}

// OpenLAN copies the groups' packets that come in on a LAN.
func OpenLAN(link Link, groups []netip.Prefix) (*Tap, error) {
	return openTap(link, claimType, func(t *Tap) error {
		// The interface hears every group for as long as this socket is open.
		all := &unix.PacketMreq{Ifindex: int32(link.Index), Type: unix.PACKET_MR_ALLMULTI}
		if err := t.wire.use(func(fd int) error {
			return unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, all)
		}); err != nil {
			return err
		}
		return t.attach(link.Index, netlink.HANDLE_MIN_INGRESS, copying(Selection{Groups: groups}, t.Device, false))
	})
}

// Transmit sends a group's IP packet on a LAN.
func (t *Tap) Transmit(packet []byte) error { return t.wire.write(t.frame(t.Link.Station, packet)) }

// Claim tells the other nodes on a LAN of this one.
func (t *Tap) Claim() error {
	return t.wire.write(slices.Concat(broadcast[:], t.Link.Station[:], binary.BigEndian.AppendUint16(nil, claimType), claimText))
}

// WaitForClaims blocks until ReadClaims may have something.
func (t *Tap) WaitForClaims() error { return t.wire.Wait() }

// ReadClaims hands over the link address of each claim that waits.
func (t *Tap) ReadClaims(take func(from Station)) error {
	var frame [64]byte
	return t.wire.drain(func(fd int) error {
		n, err := unix.Read(fd, frame[:])
		if errors.Is(err, unix.ENETDOWN) {
			// The socket says this once, and works again when the interface is up.
			return nil
		}
		if err == nil && n > ethernetSize && bytes.HasPrefix(frame[ethernetSize:n], claimText) {
			take(Station(frame[6:]))
		}
		return err
	})
}
