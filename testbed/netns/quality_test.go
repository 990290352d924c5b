package netns_test

import (
	"math"
	"net"
	"net/netip"
	"testing"
	"time"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
)

// 0 - 1, where half the tries from left to right are lost, and a unicast has three.
func TestMediumTriesAUnicastAgain(t *testing.T) {
	t.Parallel()
	m := staticMesh(t, netns.Line(2))
	m.Ping(0, 1)
	check(t, m.SetQualities([]lab.Quality{{From: 0, To: 1, Delivery: 0.5}}, 3))
	for _, c := range []struct {
		from, to int
		addr     netip.Addr
		share    float64
	}{{0, 1, broadcast, 0.5}, {0, 1, m.Nodes[1].Addr, 0.875}, {1, 0, broadcast, 1}} {
		in, err := m.Nodes[c.to].ListenUDP(netip.AddrPort{})
		check(t, err)
		defer in.Close()
		out, err := m.Nodes[c.from].ListenUDP(netip.AddrPort{})
		check(t, err)
		defer out.Close()
		arrived := 0.0
		// Each batch fits the socket's buffer. What comes late is read with the next.
		const batches, each = 10, 100
		for range batches {
			for range each {
				_, err = out.WriteToUDPAddrPort([]byte("x"), netip.AddrPortFrom(c.addr, in.LocalAddr().(*net.UDPAddr).AddrPort().Port()))
				check(t, err)
			}
			for ; in.SetReadDeadline(time.Now().Add(100*time.Millisecond)) == nil; arrived++ {
				if _, err := in.Read(make([]byte, 1)); err != nil {
					break
				}
			}
		}
		if slack := 6 * math.Sqrt(batches*each*c.share*(1-c.share)); math.Abs(arrived-batches*each*c.share) > slack {
			t.Errorf("%v of %d frames from node %d to %v arrived, want a share of %v", arrived, batches*each, c.from, c.addr, c.share)
		}
	}
}
