package kernelroute

import (
	"fmt"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// MeterStats describe how full the meter is.
type MeterStats struct {
	// Flows is how many the last report had to read, with or without new packets.
	Flows int
	// Unrecorded counts the packets whose flows found no room.
	Unrecorded uint64
}

// MeterStats returns what the reports so far have found.
func (f *Firewall) MeterStats() MeterStats { return f.meterStats }

// overflow counts the packets that a full set turned away. It is a set itself,
// keyed by protocol, since a rule's counter would go whenever the meter rests.
type overflow struct {
	set *nftables.Set
	// read is its total at the last look.
	read uint64
}

// record adds the rules that count the matching packets with update, or failing that as overflow.
func (o *overflow) record(conn *nftables.Conn, chain *nftables.Chain, match, update []expr.Any) error {
	if o.set == nil {
		const id = 100 // The library would draw it from a counter that it does not lock.
		o.set = &nftables.Set{ID: id, Table: chain.Table, Name: "unrecorded", KeyType: nftables.TypeInetProto, Dynamic: true, Size: 256}
		if err := conn.AddSet(o.set, nil); err != nil {
			return err
		}
	}
	// An update that finds no room ends its rule before the verdict.
	addRule(conn, chain, match, update, verdict(expr.VerdictAccept))
	addRule(conn, chain, match, []expr.Any{
		&expr.Payload{DestRegister: unix.NFT_REG_1, Base: expr.PayloadBaseNetworkHeader, Offset: 9, Len: 1},
		&expr.Dynset{
			SrcRegKey: unix.NFT_REG_1, SetName: o.set.Name, SetID: o.set.ID,
			Operation: unix.NFT_DYNSET_OP_ADD, Exprs: []expr.Any{&expr.Counter{}},
		},
	})
	return nil
}

// collect returns what has been counted since the last call.
func (o *overflow) collect(conn *nftables.Conn) (packets uint64, err error) {
	elements, err := conn.GetSetElements(o.set)
	if err != nil {
		return 0, fmt.Errorf("read set %s of nftables table %s: %w", o.set.Name, o.set.Table.Name, err)
	}
	var total uint64
	for _, e := range elements {
		if e.Counter != nil {
			total += e.Counter.Packets
		}
	}
	packets, o.read = total-min(total, o.read), total
	return packets, nil
}
