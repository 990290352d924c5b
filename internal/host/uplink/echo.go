package uplink

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// echoAsker pings hosts beyond the router.
type echoAsker struct {
	socket
	hosts   []netip.Addr
	id, seq uint16
}

// CheckHosts asks by ICMP echo, through an interface, whether any of the hosts answers.
func CheckHosts(index int, hosts []netip.Addr, changed func()) (*Check, error) {
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		closed := raw.Control(func(fd uintptr) {
			// The filter has a bit for each ICMP type to leave out, and type 0 is the echo reply.
			err = errors.Join(unix.SetsockoptInt(int(fd), unix.SOL_RAW, unix.ICMP_FILTER, ^1),
				unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, index))
		})
		return errors.Join(closed, err)
	}}
	conn, err := config.ListenPacket(context.Background(), "ip4:icmp", "")
	if err != nil {
		return nil, fmt.Errorf("open an ICMP socket on the uplink: %w", err)
	}
	return start(&echoAsker{socket: socket{conn: conn}, hosts: hosts, id: uint16(rand.Uint32())}, linkPace, changed), nil
}

func (e *echoAsker) ask(bool) {
	e.seq++
	message := icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{ID: int(e.id), Seq: int(e.seq)}}
	b, _ := message.Marshal(nil) // An echo always has a valid form.
	_ = e.conn.SetWriteDeadline(time.Now().Add(answerWait))
	for _, host := range e.hosts {
		_, _ = e.conn.WriteTo(b, &net.IPAddr{IP: host.AsSlice()})
	}
}

func (e *echoAsker) await(wait time.Duration) bool { return e.readUntil(wait, e.isAnswer) }

// isAnswer takes a reply to an earlier question too, since a full uplink is slow but works.
func (e *echoAsker) isAnswer(p []byte, from net.Addr) bool {
	message, err := icmp.ParseMessage(unix.IPPROTO_ICMP, p)
	source, isIP := from.(*net.IPAddr)
	if err != nil || !isIP {
		return false
	}
	echo, isEcho := message.Body.(*icmp.Echo)
	host, _ := netip.AddrFromSlice(source.IP.To4())
	return isEcho && message.Type == ipv4.ICMPTypeEchoReply && echo.ID == int(e.id) && slices.Contains(e.hosts, host)
}
