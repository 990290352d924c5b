package netns

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// ErrUnreachable means that a ping was answered by ICMP destination unreachable.
var ErrUnreachable = errors.New("destination unreachable")

// Ping sends one echo request with size bytes of data, never a second, and
// waits for its answer until ctx ends. It returns the round-trip time.
func (ns *Namespace) Ping(ctx context.Context, dst netip.Addr, size int) (time.Duration, error) {
	if size < 0 || size > 65507 {
		return 0, fmt.Errorf("a ping holds 0 to 65507 bytes, not %d", size)
	}
	var conn *net.IPConn
	err := ns.Do(func() (err error) {
		conn, err = net.ListenIP("ip4:1", nil)
		return err
	})
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()

	echo := &icmp.Echo{ID: rand.N(1 << 16), Seq: rand.N(1 << 16), Data: make([]byte, size)}
	for i := range echo.Data {
		echo.Data[i] = byte(i)
	}
	request, err := (&icmp.Message{Type: ipv4.ICMPTypeEcho, Body: echo}).Marshal(nil)
	if err != nil {
		return 0, err
	}
	start := time.Now()
	if _, err := conn.WriteToIP(request, &net.IPAddr{IP: dst.AsSlice()}); err != nil {
		return 0, fmt.Errorf("ping %v: %w", dst, err)
	}
	buf := make([]byte, 1<<16)
	for {
		n, from, err := conn.ReadFromIP(buf)
		if ctx.Err() != nil {
			return 0, fmt.Errorf("ping %v: no answer: %w", dst, ctx.Err())
		} else if err != nil {
			return 0, fmt.Errorf("ping %v: %w", dst, err)
		} else if n < 8 {
			continue
		}
		switch ipv4.ICMPType(buf[0]) {
		case ipv4.ICMPTypeEchoReply:
			if bytes.Equal(buf[4:n], request[4:]) {
				return time.Since(start), nil
			}
		case ipv4.ICMPTypeDestinationUnreachable:
			if quoted, _ := parseIPv4(buf[8:n]); quoted.begins(unix.IPPROTO_ICMP, 8) && bytes.Equal(quoted.Payload[:8], request[:8]) {
				return time.Since(start), fmt.Errorf("ping %v: %w, says %v", dst, ErrUnreachable, from)
			}
		}
	}
}
