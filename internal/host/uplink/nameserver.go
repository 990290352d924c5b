package uplink

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/dns/dnsmessage"
	"golang.org/x/sys/unix"
)

// A name server is asked seldom, and never in bursts, as it may be far away and another's.
var nameServerPace = pace{pause: 10 * time.Second, burst: 1, onceAnswered: true}

// dnsAsker asks what libnss-mdns asks before it looks up any NAME.local: whether the
// server has a zone of that name. Any answer will do, since all that hurts is the wait.
type dnsAsker struct{ conn *net.UDPConn }

// CheckNameServer fails when a name server that has answered falls silent, as one
// in a router may do when the router's own connection is down.
func CheckNameServer(server netip.Addr, changed func()) (*Check, error) {
	conn, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(server, 53)))
	if err != nil {
		return nil, fmt.Errorf("open a socket to the name server: %w", err)
	}
	return start(dnsAsker{conn}, nameServerPace, changed), nil
}

func (d dnsAsker) ask(bool) {
	question, _ := (&dnsmessage.Message{ // It always has a valid form.
		Header:    dnsmessage.Header{ID: uint16(rand.Uint32()), RecursionDesired: true},
		Questions: []dnsmessage.Question{{Name: dnsmessage.MustNewName("local."), Type: dnsmessage.TypeSOA, Class: dnsmessage.ClassINET}},
	}).Pack()
	_ = d.conn.SetWriteDeadline(time.Now().Add(answerWait))
	_, _ = d.conn.Write(question)
}

// await takes a closed port for an answer too, as the resolver then does not wait either.
func (d dnsAsker) await(wait time.Duration) bool {
	if d.conn.SetReadDeadline(time.Now().Add(wait)) != nil {
		return false
	}
	_, err := d.conn.Read(make([]byte, 1))
	return err == nil || errors.Is(err, unix.ECONNREFUSED)
}

func (d dnsAsker) close() error { return d.conn.Close() }
