package kernelroute

import (
	"net/netip"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// A socket that is bound to an interface sees only the routes through that
// interface. So each has catch routes of its own, whose gateway is this dummy
// address of RFC 7600, and a rule hands what takes them to the daemon.
var boundGateway = netip.AddrFrom4([4]byte{192, 0, 0, 8})

// CatchBound is the section that leads the routeless packets of bound sockets
// into the device with the given index. It needs the module nft_dup_ipv4.
func CatchBound(links []Link, device int) Section {
	const ttlAt, destinationAt = 8, 16
	overwrite := func(offset uint32, value ...byte) []expr.Any {
		return []expr.Any{
			&expr.Immediate{Register: 1, Data: value},
			&expr.Payload{
				OperationType: expr.PayloadWrite, SourceRegister: 1,
				Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: uint32(len(value)),
			},
		}
	}
	return func(conn *nftables.Conn, table *nftables.Table) error {
		chain := lastOut(table)
		for _, l := range links {
			addRule(conn, chain, []expr.Any{
				&expr.Rt{Register: 1, Key: expr.RtNexthop4},
				&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: boundGateway.AsSlice()},
			}, metaIs(expr.MetaKeyOIF, ifindex(l)...), []expr.Any{
				&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: destinationAt, Len: 4},
				&expr.Immediate{Register: 2, Data: ifindex(Link{Index: device})},
				&expr.Dup{RegAddr: 1, RegDev: 2, IsRegDevSet: true},
			},
				// A drop would fail the sender's system call. The original goes to
				// loopback instead, and ends there for its checksum, which is now wrong.
				overwrite(destinationAt, l.Addr.Addr().AsSlice()...), overwrite(ttlAt, 0))
		}
		return nil
	}
}
