package kernelroute

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// Masquerade hides the mesh behind an uplink. It needs the modules nft_ct,
// nft_chain_nat and nft_masq.
type Masquerade struct {
	// Uplink goes by name, so that the rules stand before the interface comes.
	Uplink string
	Links  []Link
	// Mesh and Networks are the sources that are hidden.
	Mesh, Networks []netip.Prefix
	// Invited are the announced networks on the uplink's side, which may call in.
	Invited []netip.Prefix
}

// Section adds the rules to the daemon's table.
func (m Masquerade) Section(conn *nftables.Conn, table *nftables.Table) error {
	nat := conn.AddChain(&nftables.Chain{
		Table: table, Name: "masquerade_out", Type: nftables.ChainTypeNAT,
		Hooknum: nftables.ChainHookPostrouting, Priority: nftables.ChainPriorityNATSource,
	})
	for _, p := range slices.Concat(m.Mesh, m.Networks) {
		addRule(conn, nat, leavesBy(m.Uplink), addressIn(sourceOffset, p), []expr.Any{&expr.Masq{}})
	}
	m.admitReplies(conn, table)
	return nil
}

// admitReplies closes what forwarding on the uplink would open. A port that the
// operator forwards stays open.
func (m Masquerade) admitReplies(conn *nftables.Conn, table *nftables.Table) {
	const statusDestinationNAT = 1 << 5
	forward := addChain(conn, table, "gateway", nftables.ChainHookForward, nftables.ChainPriorityFilter)
	in := conn.AddChain(&nftables.Chain{Table: table, Name: "from_uplink"})
	addRule(conn, forward, comesBy(m.Uplink), goTo(in))
	addRule(conn, in, connectionHas(expr.CtKeySTATE, expr.CtStateBitESTABLISHED|expr.CtStateBitRELATED), verdict(expr.VerdictAccept))
	addRule(conn, in, connectionHas(expr.CtKeySTATUS, statusDestinationNAT), verdict(expr.VerdictAccept))
	for _, p := range m.Invited {
		addRule(conn, in, addressIn(sourceOffset, p), verdict(expr.VerdictAccept))
	}
	for _, l := range m.Links {
		addRule(conn, in, leavesBy(l.Name), verdict(expr.VerdictDrop))
		addRule(conn, in, routeless(l, expr.CmpOpEq), verdict(expr.VerdictDrop))
	}
	for _, p := range m.Networks {
		addRule(conn, in, addressIn(destinationOffset, p), verdict(expr.VerdictDrop))
	}
}

func connectionHas(key expr.CtKey, bits uint32) []expr.Any {
	return []expr.Any{
		&expr.Ct{Register: 1, Key: key},
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 4, Mask: binary.NativeEndian.AppendUint32(nil, bits), Xor: make([]byte, 4)},
		&expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: make([]byte, 4)},
	}
}
