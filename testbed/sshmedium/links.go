package sshmedium

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// linkFilter drops the frames of machines that the plan puts out of range.
type linkFilter struct {
	conn    *nftables.Conn
	table   *nftables.Table
	set     *nftables.Set
	inRange []bool
}

func newLinkFilter(iface string) (*linkFilter, error) {
	conn, err := nftables.New(nftables.AsLasting())
	if err != nil {
		return nil, err
	}
	f := &linkFilter{conn: conn, table: &nftables.Table{Family: nftables.TableFamilyNetdev, Name: "aodvlab-" + iface}}
	// An agent that was killed has left its table.
	conn.DelTable(conn.AddTable(f.table))
	conn.AddTable(f.table)
	f.set = &nftables.Set{Table: f.table, Name: "out_of_range", KeyType: nftables.TypeEtherAddr}
	err = conn.AddSet(f.set, nil)
	chain := conn.AddChain(&nftables.Chain{
		Table: f.table, Name: "ingress", Type: nftables.ChainTypeFilter, Device: iface,
		Hooknum: nftables.ChainHookIngress, Priority: nftables.ChainPriorityFirst,
	})
	conn.AddRule(&nftables.Rule{Table: f.table, Chain: chain, Exprs: []expr.Any{
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseLLHeader, Offset: 6, Len: 6},
		&expr.Lookup{SourceRegister: 1, SetName: f.set.Name, SetID: f.set.ID},
		&expr.Verdict{Kind: expr.VerdictDrop},
	}})
	if err == nil {
		err = conn.Flush()
	}
	if err != nil {
		return nil, errors.Join(err, conn.CloseLasting())
	}
	return f, nil
}

// follow sets the links that the plan has at a time.
func (f *linkFilter) follow(p *part, at time.Duration) error {
	inRange := make([]bool, len(p.MACs))
	inRange[p.Node] = true
	for _, l := range p.Plan.LinksAt(at) {
		if l[0] == p.Node || l[1] == p.Node {
			inRange[l[0]], inRange[l[1]] = true, true
		}
	}
	if slices.Equal(inRange, f.inRange) {
		return nil
	}
	f.inRange = inRange
	var elements []nftables.SetElement
	for node, mac := range p.MACs {
		if !inRange[node] {
			elements = append(elements, nftables.SetElement{Key: mac})
		}
	}
	f.conn.FlushSet(f.set)
	var err error
	if len(elements) > 0 {
		err = f.conn.SetAddElements(f.set, elements)
	}
	if err := errors.Join(err, f.conn.Flush()); err != nil {
		return fmt.Errorf("impose links: %w", err)
	}
	return nil
}

func (f *linkFilter) close() error {
	f.conn.DelTable(f.table)
	return errors.Join(f.conn.Flush(), f.conn.CloseLasting())
}
