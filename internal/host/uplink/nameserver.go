package uplink

import (
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/net/dns/dnsmessage"
	"golang.org/x/sys/unix"
)

// A name server is asked sparingly, as it may be far away and another's.
var nameServerPace = pace{pause: 10 * time.Second, burst: 5, onceAnswered: true}

// dnsAsker asks what libnss-mdns asks before it looks up any NAME.local: whether the
// server has a zone of that name. Any answer will do, since all that hurts is the wait.
type dnsAsker struct {
	server netip.AddrPort

	mutex sync.Mutex
	// conn is nil until a question needs it.
	conn   *net.UDPConn
	closed bool
}

// CheckNameServer fails when a name server that has answered falls silent, as one
// in a router may do when the router's own connection is down.
func CheckNameServer(server netip.Addr, changed func()) *Check {
	return start(&dnsAsker{server: netip.AddrPortFrom(server, 53)}, nameServerPace, changed)
}

func (d *dnsAsker) ask(bool) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.conn == nil && !d.closed {
		d.conn, _ = net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(d.server))
	}
	if d.conn == nil {
		return
	}
	question, _ := (&dnsmessage.Message{ // It always has a valid form.
		Header:    dnsmessage.Header{ID: uint16(rand.Uint32()), RecursionDesired: true},
		Questions: []dnsmessage.Question{{Name: dnsmessage.MustNewName("local."), Type: dnsmessage.TypeSOA, Class: dnsmessage.ClassINET}},
	}).Pack()
	_ = d.conn.SetWriteDeadline(time.Now().Add(answerWait))
	// The socket's own address may have gone with a lease.
	if _, err := d.conn.Write(question); err != nil {
		_ = d.conn.Close()
		d.conn = nil
	}
}

// await takes a closed port for an answer too, as the resolver then does not wait either.
func (d *dnsAsker) await(wait time.Duration) (answered bool) {
	d.mutex.Lock()
	conn := d.conn
	d.mutex.Unlock()
	if conn == nil {
		time.Sleep(wait)
		return false
	}
	// An answer that was left waiting would pass for one to the next question.
	for range maxBacklog {
		_ = conn.SetReadDeadline(time.Now().Add(wait))
		if _, err := conn.Read(make([]byte, 1)); err != nil && !errors.Is(err, unix.ECONNREFUSED) {
			break
		}
		answered, wait = true, time.Millisecond
	}
	return answered
}

func (d *dnsAsker) close() error {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.closed = true; d.conn == nil {
		return nil
	}
	return d.conn.Close()
}
