package sixrd

import (
	"encoding/binary"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// rerouteMark is the bit that Reroute flips. It is apart from those of common VPNs and container networks.
const rerouteMark = 0x20

// Reroute adds a rule to the daemon's table that has each tunnelled packet routed by its own destination.
//
// The sit driver keeps one IPv4 route for the whole tunnel, and so would hand the packets for
// every node to the next hop of the first. A change of mark in a route chain makes the kernel look again.
func Reroute(conn *nftables.Conn, table *nftables.Table) error {
	const protocolAt = 9
	chain := conn.AddChain(&nftables.Chain{
		Table: table, Name: "ipv6_reroute", Type: nftables.ChainTypeRoute, Hooknum: nftables.ChainHookOutput, Priority: nftables.ChainPriorityMangle,
	})
	conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: []expr.Any{
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: protocolAt, Len: 1},
		&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: []byte{unix.IPPROTO_IPV6}},
		&expr.Meta{Key: expr.MetaKeyMARK, Register: 1},
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 4, Mask: []byte{0xff, 0xff, 0xff, 0xff}, Xor: binary.NativeEndian.AppendUint32(nil, rerouteMark)},
		&expr.Meta{Key: expr.MetaKeyMARK, SourceRegister: true, Register: 1},
	}})
	return nil
}
