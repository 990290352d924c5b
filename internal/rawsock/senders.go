package rawsock

import (
	"encoding/binary"
	"errors"
	"io"
	"syscall"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

const (
	// senderBacklog is more notes than the queue of a senders can hold.
	senderBacklog = 8192

	udpHeader = 8
	// messageHead is how much of a message tells it from others: all of a RREQ.
	messageHead = 24
	// noteLength takes in the longest IP header.
	noteLength = 60 + udpHeader + messageHead
)

// senders learns the link address behind each control message, which a UDP
// socket does not tell. A second socket gets a note of each, before the
// datagram can be read.
type senders struct {
	conn io.Closer
	raw  syscall.RawConn
	// parse finds the link address in a note, and the start of the IP packet.
	parse func(note []byte, from unix.Sockaddr) (mac [6]byte, packet []byte)
	// group is that of the netfilter log, or 0 for a tap.
	group uint16
	// These hold the senders of the datagrams that are read or still waiting.
	newer, older map[messageKey][6]byte
	note         [512]byte
}

// messageKey has more than the source, or a forger's messages would count as
// those of the address's owner whenever the owner spoke last.
type messageKey struct {
	from [4]byte
	head [messageHead]byte
	// cut marks a fragment that is too short to have the head.
	cut bool
}

func keyOf(packet []byte) (key messageKey, ok bool) {
	p := Packet{Data: packet}
	if len(packet) < ipv4.HeaderLen || len(packet) < p.headerLen()+udpHeader {
		return key, false
	}
	key.from = [4]byte(packet[12:])
	// Either length may leave out bytes at the end, which the socket never sees.
	udp := packet[p.headerLen():]
	present := min(len(udp), int(binary.BigEndian.Uint16(packet[2:]))-p.headerLen())
	wanted := min(max(int(binary.BigEndian.Uint16(udp[4:])), udpHeader), udpHeader+messageHead)
	if key.cut = present < wanted; !key.cut {
		copy(key.head[:], udp[udpHeader:wanted])
	}
	return key, true
}

func openSenders(config Config) (s *senders, err error) {
	if config.Logged {
		s, err = openSenderLog()
	} else {
		s, err = openSenderTap(config.Index)
	}
	if err == nil {
		s.newer, s.older = map[messageKey][6]byte{}, map[messageKey][6]byte{}
	}
	return s, err
}

// identify fills in the link addresses of datagrams that were just read.
func (s *senders) identify(batch []Datagram) {
	// Any error only means that there are no more notes for now.
	_ = withFD(s.raw, s.drain)
	for i := range batch {
		d := &batch[i]
		key := messageKey{from: d.From.As4()}
		copy(key.head[:], d.Payload)
		if d.MAC = s.find(key); d.MAC == [6]byte{} {
			d.MAC = s.find(messageKey{from: key.from, cut: true})
		}
	}
	// Once the socket is empty, only the latest notes can be of datagrams to come.
	if len(batch) < BatchSize || len(s.newer) > senderBacklog {
		s.newer, s.older = s.older, s.newer
		clear(s.newer)
	}
}

func (s *senders) find(key messageKey) [6]byte {
	if mac, ok := s.newer[key]; ok {
		return mac
	}
	return s.older[key]
}

func (s *senders) drain(fd int) error {
	for range senderBacklog {
		n, from, err := unix.Recvfrom(fd, s.note[:], unix.MSG_DONTWAIT)
		if errors.Is(err, unix.ENETDOWN) || errors.Is(err, unix.ENOBUFS) {
			continue // It tells of a flap or an overflow, once.
		} else if err != nil {
			return err
		}
		mac, packet := s.parse(s.note[:n], from)
		if key, ok := keyOf(packet); ok && mac[0]&1 == 0 {
			s.newer[key] = mac
		}
	}
	return nil
}
