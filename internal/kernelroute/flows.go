package kernelroute

import (
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// MaxFlows bounds each set of flows. Packets of further flows pass unrecorded, and are counted.
const MaxFlows = 8192

// FlowKey tells flows apart.
type FlowKey struct {
	Src, Dst netip.Addr
	// Index is the interface that the packets came in on, or 0 if they enter the mesh here.
	Index int
	// From is the link address that they came from, where there is one.
	From [6]byte
}

// Flow is the data that has passed since the last report.
type Flow struct {
	FlowKey
	Packets, Bytes uint64
	// Last is when the latest packet passed, to within a kernel tick.
	Last time.Duration
}

// meter records each data packet with a single set update, and turns the sets'
// running totals into differences.
type meter struct {
	links  []Link
	keep   time.Duration
	sets   []flowSet
	totals map[FlowKey]Flow
	report []Flow
	// entering is as in Firewall.
	entering bool
	chains   []*nftables.Chain
	overflow overflow
}

func newMeter(links []Link, keep time.Duration) *meter {
	return &meter{links: links, keep: keep, totals: map[FlowKey]Flow{}}
}

// A key holds source, destination and link address, each padded to whole
// registers. The shorter key is a prefix of the longer.
const (
	plainFields = 2
	etherFields = 3
)

// flowSet holds the flows that come in by one interface, or with index 0 those that enter the mesh here.
type flowSet struct {
	*nftables.Set
	index int
}

var keyFields = []struct {
	kind nftables.SetDatatype
	load expr.Any
}{
	{nftables.TypeIPAddr, &expr.Payload{DestRegister: unix.NFT_REG_1, Base: expr.PayloadBaseNetworkHeader, Offset: 12, Len: 4}},
	{nftables.TypeIPAddr, &expr.Payload{DestRegister: unix.NFT_REG32_01, Base: expr.PayloadBaseNetworkHeader, Offset: 16, Len: 4}},
	{nftables.TypeEtherAddr, &expr.Payload{DestRegister: unix.NFT_REG32_02, Base: expr.PayloadBaseLLHeader, Offset: 6, Len: 6}},
}

func parseKey(b []byte, index int) FlowKey {
	var key [16]byte
	copy(key[:], b)
	return FlowKey{
		Src:   netip.AddrFrom4([4]byte(key[0:])),
		Dst:   netip.AddrFrom4([4]byte(key[4:])),
		Index: index,
		From:  [6]byte(key[8:]),
	}
}

func (m *meter) section(conn *nftables.Conn, table *nftables.Table) error {
	// Both chains see the addresses that are on the air: the first comes before
	// destination NAT, and the second after it.
	in := addChain(conn, table, "meter_in", nftables.ChainHookPrerouting, nftables.ChainPriorityMangle)
	out := addChain(conn, table, "meter_out", nftables.ChainHookOutput, nftables.ChainPrioritySecurity)
	m.chains = []*nftables.Chain{in, out}
	for _, chain := range m.chains {
		addRule(conn, chain, isControl(), verdict(expr.VerdictAccept))
		addRule(conn, chain, laterFragment(), verdict(expr.VerdictAccept))
	}
	for i, l := range m.links {
		fields := plainFields
		match := append(comesBy(l.Name), metaIs(expr.MetaKeyPKTTYPE, unix.PACKET_HOST)...)
		if l.Ethernet {
			fields = etherFields
			// Without this test, `nft list` cannot name the link address.
			match = append(match, metaIs(expr.MetaKeyIIFTYPE, binary.NativeEndian.AppendUint16(nil, unix.ARPHRD_ETHER)...)...)
		}
		received, err := m.update(conn, table, fmt.Sprint("received_", i), l.Index, fields)
		if err != nil {
			return err
		}
		if err := m.overflow.record(conn, in, match, received); err != nil {
			return err
		}

		sent, err := m.update(conn, table, "sent", 0, plainFields)
		if err != nil {
			return err
		}
		match = slices.Concat(routedBy(l),
			payloadCmp(expr.PayloadBaseNetworkHeader, 16, expr.CmpOpLt, 224, 0, 0, 0),
			payloadCmp(expr.PayloadBaseNetworkHeader, 16, expr.CmpOpNeq, l.Broadcast().AsSlice()...))
		if err := m.overflow.record(conn, out, match, sent); err != nil {
			return err
		}
	}
	if m.entering {
		return m.countEntering(conn, table)
	}
	return nil
}

func (m *meter) countEntering(conn *nftables.Conn, table *nftables.Table) error {
	chain := addChain(conn, table, "meter_entering", nftables.ChainHookForward, nftables.ChainPrioritySecurity)
	m.chains = append(m.chains, chain)
	for _, l := range m.links {
		addRule(conn, chain, comesBy(l.Name), verdict(expr.VerdictAccept))
	}
	for _, l := range m.links {
		sent, err := m.update(conn, table, "sent", 0, plainFields)
		if err != nil {
			return err
		}
		if err := m.overflow.record(conn, chain, routedBy(l), sent); err != nil {
			return err
		}
	}
	return nil
}

// routedBy leaves out what has no route yet, so that a sweep of absent addresses cannot fill the set.
func routedBy(l Link) []expr.Any { return append(leavesBy(l.Name), routeless(l, expr.CmpOpNeq)...) }

// laterFragment matches a packet that has no port to tell control from data.
// The first fragment stands for it.
func laterFragment() []expr.Any {
	return []expr.Any{
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: 6, Len: 2},
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 2, Mask: []byte{0x1f, 0xff}, Xor: []byte{0, 0}},
		&expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: []byte{0, 0}},
	}
}

// update returns the expressions that count a packet in the named set.
func (m *meter) update(conn *nftables.Conn, table *nftables.Table, name string, index, fields int) ([]expr.Any, error) {
	var exprs []expr.Any
	var kinds []nftables.SetDatatype
	for _, field := range keyFields[:fields] {
		exprs, kinds = append(exprs, field.load), append(kinds, field.kind)
	}
	set, err := m.set(conn, table, name, index, kinds)
	if err != nil {
		return nil, err
	}
	return append(exprs, &expr.Dynset{
		SrcRegKey: unix.NFT_REG_1, SetName: name, SetID: set.ID,
		Operation: unix.NFT_DYNSET_OP_UPDATE, Exprs: []expr.Any{&expr.Counter{}},
	}), nil
}

func (m *meter) set(conn *nftables.Conn, table *nftables.Table, name string, index int, kinds []nftables.SetDatatype) (*nftables.Set, error) {
	for _, set := range m.sets {
		if set.Name == name {
			return set.Set, nil
		}
	}
	set := &nftables.Set{
		// The library would draw the ID from a counter that it does not lock.
		ID: uint32(1 + len(m.sets)), Table: table, Name: name, KeyType: nftables.MustConcatSetType(kinds...),
		Dynamic: true, HasTimeout: true, Timeout: m.keep, Size: MaxFlows,
	}
	m.sets = append(m.sets, flowSet{set, index})
	return set, conn.AddSet(set, nil)
}

// Flows reports what has passed since the last call, on the clock that gives
// now. The result is valid until the next call.
func (f *Firewall) Flows(now time.Duration) ([]Flow, error) {
	m := &f.meter
	m.report, f.meterStats.Flows = m.report[:0], 0
	for _, set := range m.sets {
		elements, err := f.conn.GetSetElements(set.Set)
		if err != nil {
			return m.report, fmt.Errorf("read set %s of nftables table %s: %w", set.Name, f.table.Name, err)
		}
		f.meterStats.Flows += len(elements)
		for _, e := range elements {
			if e.Counter != nil {
				m.observe(Flow{parseKey(e.Key, set.index), e.Counter.Packets, e.Counter.Bytes, now - max(0, m.keep-e.Expires)})
			}
		}
	}
	// Totals go by age and not by absence, as a dump can miss a live element.
	maps.DeleteFunc(m.totals, func(_ FlowKey, total Flow) bool { return now-total.Last > m.keep })
	// Expired flows take up room until the kernel collects them, so a set can
	// be full well before it seems so. A small one is spared the extra read.
	if f.meterStats.Flows < MaxFlows/16 {
		return m.report, nil
	}
	unrecorded, err := m.overflow.collect(f.conn)
	f.meterStats.Unrecorded += unrecorded
	return m.report, err
}

func (m *meter) observe(total Flow) {
	old := m.totals[total.FlowKey]
	// An element that expired and came back between two reads counts from zero.
	if total.Packets < old.Packets || total.Bytes < old.Bytes ||
		total.Packets == old.Packets && total.Last-old.Last > m.keep/2 {
		old = Flow{}
	}
	if total.Packets == old.Packets {
		return
	}
	m.totals[total.FlowKey] = total
	m.report = append(m.report, Flow{total.FlowKey, total.Packets - old.Packets, total.Bytes - old.Bytes, total.Last})
}
