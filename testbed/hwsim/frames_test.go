package hwsim_test

import (
	"net"
	"slices"
	"testing"

	"github.com/mdlayher/packet"

	"aodvd/internal/host/radio"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// Node 1 plays the radio that tells its neighbours of frames lost on the way to it.
//
//	0 - 1 - 2
func TestFailureFramesCountOnlyWhenAskedFor(t *testing.T) {
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	quiet := []string{"protocol.hellos=false", "liveness.probes=false", "protocol.rrep_ack=false", "protocol.active_route_timeout=1m"}
	m.StartDaemons(m.Nodes[:1], append(quiet, "link.feedback=frames")...)
	m.StartDaemons(m.Nodes[1:], quiet...)
	m.Ping(0, 2)

	ifaces := make([]*net.Interface, len(m.Nodes))
	for i, node := range m.Nodes {
		check(t, node.Do(func() (err error) { ifaces[i], err = net.InterfaceByName(netns.Interface); return err }))
	}
	var conn *packet.Conn
	check(t, m.Nodes[1].Do(func() (err error) {
		conn, err = packet.Listen(ifaces[1], packet.Datagram, radio.FailureEtherType, nil)
		return err
	}))
	defer conn.Close()
	meshtest.Eventually(t, "the break", func() bool {
		for _, node := range slices.Repeat([]int{2, 0}, 4) {
			_, err := conn.WriteTo([]byte("lost"), &packet.Addr{HardwareAddr: ifaces[node].HardwareAddr})
			check(t, err)
		}
		return m.Status(0).Counters.LinkBreaks["link_layer"] > 0
	})
	if breaks := m.Status(2).Counters.LinkBreaks; breaks["link_layer"] > 0 {
		t.Errorf("with default settings the frames broke a link: %v", breaks)
	}
}
