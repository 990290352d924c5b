package lab

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
)

func ipv4(protocol byte, to netip.Addr, port uint16, payload []byte) []byte {
	b := make([]byte, HeaderSize)
	b[0], b[8], b[9] = 0x45, 5, protocol
	binary.BigEndian.PutUint16(b[2:], uint16(HeaderSize+len(payload)))
	copy(b[16:], to.AsSlice())
	binary.BigEndian.PutUint16(b[22:], port)
	return append(b, payload...)
}

func ipv6(protocol byte, port uint16) []byte {
	b := make([]byte, 60)
	b[0], b[5], b[6] = 0x60, 20, protocol
	binary.BigEndian.PutUint16(b[42:], port)
	return b
}

func request(from, dest int) []byte {
	return (&wire.RREQ{Originator: Addr(from), Dest: Addr(dest)}).Append(nil)
}

func reply(originator, dest int) []byte {
	return (&wire.RREP{Originator: Addr(originator), Dest: Addr(dest)}).Append(nil)
}

func seen(o *Observer) (t Trace) {
	o.Fill(&t)
	return t
}

func TestPacketsAreSortedAndHeardWithinRange(t *testing.T) {
	o := NewObserver(parting())
	data := ipv4(protocolUDP, Addr(1), 9, make([]byte, 72))
	fragment := ipv4(protocolUDP, Addr(1), wire.Port, make([]byte, 72))
	fragment[7] = 1
	for _, packet := range [][]byte{
		data[:HeaderSize], fragment, ipv4(protocolTCP, Addr(1), wire.Port, make([]byte, 72)),
		append(ipv4(protocolUDP, Addr(1), wire.Port, request(0, 1)), 0xff, 0xff), ipv6(protocolUDP, babelPort),
		ipv6(58, babelPort), ipv4(1, Addr(1), 0, nil), nil,
	} {
		o.Packet(sec, 0, packet)
	}
	for _, at := range []time.Duration{-1, 6 * sec, 12 * sec} {
		o.Packet(at, 0, data)
	}
	want := []Air{{Control: Count{2, 52 + 60}, Data: Count{4, 400}}, {Heard: Count{5, 412}}}
	if got := seen(o); !slices.Equal(got.Air, want) || got.Discoveries != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestSearches(t *testing.T) {
	o := NewObserver(&Plan{Duration: time.Minute, Links: [][2]int{}, Nodes: []Node{{}, {}, {}, {Fault: "flood"}}})
	for _, step := range []struct {
		what             string
		at               time.Duration
		from, to         int
		ttl              uint8
		message          []byte
		searches, formed int
	}{
		{"a first ring", 0, 0, 1, 1, request(0, 2), 1, 0},
		{"a wider ring", sec, 0, 1, 35, request(0, 2), 1, 0},
		{"a relay", sec, 1, 2, 34, request(0, 2), 1, 0},
		{"a retry", 6 * sec, 0, 1, 35, request(0, 2), 1, 0},
		{"a reply on its way", 6 * sec, 2, 1, 1, reply(0, 2), 1, 0},
		{"its last hop", 6 * sec, 1, 0, 1, reply(0, 2), 1, 1},
		{"a second reply", 6 * sec, 1, 0, 1, reply(0, 2), 1, 1},
		{"a request after a reply", 7 * sec, 0, 1, 35, request(0, 2), 2, 1},
		{"a narrower ring", 8 * sec, 0, 1, 3, request(0, 2), 3, 1},
		{"a request after a silence", 20 * sec, 0, 1, 3, request(0, 2), 4, 1},
		{"a flood", 20 * sec, 3, 1, 35, request(3, 40_000), 4, 1},
		{"a flood in another's name", 20 * sec, 3, 1, 35, request(1, 40_000), 4, 1},
		{"a flooder's real search", 20 * sec, 3, 1, 35, request(3, 0), 5, 1},
	} {
		o.Control(step.at, step.from, Addr(step.to), step.ttl, step.message)
		if got := seen(o); got.Discoveries != step.searches || got.RoutesFormed != step.formed {
			t.Fatalf("after %s: %d searches, %d formed", step.what, got.Discoveries, got.RoutesFormed)
		}
	}
}

// At the default rate, 964 bytes take 4.192 ms.
func TestBattery(t *testing.T) {
	o := NewObserver(&Plan{Duration: sec, Links: [][2]int{{0, 1}, {2, 0}, {0, 3}}, Nodes: []Node{{Battery: 1}, {Battery: 1}, {Battery: 0.1}, {}}})
	for range 100 {
		o.Data(0, 0, 964)
	}
	for node, want := range []float64{100 - 41.92*1.35, 100 - 41.92*0.9, 0, 100} {
		if got := o.Battery(node); math.Abs(got-want) > 1e-6 {
			t.Errorf("node %d is at %v, want %v", node, got, want)
		}
	}
}

func FuzzObserver(f *testing.F) {
	f.Add(ipv4(protocolUDP, Addr(1), wire.Port, request(0, 1)))
	f.Add(ipv4(protocolUDP, Addr(1), wire.Port, reply(1, 0)))
	f.Add(ipv6(protocolUDP, babelPort))
	f.Fuzz(func(t *testing.T, packet []byte) {
		o := NewObserver(parting())
		o.Packet(0, 0, packet)
		if air := seen(o).Air; air[0].Control.Bytes+air[0].Data.Bytes != air[1].Heard.Bytes {
			t.Errorf("got %+v", air)
		}
	})
}
