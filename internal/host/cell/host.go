package cell

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	rtnetlink "github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// host is all that the keeper needs of the machine.
type host interface {
	peer
	// link has the index 0 for an interface that does not exist.
	link(name string) (link, error)
	setUp(index int, up bool) error
	// switchedOff reports whether a hardware switch blocks the radio.
	switchedOff(name string) bool
	// managed reports whether NetworkManager has said that it manages the interface.
	managed(index int) bool
}

type link struct {
	index       int
	up, carrier bool
}

// linux is the real host.
type linux struct{}

// requestTimeout bounds the reading of a reply.
const requestTimeout = 10 * time.Second

// request dials anew each time, because requests are rare and nl80211 may come and go with its module.
func (linux) request(command uint8, flags netlink.HeaderFlags, data []byte) ([][]byte, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(requestTimeout)); err != nil {
		return nil, err
	}
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if errors.Is(err, os.ErrNotExist) {
		return nil, unix.ENODEV
	} else if err != nil {
		return nil, err
	}
	message := genetlink.Message{Header: genetlink.Header{Command: command, Version: family.Version}, Data: data}
	messages, err := conn.Execute(message, family.ID, netlink.Request|flags)
	replies := make([][]byte, len(messages))
	for i, m := range messages {
		replies[i] = m.Data
	}
	return replies, err
}

func (linux) link(name string) (link, error) {
	l, err := rtnetlink.LinkByName(name)
	if errors.As(err, new(rtnetlink.LinkNotFoundError)) {
		return link{}, nil
	} else if err != nil {
		return link{}, err
	}
	a := l.Attrs()
	up := a.Flags&net.FlagUp != 0
	return link{index: a.Index, up: up, carrier: up && a.RawFlags&unix.IFF_LOWER_UP != 0}, nil
}

func (linux) setUp(index int, up bool) error {
	l := &rtnetlink.Device{LinkAttrs: rtnetlink.LinkAttrs{Index: index}}
	if up {
		return rtnetlink.LinkSetUp(l)
	}
	return rtnetlink.LinkSetDown(l)
}

func (linux) switchedOff(name string) bool {
	files, _ := filepath.Glob(filepath.Join("/sys/class/net", name, "phy80211/rfkill*/hard"))
	return slices.ContainsFunc(files, func(file string) bool { return hasLine(file, "1") })
}

// managed can be out of date, since the file outlives NetworkManager. So it explains trouble, and forbids nothing.
func (linux) managed(index int) bool {
	return hasLine(fmt.Sprint("/run/NetworkManager/devices/", index), "managed=true")
}

// justReleased reports whether NetworkManager has lately been told to let go of the interface.
func justReleased(name string) bool {
	l, _ := linux{}.link(name) // Without an index there is no such file.
	file := fmt.Sprint("/run/NetworkManager/devices/", l.index)
	info, err := os.Stat(file)
	return err == nil && !hasLine(file, "managed=true") && time.Since(info.ModTime()) < releaseTime
}

func hasLine(file, line string) bool {
	text, _ := os.ReadFile(file) // A file that cannot be read has no such line.
	return slices.Contains(strings.Split(string(text), "\n"), line)
}
