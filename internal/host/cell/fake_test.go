package cell

import (
	"bytes"
	"cmp"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// This file is a fake nl80211 peer. It decodes the keeper's real requests, and
// answers as cfg80211 and two drivers do, by their source and their users' reports.
//
// cfg80211:
//   - A join fails with ENETDOWN on an interface that is down, EOPNOTSUPP on one of
//     another type, EINVAL on a barred channel, and EALREADY once an SSID is set.
//   - The SSID is set as soon as the driver accepts the join, whatever comes of it.
//   - Going down and suspending leave the cell, and nothing joins again.
//   - An interface that rfkill blocks fails to come up with ERFKILL.
//
// brcmfmac:
//   - It has no 802.11s, and no combination of IBSS with a P2P device (EBUSY).
//   - It joins later, when the firmware has scanned, and only then sets the carrier.
//     If the firmware fails, nothing is reported. Meanwhile a scan fails with EAGAIN.
//   - It ignores the BSSID. It joins any cell of the name that it hears, or founds a random one.
//   - It learns of other cells only by a scan.
//   - Its firmware may move to another cell of the name by itself. The scan list then
//     goes on marking the old one as joined, and the station list shows the new peers.
//   - It has HT, but not in IBSS, where a join that asks for it fails with EINVAL.
//
// mac80211 joins the given BSSID at once, and changes a type only while down.

// air holds the machines, and their virtual time.
type air struct {
	t        *testing.T
	now      time.Duration
	random   *rand.Rand
	machines []*machine
	// hears says who is in range. All are, if it is nil.
	hears func(a, b int) bool
}

func newAir(t *testing.T, seed uint64) *air {
	return &air{t: t, random: rand.New(rand.NewPCG(seed, 11))}
}

type machine struct {
	air    *air
	number int
	config Config
	keeper *keeper
	log    bytes.Buffer
	due    time.Duration
	// seen is the link as the keeper was last told of it.
	seen link

	brcmfmac, noIBSS      bool
	rfkill, switchOff     bool
	p2p, networkManager   bool
	firmwareFails, barred bool
	country               string
	// merges has the firmware move to the cell of the first machine. told is the cell that the kernel knows of.
	merges                  bool
	told                    bssid
	noHT, refusesHT, ht     bool
	resets                  int
	broadcastRate           uint32
	index                   int
	kind                    uint32
	up, carrier             bool
	ssid                    string
	frequency               int
	cell                    bssid
	meshConfig              attributes
	joinsAt, scannedAt      time.Duration
	scanned                 []bssid
	joins, leaves, probings int
}

const (
	firmwareScan = 1500 * time.Millisecond
	fakeTick     = 50 * time.Millisecond
)

func (a *air) add(brcmfmac bool) *machine {
	m := &machine{
		air: a, number: len(a.machines), brcmfmac: brcmfmac, index: 3, kind: unix.NL80211_IFTYPE_STATION, country: "DE",
		config: Config{Interface: "wlan0", Name: "field", Mode: Auto, Frequency: 2412, Record: filepath.Join(a.t.TempDir(), "radio")},
	}
	a.machines = append(a.machines, m)
	return m
}

// start plays a start of the daemon.
func (m *machine) start() *machine {
	m.keeper, m.due = newKeeper(m.config, m, slog.New(slog.NewTextHandler(&m.log, nil)), m.air.random), m.air.now
	return m
}

// run steps each keeper as a Member does: when it is due, and when its link has changed.
func (a *air) run(d time.Duration) {
	for end := a.now + d; a.now < end; a.now += fakeTick {
		for _, m := range a.machines {
			m.runFirmware()
			if l, _ := m.link(""); m.keeper != nil && (a.now >= m.due || l != m.seen) {
				m.seen, m.due = l, a.now+m.keeper.step(a.now)
			}
		}
	}
}

func (m *machine) runFirmware() {
	if first := m.air.machines[0]; m.merges && m.carrier && first.carrier && m.joinsAt == 0 && m.inRange(first) {
		m.cell = first.cell
	}
	if m.joinsAt == 0 || m.air.now < m.joinsAt {
		return
	}
	if m.joinsAt = 0; m.firmwareFails {
		return
	}
	m.carrier, m.cell = true, bssid{2, byte(m.air.random.Uint32()), byte(m.air.random.Uint32()), 0, 0, byte(m.number)}
	if len(m.scanned) > 0 {
		m.cell = m.scanned[m.air.random.IntN(len(m.scanned))]
	}
	m.told = m.cell
}

func (m *machine) inRange(other *machine) bool {
	return other != m && (m.air.hears == nil || m.air.hears(m.number, other.number))
}

// stations lists each peer. mac80211 also has one that left the cell a while ago.
func (m *machine) stations() (all [][]byte) {
	if !m.brcmfmac {
		all = append(all, nest(encode(func(e *encoder) { e.Uint32(unix.NL80211_STA_INFO_INACTIVE_TIME, 10_000) }), unix.NL80211_ATTR_STA_INFO))
	}
	for _, other := range m.air.machines {
		if m.inRange(other) && other.carrier && other.cell == m.cell {
			all = append(all, nil)
		}
	}
	return all
}

func (m *machine) scan() {
	m.scanned, m.scannedAt = nil, m.air.now
	for _, other := range m.air.machines {
		if m.inRange(other) && other.carrier && other.ssid == m.ssid && !slices.Contains(m.scanned, other.cell) {
			m.scanned = append(m.scanned, other.cell)
		}
	}
}

func (m *machine) leave() { m.carrier, m.ssid, m.cell, m.joinsAt = false, "", bssid{}, 0 }

// replug makes the interface anew, as a driver's reset does too.
func (m *machine) replug(index int) {
	m.leave()
	m.index, m.kind, m.up = index, unix.NL80211_IFTYPE_STATION, false
}

func (m *machine) connect(ssid string) {
	m.kind, m.up, m.carrier, m.ssid = unix.NL80211_IFTYPE_STATION, true, true, ssid
}

func (m *machine) link(string) (link, error) { return link{m.index, m.up, m.carrier}, nil }
func (m *machine) switchedOff(string) bool   { return m.switchOff }
func (m *machine) managed(int) bool          { return m.networkManager }

func (m *machine) setUp(_ int, up bool) error {
	if up && (m.rfkill || m.switchOff) {
		return unix.ERFKILL
	}
	if m.up = up; !up {
		m.leave()
	}
	return nil
}

func (m *machine) request(command uint8, flags netlink.HeaderFlags, data []byte) ([][]byte, error) {
	a := attributes(data)
	switch {
	case command == unix.NL80211_CMD_GET_REG:
		return [][]byte{encode(func(e *encoder) { e.String(unix.NL80211_ATTR_REG_ALPHA2, cmp.Or(m.country, "00")) })}, nil
	case command == unix.NL80211_CMD_GET_INTERFACE && flags&netlink.Dump != 0:
		return m.interfaces(), nil
	case int(a.number(unix.NL80211_ATTR_IFINDEX)) != m.index:
		return nil, unix.ENODEV
	}
	switch command {
	case unix.NL80211_CMD_GET_INTERFACE:
		return m.interfaces()[:1], nil
	case unix.NL80211_CMD_GET_WIPHY:
		return m.wiphy(), nil
	case unix.NL80211_CMD_FRAME:
		m.resets++
		return nil, nil
	case unix.NL80211_CMD_GET_STATION:
		return m.stations(), nil
	case unix.NL80211_CMD_GET_SCAN:
		return m.scanResults(), nil
	case unix.NL80211_CMD_SET_INTERFACE:
		return nil, m.setType(a.number(unix.NL80211_ATTR_IFTYPE))
	case unix.NL80211_CMD_JOIN_IBSS:
		return nil, m.join(unix.NL80211_IFTYPE_ADHOC, a.get(unix.NL80211_ATTR_SSID), a)
	case unix.NL80211_CMD_JOIN_MESH:
		return nil, m.join(unix.NL80211_IFTYPE_MESH_POINT, a.get(unix.NL80211_ATTR_MESH_ID), a)
	case unix.NL80211_CMD_LEAVE_IBSS, unix.NL80211_CMD_LEAVE_MESH:
		if m.ssid == "" {
			return nil, unix.ENOLINK
		}
		m.leaves++
		m.leave()
		return nil, nil
	case unix.NL80211_CMD_TRIGGER_SCAN:
		if m.joinsAt != 0 {
			return nil, unix.EAGAIN
		}
		if a.has(unix.NL80211_ATTR_SCAN_SSIDS) || !a.has(unix.NL80211_ATTR_SCAN_FREQUENCIES) {
			m.probings++
		}
		m.scan()
		return nil, nil
	}
	return nil, unix.EOPNOTSUPP
}

func (m *machine) setType(kind uint32) error {
	switch {
	case m.brcmfmac && kind == unix.NL80211_IFTYPE_MESH_POINT:
		return unix.EOPNOTSUPP
	case m.brcmfmac && m.p2p && kind == unix.NL80211_IFTYPE_ADHOC, !m.brcmfmac && m.up:
		return unix.EBUSY
	}
	m.kind = kind
	return nil
}

func (m *machine) join(kind uint32, name []byte, a attributes) error {
	ht := a.number(unix.NL80211_ATTR_WIPHY_CHANNEL_TYPE) == unix.NL80211_CHAN_HT20
	switch {
	case ht && (m.brcmfmac || m.noHT):
		m.air.t.Error("HT was asked of a radio that does not announce it")
		return unix.EINVAL
	case !m.up:
		return unix.ENETDOWN
	case m.kind != kind:
		return unix.EOPNOTSUPP
	case m.barred || len(name) == 0 || ht && m.refusesHT:
		return unix.EINVAL
	case m.ssid != "":
		return unix.EALREADY
	}
	m.joins++
	m.ht, m.broadcastRate = ht, a.number(unix.NL80211_ATTR_MCAST_RATE)
	m.ssid, m.frequency, m.meshConfig = string(name), int(a.number(unix.NL80211_ATTR_WIPHY_FREQ)), a.get(unix.NL80211_ATTR_MESH_CONFIG)
	if m.brcmfmac {
		m.scan()
		m.joinsAt = m.air.now + firmwareScan
	} else {
		m.carrier = true
		copy(m.cell[:], a.get(unix.NL80211_ATTR_MAC))
		m.told = m.cell
	}
	return nil
}

func (m *machine) interfaces() [][]byte {
	all := [][]byte{encode(func(e *encoder) {
		e.Uint32(unix.NL80211_ATTR_IFTYPE, m.kind)
		e.Uint32(unix.NL80211_ATTR_WIPHY, 1)
		e.Uint32(unix.NL80211_ATTR_WIPHY_FREQ, uint32(m.frequency))
		if m.ssid != "" && m.kind != unix.NL80211_IFTYPE_MESH_POINT {
			e.Bytes(unix.NL80211_ATTR_SSID, []byte(m.ssid))
		}
	})}
	if m.p2p {
		all = append(all, encode(func(e *encoder) {
			e.Uint32(unix.NL80211_ATTR_IFTYPE, unix.NL80211_IFTYPE_P2P_DEVICE)
			e.Uint32(unix.NL80211_ATTR_WIPHY, 1)
		}))
	}
	return all
}

// wiphy is a split dump: the types in one message, and each channel in another.
func (m *machine) wiphy() [][]byte {
	replies := [][]byte{nest(encode(func(e *encoder) {
		e.Flag(unix.NL80211_IFTYPE_STATION, true)
		e.Flag(unix.NL80211_IFTYPE_ADHOC, !m.noIBSS)
		e.Flag(unix.NL80211_IFTYPE_MESH_POINT, !m.brcmfmac)
	}), unix.NL80211_ATTR_SUPPORTED_IFTYPES)}
	if !m.noHT {
		replies = append(replies, nest([]byte{0, 0}, unix.NL80211_BAND_ATTR_HT_CAPA, unix.NL80211_BAND_2GHZ, unix.NL80211_ATTR_WIPHY_BANDS))
	}
	if !m.brcmfmac {
		replies = append(replies, encode(func(e *encoder) { e.Uint32(unix.NL80211_ATTR_FEATURE_FLAGS, unix.NL80211_FEATURE_HT_IBSS) }))
	}
	for i, frequency := range []uint32{2412, 2437} {
		replies = append(replies, nest(encode(func(e *encoder) {
			e.Uint32(unix.NL80211_FREQUENCY_ATTR_FREQ, frequency)
			e.Flag(unix.NL80211_FREQUENCY_ATTR_NO_IR, m.barred)
		}), uint16(i), unix.NL80211_BAND_ATTR_FREQS, unix.NL80211_BAND_2GHZ, unix.NL80211_ATTR_WIPHY_BANDS))
	}
	return replies
}

func (m *machine) scanResults() [][]byte {
	bss := func(cell bssid, ssid string, capability uint16, age time.Duration) []byte {
		return nest(encode(func(e *encoder) {
			e.Bytes(unix.NL80211_BSS_BSSID, cell[:])
			e.Uint16(unix.NL80211_BSS_CAPABILITY, capability)
			e.Uint32(unix.NL80211_BSS_FREQUENCY, uint32(m.frequency))
			e.Uint32(unix.NL80211_BSS_SEEN_MS_AGO, uint32(age.Milliseconds()))
			e.Bytes(unix.NL80211_BSS_INFORMATION_ELEMENTS, append([]byte{0, byte(len(ssid))}, ssid...))
			if cell == m.told {
				e.Uint32(unix.NL80211_BSS_STATUS, unix.NL80211_BSS_STATUS_IBSS_JOINED)
			}
		}), unix.NL80211_ATTR_BSS)
	}
	// An access point of our name, a cell of another, and one long gone would each win if they counted.
	replies := [][]byte{
		bss(bssid{0, 0, 0, 0, 0, 1}, m.ssid, 1, 0),
		bss(bssid{0, 0, 0, 0, 0, 2}, "other", capabilityIBSS, 0),
		bss(bssid{0, 0, 0, 0, 0, 3}, m.ssid, capabilityIBSS, 20*time.Second),
	}
	// The kernel holds on to the entry of the joined cell, however old.
	age := time.Hour
	if slices.Contains(m.scanned, m.told) {
		age = m.air.now - m.scannedAt
	}
	replies = append(replies, bss(m.told, m.ssid, capabilityIBSS, age))
	for _, cell := range m.scanned {
		if cell != m.told {
			replies = append(replies, bss(cell, m.ssid, capabilityIBSS, m.air.now-m.scannedAt))
		}
	}
	return replies
}

func encode(fill func(*encoder)) []byte {
	e := netlink.NewAttributeEncoder()
	fill(e)
	data, err := e.Encode()
	if err != nil {
		panic(err)
	}
	return data
}

// nest wraps data in one attribute after another, the innermost first.
func nest(data []byte, kinds ...uint16) []byte {
	for _, kind := range kinds {
		data = encode(func(e *encoder) { e.Bytes(kind, data) })
	}
	return data
}
