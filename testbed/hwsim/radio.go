package hwsim

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	rtnetlink "github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aodvd/testbed/netns"
)

// From the module's netlink interface.
const (
	hwsimFamily    = "MAC80211_HWSIM"
	hwsimNewRadio  = 4
	hwsimRadioName = 17
)

const (
	networkName = "aodv"
	frequency   = 2412
	// beaconInterval is in units of 1,024 µs.
	beaconInterval = 250
)

// cell is fixed, or nodes that join together would each found their own.
var cell = []byte{0x02, 0xa0, 0xd0, 0, 0, 1}

type encoder = netlink.AttributeEncoder

func (n *Network) addRadio(node *Node) error {
	if err := node.Prepare(netns.Options{}); err != nil {
		return err
	}
	node.phy = fmt.Sprintf("aodv%08x", rand.Uint32())
	if err := n.medium.Do(node.createRadio); err != nil {
		return fmt.Errorf("create a radio: %w", err)
	}
	if err := n.writeMasks(node.Index); err != nil {
		return err
	}
	if err := node.Do(func() error { return node.join(n.mode, n.Prefix.Bits()) }); err != nil {
		return fmt.Errorf("join the %s network: %w", n.mode, err)
	}
	return nil
}

// createRadio runs in the medium's namespace, and leaves it empty again.
func (n *Node) createRadio() error {
	_, err := request(hwsimFamily, hwsimNewRadio, netlink.Acknowledge, func(e *encoder) { e.String(hwsimRadioName, n.phy) })
	// The new radio's number comes back in place of an error, with the other sign.
	if errno, ok := errors.AsType[unix.Errno](err); err != nil && (!ok || int(errno) > 0) {
		return err
	}
	if _, err := n.findInterface(); err != nil {
		return err
	}
	return n.command(unix.NL80211_CMD_SET_WIPHY_NETNS, func(e *encoder) { e.Uint32(unix.NL80211_ATTR_NETNS_FD, uint32(n.FD())) })
}

func (n *Node) findInterface() (rtnetlink.Link, error) {
	link, err := rtnetlink.LinkByName(netns.Interface)
	if err == nil {
		n.ifindex, n.MAC = link.Attrs().Index, link.Attrs().HardwareAddr
	}
	return link, err
}

func (n *Node) join(mode Mode, prefixBits int) error {
	link, err := n.findInterface()
	if err != nil {
		return err
	}
	kind, join := uint32(unix.NL80211_IFTYPE_ADHOC), uint8(unix.NL80211_CMD_JOIN_IBSS)
	if mode == Mesh {
		kind, join = unix.NL80211_IFTYPE_MESH_POINT, unix.NL80211_CMD_JOIN_MESH
	}
	err = errors.Join(
		n.command(unix.NL80211_CMD_SET_INTERFACE, func(e *encoder) { e.Uint32(unix.NL80211_ATTR_IFTYPE, kind) }),
		rtnetlink.AddrAdd(link, &rtnetlink.Addr{IPNet: &net.IPNet{IP: n.Addr.AsSlice(), Mask: net.CIDRMask(prefixBits, 32)}}),
		rtnetlink.LinkSetUp(link))
	if err != nil {
		return err
	}
	return n.command(join, func(e *encoder) {
		e.Uint32(unix.NL80211_ATTR_WIPHY_FREQ, frequency)
		e.Uint32(unix.NL80211_ATTR_BEACON_INTERVAL, beaconInterval)
		if mode == IBSS {
			e.Bytes(unix.NL80211_ATTR_SSID, []byte(networkName))
			e.Bytes(unix.NL80211_ATTR_MAC, cell)
			e.Flag(unix.NL80211_ATTR_FREQ_FIXED, true)
			return
		}
		e.Bytes(unix.NL80211_ATTR_MESH_ID, []byte(networkName))
		e.Nested(unix.NL80211_ATTR_MESH_CONFIG, func(e *encoder) error {
			e.Uint8(unix.NL80211_MESHCONF_FORWARDING, 0)
			e.Uint8(unix.NL80211_MESHCONF_NOLEARN, 1)
			return nil
		})
	})
}

// knows reports why n cannot yet send to other, if so.
func (n *Node) knows(other *Node, mode Mode) error {
	return n.Do(func() error {
		replies, err := request(unix.NL80211_GENL_NAME, unix.NL80211_CMD_GET_STATION, 0, func(e *encoder) {
			e.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(n.ifindex))
			e.Bytes(unix.NL80211_ATTR_MAC, other.MAC)
		})
		if err != nil || mode == IBSS {
			return err
		}
		for _, reply := range replies {
			state := attribute(attribute(reply.Data, unix.NL80211_ATTR_STA_INFO), unix.NL80211_STA_INFO_PLINK_STATE)
			if len(state) == 1 && state[0] == unix.NL80211_PLINK_ESTAB {
				return nil
			}
		}
		return errors.New("the peer link is not established")
	})
}

func attribute(data []byte, kind uint16) []byte {
	decoder, err := netlink.NewAttributeDecoder(data)
	for err == nil && decoder.Next() {
		if decoder.Type() == kind {
			return decoder.Bytes()
		}
	}
	return nil
}

func (n *Node) command(command uint8, fill func(*encoder)) error {
	_, err := request(unix.NL80211_GENL_NAME, command, netlink.Acknowledge, func(e *encoder) {
		e.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(n.ifindex))
		fill(e)
	})
	return err
}

// request goes to the calling thread's namespace.
func request(familyName string, command uint8, flags netlink.HeaderFlags, fill func(*encoder)) ([]genetlink.Message, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	family, err := conn.GetFamily(familyName)
	if err != nil {
		return nil, fmt.Errorf("find %s: %w", familyName, err)
	}
	e := netlink.NewAttributeEncoder()
	fill(e)
	data, err := e.Encode()
	if err != nil {
		return nil, err
	}
	message := genetlink.Message{Header: genetlink.Header{Command: command, Version: family.Version}, Data: data}
	return conn.Execute(message, family.ID, netlink.Request|flags)
}
