package cell

import (
	"encoding/binary"
	"iter"
	"slices"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// peer is the kernel's end of nl80211. Requests and replies are lists of attributes.
type peer interface {
	request(command uint8, flags netlink.HeaderFlags, attributes []byte) (replies [][]byte, err error)
}

// radio speaks nl80211 about one interface.
type radio struct {
	peer  peer
	index int
}

type encoder = netlink.AttributeEncoder

func (r radio) ask(command uint8, flags netlink.HeaderFlags, fill func(*encoder)) ([][]byte, error) {
	e := netlink.NewAttributeEncoder()
	e.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(r.index))
	if fill != nil {
		fill(e)
	}
	data, err := e.Encode()
	if err != nil {
		return nil, err
	}
	return r.peer.request(command, flags, data)
}

func (r radio) order(command uint8, fill func(*encoder)) error {
	_, err := r.ask(command, netlink.Acknowledge, fill)
	return err
}

// attributes is a list of netlink attributes. What cannot be read counts as absent.
type attributes []byte

func (a attributes) all() iter.Seq2[uint16, attributes] {
	return func(yield func(uint16, attributes) bool) {
		d, err := netlink.NewAttributeDecoder(a)
		for err == nil && d.Next() && yield(d.Type(), d.Bytes()) {
		}
	}
}

func (a attributes) find(kind uint16) (attributes, bool) {
	for k, value := range a.all() {
		if k == kind {
			return value, true
		}
	}
	return nil, false
}

func (a attributes) get(kind uint16) attributes {
	value, _ := a.find(kind)
	return value
}

func (a attributes) has(kind uint16) bool {
	_, found := a.find(kind)
	return found
}

func (a attributes) number(kind uint16) uint32 {
	if value := a.get(kind); len(value) == 4 {
		return binary.NativeEndian.Uint32(value)
	}
	return 0
}

// setup is what an interface is doing.
type setup struct {
	wiphy, kind uint32
	ssid        string
	frequency   int
	station     []byte
}

func (r radio) setup() (setup, error) {
	replies, err := r.ask(unix.NL80211_CMD_GET_INTERFACE, 0, nil)
	if err != nil || len(replies) == 0 {
		return setup{}, err
	}
	a := attributes(replies[0])
	return setup{
		wiphy: a.number(unix.NL80211_ATTR_WIPHY), kind: a.number(unix.NL80211_ATTR_IFTYPE),
		ssid: string(a.get(unix.NL80211_ATTR_SSID)), frequency: int(a.number(unix.NL80211_ATTR_WIPHY_FREQ)),
		station: a.get(unix.NL80211_ATTR_MAC),
	}, nil
}

// abilities is what a radio can do, and may do on one frequency.
type abilities struct {
	ibss, mesh bool
	// tunes says that it has the channel, and barred that the rules of the
	// country, or of no country, forbid starting a cell there.
	tunes, barred bool
	// ht says that the channel's band has 802.11n, and htIBSS that the driver has it in IBSS too.
	ht, htIBSS bool
}

func (r radio) abilities(frequency int) (abilities, error) {
	var can abilities
	// The dump is split, so a band's capabilities and its channels come in different replies.
	htBands, ourBand := map[uint16]bool{}, uint16(0)
	replies, err := r.ask(unix.NL80211_CMD_GET_WIPHY, netlink.Dump, func(e *encoder) { e.Flag(unix.NL80211_ATTR_SPLIT_WIPHY_DUMP, true) })
	for _, reply := range replies {
		kinds := attributes(reply).get(unix.NL80211_ATTR_SUPPORTED_IFTYPES)
		can.ibss = can.ibss || kinds.has(unix.NL80211_IFTYPE_ADHOC)
		can.mesh = can.mesh || kinds.has(unix.NL80211_IFTYPE_MESH_POINT)
		can.htIBSS = can.htIBSS || attributes(reply).number(unix.NL80211_ATTR_FEATURE_FLAGS)&unix.NL80211_FEATURE_HT_IBSS != 0
		for number, band := range attributes(reply).get(unix.NL80211_ATTR_WIPHY_BANDS).all() {
			htBands[number] = htBands[number] || band.has(unix.NL80211_BAND_ATTR_HT_CAPA)
			for _, channel := range band.get(unix.NL80211_BAND_ATTR_FREQS).all() {
				if int(channel.number(unix.NL80211_FREQUENCY_ATTR_FREQ)) == frequency {
					can.tunes, ourBand = true, number
					can.barred = channel.has(unix.NL80211_FREQUENCY_ATTR_DISABLED) ||
						channel.has(unix.NL80211_FREQUENCY_ATTR_NO_IR) || channel.has(unix.NL80211_FREQUENCY_ATTR_RADAR)
				}
			}
		}
	}
	can.ht = htBands[ourBand]
	return can, err
}

// country is the regulatory domain, or "" if none is set.
func (r radio) country() string {
	replies, _ := r.peer.request(unix.NL80211_CMD_GET_REG, 0, nil) // It only words an error.
	for _, reply := range replies {
		if code := attributes(reply).get(unix.NL80211_ATTR_REG_ALPHA2); len(code) >= 2 && code[0] >= 'A' {
			return string(code[:2])
		}
	}
	return ""
}

// hasP2PDevice reports whether the radio has the interface for Wi-Fi Direct, which `ip link` does not show.
func (r radio) hasP2PDevice(wiphy uint32) bool {
	replies, _ := r.peer.request(unix.NL80211_CMD_GET_INTERFACE, netlink.Dump, nil) // It only words an error.
	for _, reply := range replies {
		if a := attributes(reply); a.number(unix.NL80211_ATTR_WIPHY) == wiphy && a.number(unix.NL80211_ATTR_IFTYPE) == unix.NL80211_IFTYPE_P2P_DEVICE {
			return true
		}
	}
	return false
}

func (r radio) setType(kind uint32) error {
	return r.order(unix.NL80211_CMD_SET_INTERFACE, func(e *encoder) { e.Uint32(unix.NL80211_ATTR_IFTYPE, kind) })
}

// channel is how a radio is to use the air.
type channel struct {
	frequency, broadcastRate int
	// ht asks for 802.11n at 20 MHz. A join that does not ask gets neither its rates nor aggregation.
	ht bool
}

func (c channel) encode(e *encoder) {
	e.Uint32(unix.NL80211_ATTR_WIPHY_FREQ, uint32(c.frequency))
	if c.ht {
		e.Uint32(unix.NL80211_ATTR_WIPHY_CHANNEL_TYPE, unix.NL80211_CHAN_HT20)
	}
	if c.broadcastRate != 0 {
		const unit = 100_000
		e.Uint32(unix.NL80211_ATTR_MCAST_RATE, uint32(c.broadcastRate/unit))
	}
}

func (r radio) joinIBSS(name string, on channel, cell bssid) error {
	return r.order(unix.NL80211_CMD_JOIN_IBSS, func(e *encoder) {
		e.Bytes(unix.NL80211_ATTR_SSID, []byte(name))
		on.encode(e)
		e.Flag(unix.NL80211_ATTR_FREQ_FIXED, true)
		e.Bytes(unix.NL80211_ATTR_MAC, cell[:])
	})
}

// joinMesh leaves forwarding and the choice of paths to the daemon.
func (r radio) joinMesh(name string, on channel) error {
	return r.order(unix.NL80211_CMD_JOIN_MESH, func(e *encoder) {
		e.Bytes(unix.NL80211_ATTR_MESH_ID, []byte(name))
		on.encode(e)
		e.Nested(unix.NL80211_ATTR_MESH_CONFIG, func(e *encoder) error {
			e.Uint8(unix.NL80211_MESHCONF_FORWARDING, 0)
			e.Uint8(unix.NL80211_MESHCONF_NOLEARN, 1)
			return nil
		})
	})
}

// announceReset tells the peers in an IBSS to forget what they knew of this station.
// With HT they keep a window of its frame numbers, which start anew at a join, and
// would discard its data as old for many seconds. They learn the station again from its next frame.
func (r radio) announceReset(station []byte, cell bssid) error {
	const deauthentication, reasonLeft = 0xc0, 3
	everyone := []byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	frame := slices.Concat([]byte{deauthentication, 0, 0, 0}, everyone, station, cell[:], []byte{0, 0, reasonLeft, 0})
	return r.order(unix.NL80211_CMD_FRAME, func(e *encoder) {
		e.Bytes(unix.NL80211_ATTR_FRAME, frame)
		e.Flag(unix.NL80211_ATTR_DONT_WAIT_FOR_ACK, true)
	})
}

// leave fails harmlessly on a radio that is in no cell, and a real failure shows in the join that follows.
func (r radio) leave(kind uint32) {
	switch kind {
	case unix.NL80211_IFTYPE_ADHOC:
		_ = r.order(unix.NL80211_CMD_LEAVE_IBSS, nil)
	case unix.NL80211_IFTYPE_MESH_POINT:
		_ = r.order(unix.NL80211_CMD_LEAVE_MESH, nil)
	}
}

// listen starts a scan of one channel. It names no SSID, so nothing is sent.
func (r radio) listen(frequency int) error {
	return r.order(unix.NL80211_CMD_TRIGGER_SCAN, func(e *encoder) {
		e.Nested(unix.NL80211_ATTR_SCAN_FREQUENCIES, func(e *encoder) error {
			e.Uint32(0, uint32(frequency))
			return nil
		})
	})
}

// capabilityIBSS marks the beacons of an ad-hoc cell.
const capabilityIBSS = 1 << 1

// survey is what a scan says of the cells of one name.
type survey struct {
	// own is the cell that the kernel believes the radio to be in, and ownHeard says that its beacons still come.
	own      bssid
	ownHeard bool
	others   []bssid
}

// cells leaves out the other cells that were not heard within maxAge.
func (r radio) cells(name string, frequency int, maxAge time.Duration) (s survey, err error) {
	replies, err := r.ask(unix.NL80211_CMD_GET_SCAN, netlink.Dump, nil)
	for _, reply := range replies {
		bss := attributes(reply).get(unix.NL80211_ATTR_BSS)
		address, capability := bss.get(unix.NL80211_BSS_BSSID), bss.get(unix.NL80211_BSS_CAPABILITY)
		age := time.Duration(bss.number(unix.NL80211_BSS_SEEN_MS_AGO)) * time.Millisecond
		switch {
		case len(address) != len(s.own) || len(capability) != 2:
		case bss.number(unix.NL80211_BSS_STATUS) == unix.NL80211_BSS_STATUS_IBSS_JOINED:
			s.own, s.ownHeard = bssid(address), age <= maxAge
		case binary.NativeEndian.Uint16(capability)&capabilityIBSS != 0 && address[0]&1 == 0 && age <= maxAge &&
			int(bss.number(unix.NL80211_BSS_FREQUENCY)) == frequency && ssidOf(bss.get(unix.NL80211_BSS_INFORMATION_ELEMENTS)) == name:
			s.others = append(s.others, bssid(address))
		}
	}
	return s, err
}

// hasPeers reports whether the driver lists any other station of the radio's cell. mac80211
// lists one for a minute after it has gone, but then tells how long it has been silent.
func (r radio) hasPeers(maxAge time.Duration) bool {
	stations, _ := r.ask(unix.NL80211_CMD_GET_STATION, netlink.Dump, nil) // A driver that cannot tell lists none.
	return slices.ContainsFunc(stations, func(station []byte) bool {
		silent := attributes(station).get(unix.NL80211_ATTR_STA_INFO).number(unix.NL80211_STA_INFO_INACTIVE_TIME)
		return time.Duration(silent)*time.Millisecond <= maxAge
	})
}

// ssidOf finds element 0 among a beacon's information elements.
func ssidOf(elements []byte) string {
	for len(elements) >= 2 && len(elements) >= 2+int(elements[1]) {
		end := 2 + int(elements[1])
		if elements[0] == 0 {
			return string(elements[2:end])
		}
		elements = elements[end:]
	}
	return ""
}
