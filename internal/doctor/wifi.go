package doctor

import (
	"errors"
	"os"
	"slices"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"github.com/mdlayher/wifi"
	"golang.org/x/sys/unix"
)

// readWifi returns nil for an interface that is not wifi.
func readWifi(index int) (*Wifi, error) {
	client, err := wifi.New()
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer client.Close()
	radios, err := client.Interfaces()
	at := slices.IndexFunc(radios, func(r *wifi.Interface) bool { return r.Index == index })
	if at < 0 {
		return nil, err
	}
	radio := radios[at]
	w := &Wifi{Mode: radio.Type.String(), Frequency: radio.Frequency, Stations: -1}
	if stations, err := client.StationInfo(radio); err == nil || errors.Is(err, os.ErrNotExist) {
		w.Stations = len(stations)
	}
	switch radio.Type {
	case wifi.InterfaceTypeStation:
		w.Mode = "managed"
	case wifi.InterfaceTypeAdHoc:
		w.Mode = IBSS
		if bss, err := client.BSS(radio); err == nil {
			w.SSID, w.BSSID, w.Frequency = bss.SSID, bss.BSSID, bss.Frequency
		}
	case wifi.InterfaceTypeMeshPoint:
		w.Mode = Mesh
		w.MeshForwarding, err = readMeshForwarding(index)
	}
	return w, err
}

func readMeshForwarding(index int) (on bool, err error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return false, err
	}
	defer conn.Close()
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		return false, err
	}
	request := netlink.NewAttributeEncoder()
	request.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(index))
	data, err := request.Encode()
	if err != nil {
		return false, err
	}
	header := genetlink.Header{Command: unix.NL80211_CMD_GET_MESH_CONFIG, Version: family.Version}
	replies, err := conn.Execute(genetlink.Message{Header: header, Data: data}, family.ID, netlink.Request)
	if errors.Is(err, unix.ENETDOWN) {
		return false, nil
	}
	for _, reply := range replies {
		value := attribute(attribute(reply.Data, unix.NL80211_ATTR_MESH_CONFIG), unix.NL80211_MESHCONF_FORWARDING)
		on = len(value) > 0 && value[0] != 0
	}
	return on, err
}

// attribute is nil if data lacks it.
func attribute(data []byte, kind uint16) []byte {
	decoder, err := netlink.NewAttributeDecoder(data)
	for err == nil && decoder.Next() {
		if decoder.Type() == kind {
			return decoder.Bytes()
		}
	}
	return nil
}
