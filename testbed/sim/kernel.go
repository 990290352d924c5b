package sim

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/lab"
)

// dataTTL is the TTL that a data packet starts with.
const dataTTL = 64

// Packet is a data packet.
type Packet struct {
	Src, Dst netip.Addr
	// Size is that of the IP packet.
	Size int
	// ID is the sender's to choose.
	ID   uint64
	Sent time.Duration
	// Hops counts its transmissions so far.
	Hops uint8

	// refusal marks an ICMP error, which the meter counts and no application sees.
	refusal bool
}

// kernel models what the daemon relies on: routes, forwarding and counting.
type kernel struct {
	routes   hostRoutes
	networks map[netip.Prefix]netip.Addr
	caught   []netip.Prefix
	meter    virtual.Meter
}

// hostRoutes holds the next hop of each address in the mesh, both by host.
type hostRoutes []uint16

func (r hostRoutes) at(host int) uint16 {
	if host < len(r) {
		return r[host]
	}
	return 0
}

func (r hostRoutes) get(dst netip.Addr) netip.Addr {
	if via := r.at(int(host(dst))); via > 0 {
		return Addr(int(via) - 1)
	}
	return netip.Addr{}
}

func (r *hostRoutes) set(dst, via netip.Addr) {
	h := int(host(dst))
	if h >= len(*r) {
		*r = append(*r, make(hostRoutes, h+1-len(*r))...)
	}
	(*r)[h] = host(via)
}

// Send hands the node's kernel a packet from an application.
func (n *Node) Send(dst netip.Addr, size int, id uint64) {
	if !Prefix.Contains(dst) && !slices.Contains(n.net.outside, dst) {
		n.net.outside = append(n.net.outside, dst)
	}
	p := Packet{Src: n.Addr, Dst: dst, Size: size, ID: id, Sent: n.net.now}
	if !n.powered {
		n.drop(&p, lab.CauseOff)
	} else if !n.leaves(dst) {
		n.count(&p, netip.Addr{})
		n.route(p)
	}
}

// NextHop is where the node's kernel sends packets for dst. It is zero without a route.
func (n *Node) NextHop(dst netip.Addr) netip.Addr {
	if host(dst) > 0 {
		return n.kernel.routes.get(dst)
	}
	via, _ := n.lookup(dst)
	return via
}

func (n *Node) changeRoute(a *aodv.Action) {
	switch {
	case !Prefix.Contains(a.Dest):
		n.changeNetwork(a)
	case a.Op == aodv.Install:
		n.kernel.routes.set(a.Dest, a.Via)
		n.checkLoop(a.Dest)
	default:
		n.kernel.routes.set(a.Dest, netip.Addr{})
	}
}

func (n *Node) receiveData(f *Frame) {
	p := *f.Data
	if n.count(&p, f.From.Addr); p.refusal {
		return
	}
	n.sight(f)
	switch {
	case n.leaves(p.Dst):
		if n.net.OnDeliver != nil {
			n.net.OnDeliver(&p)
		}
	case n.net.chance(n.Drops), n.Router != nil && n.Router.FaultEffect().Silent && !n.Router.Forwards(n.net.now, p.Src, p.Dst):
		n.drop(&p, lab.CauseFault)
	case p.Hops < dataTTL:
		n.route(p)
	default:
		n.drop(&p, lab.CauseTTL)
	}
}

func (n *Node) route(p Packet) {
	if via := n.NextHop(p.Dst); via.IsValid() {
		n.sendData(p, via)
	} else {
		n.catch(p)
	}
}

func (n *Node) release(a *aodv.Action) {
	p := unpack(a.Data)
	n.count(&p, netip.Addr{})
	n.sendData(p, a.Via)
}

func (n *Node) sendData(p Packet, via netip.Addr) {
	if r := n.Router; r != nil && !r.FaultEffect().Silent && !r.Forwards(n.net.now, p.Src, p.Dst) {
		n.drop(&p, lab.CauseFault)
		return
	}
	sent := p
	sent.Hops++
	n.net.transmit(Frame{From: n, To: via, Data: &sent})
}

func (n *Node) count(p *Packet, from netip.Addr) {
	if n.Router != nil && n.Router.Resting() {
		return
	}
	n.kernel.meter.Count(n.net.now, p.Src, p.Dst, from, p.Size)
}

// packedSize is the room that pack needs for a packet's fields.
const packedSize = 29

// pack turns a packet into bytes for the engine's queue, which counts their length.
func (p *Packet) pack() []byte {
	size := max(p.Size, packedSize)
	b := append(make([]byte, 0, size), p.Src.AsSlice()...)
	b = binary.BigEndian.AppendUint32(b, uint32(p.Size))
	b = binary.BigEndian.AppendUint64(b, p.ID)
	b = binary.BigEndian.AppendUint64(b, uint64(p.Sent))
	return append(append(b, p.Hops), p.Dst.AsSlice()...)[:size]
}

func unpack(b []byte) Packet {
	return Packet{
		Src: netip.AddrFrom4([4]byte(b)), Dst: netip.AddrFrom4([4]byte(b[25:])), Size: int(binary.BigEndian.Uint32(b[4:])),
		ID: binary.BigEndian.Uint64(b[8:]), Sent: time.Duration(binary.BigEndian.Uint64(b[16:])), Hops: b[24],
	}
}
