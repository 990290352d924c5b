package rawsock

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// From linux/netfilter/nfnetlink_log.h.
const (
	logPacket = unix.NFNL_SUBSYS_ULOG << 8
	logConfig = unix.NFNL_SUBSYS_ULOG<<8 | 1

	logCommand, logMode, logThreshold = 1, 2, 5
	logBind, logCopyPacket            = 1, 2

	logLinkAddress, logPayload = 8, 9

	netfilterHeader = 4
)

// logGroups is how many groups are tried, from the number of our port upwards.
const logGroups = 256

// openSenderLog takes a free group of the netfilter log.
func openSenderLog() (*senders, error) {
	conn, err := netlink.Dial(unix.NETLINK_NETFILTER, nil)
	if err != nil {
		return nil, fmt.Errorf("open the netfilter log: %w", err)
	}
	s := &senders{conn: conn, parse: parseLogged}
	if s.raw, err = conn.SyscallConn(); err == nil {
		err = withFD(s.raw, func(fd int) error {
			// A note can take more room than its datagram, and must not be the first to be lost.
			growBuffersTo(fd, 2*bufferSize)
			return nil
		})
	}
	if err == nil {
		s.group, err = bindFreeGroup(conn)
	}
	if err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("take a group of the netfilter log, from %d to %d: %w", Port, Port+logGroups-1, err)
	}
	return s, nil
}

func bindFreeGroup(conn *netlink.Conn) (uint16, error) {
	attrs, err := netlink.MarshalAttributes([]netlink.Attribute{
		{Type: logCommand, Data: []byte{logBind}},
		{Type: logMode, Data: []byte{0, 0, 0, noteLength, logCopyPacket, 0}},
		// Each note is sent at once, and not in a batch.
		{Type: logThreshold, Data: []byte{0, 0, 0, 1}},
	})
	if err != nil {
		return 0, err
	}
	for group := uint16(Port); ; group++ {
		_, err := conn.Execute(netlink.Message{
			Header: netlink.Header{Type: logConfig, Flags: netlink.Request | netlink.Acknowledge},
			Data:   append(binary.BigEndian.AppendUint16([]byte{unix.AF_INET, unix.NFNETLINK_V0}, group), attrs...),
		})
		// This is how the kernel says that a group is another's.
		if !errors.Is(err, unix.EPERM) || group == Port+logGroups-1 {
			return group, err
		}
	}
}

func parseLogged(note []byte, from unix.Sockaddr) (mac [6]byte, packet []byte) {
	var m netlink.Message
	if sender, ok := from.(*unix.SockaddrNetlink); !ok || sender.Pid != 0 ||
		m.UnmarshalBinary(note) != nil || m.Header.Type != logPacket || len(m.Data) < netfilterHeader {
		return mac, nil
	}
	attrs, err := netlink.UnmarshalAttributes(m.Data[netfilterHeader:])
	if err != nil {
		return mac, nil
	}
	for _, a := range attrs {
		switch {
		case a.Type == logPayload:
			packet = a.Data
		case a.Type == logLinkAddress && len(a.Data) >= 10 && binary.BigEndian.Uint16(a.Data) == 6:
			mac = [6]byte(a.Data[4:])
		}
	}
	return mac, packet
}
