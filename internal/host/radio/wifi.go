package radio

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"github.com/mdlayher/wifi"
	"golang.org/x/sys/unix"

	"aodvd/internal/aodv/link"
)

// ErrNotWifi means that an interface, or the kernel, has no nl80211.
var ErrNotWifi = errors.New("not a wifi interface")

// Station is what the driver knows of a neighbour, which is all but its IP address.
type Station struct {
	MAC [6]byte
	link.Station
	// Average is the mean signal in dBm, or 0 if the driver does not tell.
	Average int
}

// Radio asks nl80211 about one interface's stations. One goroutine may sit in
// Next while another uses the rest.
type Radio struct {
	index           int
	family          genetlink.Family
	queries, events *genetlink.Conn
}

// OpenRadio fails with ErrNotWifi on other interfaces.
func OpenRadio(index int) (*Radio, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, err
	}
	r := &Radio{index: index, queries: conn}
	if r.family, err = conn.GetFamily(unix.NL80211_GENL_NAME); err == nil {
		_, err = r.ask(unix.NL80211_CMD_GET_INTERFACE, 0, nil)
	}
	switch {
	case errors.Is(err, os.ErrNotExist), errors.Is(err, unix.ENODEV):
		err = ErrNotWifi
	case err == nil:
		err = r.subscribe()
	}
	if err != nil {
		_ = r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Radio) subscribe() (err error) {
	i := slices.IndexFunc(r.family.Groups, func(g genetlink.MulticastGroup) bool { return g.Name == unix.NL80211_MULTICAST_GROUP_MLME })
	if i < 0 {
		return errors.New("nl80211 offers no station events")
	}
	if r.events, err = genetlink.Dial(nil); err != nil {
		return err
	}
	return r.events.JoinGroup(r.family.Groups[i].ID)
}

func (r *Radio) ask(command uint8, flags netlink.HeaderFlags, station []byte) ([]genetlink.Message, error) {
	e := netlink.NewAttributeEncoder()
	e.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(r.index))
	if station != nil {
		e.Bytes(unix.NL80211_ATTR_MAC, station)
	}
	data, err := e.Encode()
	if err != nil {
		return nil, err
	}
	message := genetlink.Message{Header: genetlink.Header{Command: command, Version: r.family.Version}, Data: data}
	return r.queries.Execute(message, r.family.ID, netlink.Request|flags)
}

// Totals asks after a station that cannot exist. A driver that answers, as
// brcmfmac does in an ad hoc cell, gives the whole radio's figures.
func (r *Radio) Totals() (Station, bool) {
	stations, _ := parseStations(r.ask(unix.NL80211_CMD_GET_STATION, 0, []byte{0x02, 'a', 'o', 'd', 'v', 'd'}))
	if len(stations) == 0 {
		return Station{}, false
	}
	return stations[0], true
}

// BusyTime is how long the radio has found its channel in use, of the time that it has been on it.
// Both are 0 if the driver does not tell.
func (r *Radio) BusyTime() (busy, active time.Duration) {
	replies, _ := r.ask(unix.NL80211_CMD_GET_SURVEY, netlink.Dump, nil)
	for _, reply := range replies {
		if busy, active = parseSurvey(reply.Data); active > 0 {
			break
		}
	}
	return busy, active
}

// parseSurvey gives zeros for a channel that is not in use.
func parseSurvey(attributes []byte) (busy, active time.Duration) {
	var inUse, told bool
	d, err := netlink.NewAttributeDecoder(attributes)
	for err == nil && d.Next() {
		if d.Type() != unix.NL80211_ATTR_SURVEY_INFO {
			continue
		}
		d.Nested(func(d *netlink.AttributeDecoder) error {
			for d.Next() {
				switch d.Type() {
				case unix.NL80211_SURVEY_INFO_IN_USE:
					inUse = true
				case unix.NL80211_SURVEY_INFO_TIME:
					active = time.Duration(d.Uint64()) * time.Millisecond
				case unix.NL80211_SURVEY_INFO_TIME_BUSY:
					busy, told = time.Duration(d.Uint64())*time.Millisecond, true
				}
			}
			return nil
		})
	}
	if !inUse || !told || d.Err() != nil {
		return 0, 0
	}
	return busy, active
}

// DropQueue discards the frames that wait for a station, each of which would
// use up all its retries ahead of the others' frames. Linux does that only by
// forgetting the station, which in an ad hoc cell is back with its next beacon.
// An 802.11s peer would lose its peering and its keys, so it is left alone.
func (r *Radio) DropQueue(mac [6]byte) error {
	replies, err := r.ask(unix.NL80211_CMD_GET_INTERFACE, 0, nil)
	if err != nil || len(replies) == 0 || !isAdHoc(replies[0].Data) {
		return err
	}
	_, err = r.ask(unix.NL80211_CMD_DEL_STATION, netlink.Acknowledge, mac[:])
	return err
}

func isAdHoc(attributes []byte) bool {
	d, err := netlink.NewAttributeDecoder(attributes)
	for err == nil && d.Next() {
		if d.Type() == unix.NL80211_ATTR_IFTYPE {
			return d.Uint32() == unix.NL80211_IFTYPE_ADHOC
		}
	}
	return false
}

// DriverName is that of an interface's kernel driver, or "".
func DriverName(iface string) string {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return ""
	}
	defer unix.Close(fd)
	info, err := unix.IoctlGetEthtoolDrvinfo(fd, iface)
	if err != nil {
		return ""
	}
	return unix.ByteSliceToString(info.Driver[:])
}

// Stations reads them all.
func (r *Radio) Stations() ([]Station, error) {
	return parseStations(r.ask(unix.NL80211_CMD_GET_STATION, netlink.Dump, nil))
}

func parseStations(replies []genetlink.Message, err error) ([]Station, error) {
	var stations []Station
	for _, reply := range replies {
		info, bad := wifi.ParseStationInfo(reply.Data)
		if bad != nil || len(info.HardwareAddr) != 6 {
			continue
		}
		stations = append(stations, Station{MAC: [6]byte(info.HardwareAddr), Average: cmp.Or(info.SignalAverage, info.Signal), Station: link.Station{
			Sent: uint32(info.TransmittedPackets), Failed: uint32(info.TransmitFailed), Retries: uint32(info.TransmitRetries),
			Received: uint32(info.ReceivedPackets), Signal: info.Signal, BitRate: info.TransmitBitrate,
		}})
	}
	return stations, err
}

// StationEvent is the driver's own word on a station.
type StationEvent struct {
	MAC [6]byte
	// Gone says that the station was removed. Otherwise Failures frames in a row were lost.
	Gone     bool
	Failures int
}

// Next waits for events, and fails once the radio is closed.
func (r *Radio) Next() ([]StationEvent, error) {
	for {
		messages, _, err := r.events.Receive()
		// After an overflow the counters still tell what matters.
		if err != nil && !errors.Is(err, unix.ENOBUFS) {
			return nil, err
		}
		var events []StationEvent
		for _, m := range messages {
			if event, ok := parseStationEvent(m, r.index); ok {
				events = append(events, event)
			}
		}
		if len(events) > 0 {
			return events, nil
		}
	}
}

func parseStationEvent(m genetlink.Message, index int) (StationEvent, bool) {
	event := StationEvent{Gone: m.Header.Command == unix.NL80211_CMD_DEL_STATION}
	d, err := netlink.NewAttributeDecoder(m.Data)
	if err != nil || !event.Gone && m.Header.Command != unix.NL80211_CMD_NOTIFY_CQM {
		return event, false
	}
	var ours, named bool
	for d.Next() {
		switch d.Type() {
		case unix.NL80211_ATTR_IFINDEX:
			ours = d.Uint32() == uint32(index)
		case unix.NL80211_ATTR_MAC:
			named = copy(event.MAC[:], d.Bytes()) == len(event.MAC)
		case unix.NL80211_ATTR_CQM:
			d.Nested(func(d *netlink.AttributeDecoder) error {
				for d.Next() {
					if d.Type() == unix.NL80211_ATTR_CQM_PKT_LOSS_EVENT {
						event.Failures = int(d.Uint32())
					}
				}
				return nil
			})
		}
	}
	return event, d.Err() == nil && ours && named && (event.Gone || event.Failures > 0)
}

// Close ends Next.
func (r *Radio) Close() error {
	err := r.queries.Close()
	if r.events != nil {
		err = errors.Join(err, r.events.Close())
	}
	return err
}
