package radio

import (
	"errors"
	"testing"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

var someStation = [6]byte{2, 0, 0, 0, 0, 9}

func stationMessage(command uint8, index uint32, cqm uint16) genetlink.Message {
	e := netlink.NewAttributeEncoder()
	e.Uint32(unix.NL80211_ATTR_IFINDEX, index)
	e.Bytes(unix.NL80211_ATTR_MAC, someStation[:])
	if cqm != 0 {
		e.Nested(unix.NL80211_ATTR_CQM, func(e *netlink.AttributeEncoder) error { e.Uint32(cqm, 50); return nil })
	}
	data, _ := e.Encode()
	return genetlink.Message{Header: genetlink.Header{Command: command}, Data: data}
}

func TestStationEvents(t *testing.T) {
	for name, c := range map[string]struct {
		message genetlink.Message
		want    StationEvent
	}{
		"removed":           {stationMessage(unix.NL80211_CMD_DEL_STATION, 3, 0), StationEvent{someStation, true, 0}},
		"packet loss":       {stationMessage(unix.NL80211_CMD_NOTIFY_CQM, 3, unix.NL80211_ATTR_CQM_PKT_LOSS_EVENT), StationEvent{someStation, false, 50}},
		"signal":            {message: stationMessage(unix.NL80211_CMD_NOTIFY_CQM, 3, unix.NL80211_ATTR_CQM_RSSI_THRESHOLD_EVENT)},
		"added":             {message: stationMessage(unix.NL80211_CMD_NEW_STATION, 3, 0)},
		"another interface": {message: stationMessage(unix.NL80211_CMD_DEL_STATION, 4, 0)},
	} {
		if got, ok := parseStationEvent(c.message, 3); ok != (c.want != StationEvent{}) || ok && got != c.want {
			t.Errorf("%s: got %+v and %v, want %+v", name, got, ok, c.want)
		}
	}
}

func FuzzStationEvent(f *testing.F) {
	seed := stationMessage(unix.NL80211_CMD_NOTIFY_CQM, 3, unix.NL80211_ATTR_CQM_PKT_LOSS_EVENT)
	f.Add(seed.Data)
	f.Fuzz(func(t *testing.T, data []byte) {
		if event, ok := parseStationEvent(genetlink.Message{Header: seed.Header, Data: data}, 3); ok && (event.Gone || event.Failures <= 0) {
			t.Errorf("accepted %+v", event)
		}
	})
}

func TestLoopbackIsNoRadio(t *testing.T) {
	if _, err := OpenRadio(1); !errors.Is(err, ErrNotWifi) {
		t.Errorf("got %v", err)
	}
}
