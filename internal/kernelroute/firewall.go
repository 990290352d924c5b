package kernelroute

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

const controlPort = 654

// A Section adds chains, sets and rules to the daemon's nftables table. It is
// called each time the table is built, and must not call Flush.
type Section func(conn *nftables.Conn, table *nftables.Table) error

// Firewall is the daemon's nftables table. By itself it records traffic, and
// drops nothing but ICMP redirects that would go into the mesh.
type Firewall struct {
	conn      *nftables.Conn
	table     *nftables.Table
	meter     meter
	hooks     Hooks
	inherited []*nftables.Table
	// meterStats outlast a rebuilt table.
	meterStats MeterStats
	// SenderLogs may change only right before Build.
	SenderLogs []SenderLog
	// Entering, if set before Build, also records what other interfaces forward into the mesh.
	Entering bool
}

// OpenFirewall prepares a table named after first, one of the daemon's
// interfaces, so that daemons on other interfaces have tables of their own.
func OpenFirewall(first Link) (*Firewall, error) {
	conn, err := openNftables(nftables.AsLasting())
	if err != nil {
		return nil, fmt.Errorf("open nftables (the kernel needs nf_tables): %w", err)
	}
	return &Firewall{conn: conn, table: tableFor(first)}, nil
}

func tableFor(l Link) *nftables.Table { return namedTable("aodvd-", l) }

// namedTable leaves out of the name what `nft` could list but not read again.
func namedTable(prefix string, l Link) *nftables.Table {
	name := unreadable.ReplaceAllStringFunc(l.Name, func(s string) string { return fmt.Sprintf("_%x", s) })
	return &nftables.Table{Family: nftables.TableFamilyIPv4, Name: prefix + name}
}

var unreadable = regexp.MustCompile(`[^\w.-]`)

// Name is the table's name in the ip family.
func (f *Firewall) Name() string {
	return f.table.Name
}

// Inherit finds the tables that an earlier run on any of links left, and counts
// them. They go on working until Build replaces them. One that was loaded from a
// saved ruleset is replaced too, but is not counted, as it shows no crash.
func (f *Firewall) Inherit(links []Link) (int, error) {
	tables, err := f.conn.ListTablesOfFamily(nftables.TableFamilyIPv4)
	if err != nil {
		return 0, fmt.Errorf("list nftables tables (the kernel needs nf_tables): %w", explain(err))
	}
	left := 0
	for _, t := range tables {
		if !slices.ContainsFunc(links, func(l Link) bool { return tableFor(l).Name == t.Name }) {
			continue
		}
		f.inherited = append(f.inherited, t)
		rules, _ := f.conn.GetRules(t, lastOut(t)) // Without the chain there is no signature.
		if slices.ContainsFunc(rules, func(r *nftables.Rule) bool { return string(r.UserData) == signature }) {
			left++
		}
	}
	return left, nil
}

// signature marks a table that a daemon built. It is a rule's user data, of a
// type that `nft` does not know, and so does not save.
const signature = "\x65\x05aodvd"

// deleteTables adds the deletion of our table, and of the inherited ones, to a transaction.
func (f *Firewall) deleteTables(conn *nftables.Conn) {
	for _, t := range append([]*nftables.Table{f.table}, f.inherited...) {
		conn.AddTable(t) // Deleting a missing table would fail the batch.
		conn.DelTable(t)
	}
}

// Build makes the table in one transaction, in place of whatever is left of it.
// A flow is remembered for keep after its last packet.
func (f *Firewall) Build(links []Link, keep time.Duration, extra ...Section) error {
	// A connection of its own takes a half-made batch with it on failure.
	conn, err := openNftables()
	if err != nil {
		return fmt.Errorf("open nftables: %w", err)
	}
	f.deleteTables(conn)
	conn.AddTable(f.table)
	m := newMeter(links, keep)
	m.entering = f.Entering
	for _, section := range append([]Section{noRedirects(links), m.section}, extra...) {
		if err := section(conn, f.table); err != nil {
			return fmt.Errorf("build nftables table %s: %w", f.table.Name, err)
		}
	}
	logSenders(conn, f.table, f.SenderLogs)
	if err := conn.Flush(); err != nil {
		return fmt.Errorf("create nftables table %s: %w", f.table.Name, explain(err))
	}
	f.meter, f.hooks, f.inherited = *m, Hooks{Meter: true, SenderLog: true}, nil
	return nil
}

// Close leaves the table as it is.
func (f *Firewall) Close() error { return f.conn.CloseLasting() }

// Delete deletes the table.
func (f *Firewall) Delete() error {
	f.deleteTables(f.conn)
	if err := f.conn.Flush(); err != nil {
		return fmt.Errorf("delete nftables table %s: %w", f.table.Name, explain(err))
	}
	return nil
}

// noRedirects backs up the send_redirects sysctl of "all", which another daemon
// on this host may put back while we still run.
func noRedirects(links []Link) Section {
	const icmpRedirect = 5
	return func(conn *nftables.Conn, table *nftables.Table) error {
		chain := conn.AddChain(lastOut(table))
		for _, l := range links {
			conn.AddRule(&nftables.Rule{Table: table, Chain: chain, UserData: []byte(signature), Exprs: slices.Concat(
				protocolIs(unix.IPPROTO_ICMP), transportIs(0, icmpRedirect), leavesBy(l.Name), verdict(expr.VerdictDrop))})
		}
		return nil
	}
}

// lastOut is the one chain that our own packets pass while the meter rests, as
// each chain costs them more than its rules do. The host's own firewall comes first.
func lastOut(table *nftables.Table) *nftables.Chain {
	return &nftables.Chain{
		Table: table, Name: "last_out", Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookOutput, Priority: nftables.ChainPriorityRef(300),
	}
}

func addChain(conn *nftables.Conn, table *nftables.Table, name string, hook *nftables.ChainHook,
	priority *nftables.ChainPriority,
) *nftables.Chain {
	return conn.AddChain(&nftables.Chain{Table: table, Name: name, Type: nftables.ChainTypeFilter, Hooknum: hook, Priority: priority})
}

func addRule(conn *nftables.Conn, chain *nftables.Chain, parts ...[]expr.Any) {
	conn.AddRule(&nftables.Rule{Table: chain.Table, Chain: chain, Exprs: slices.Concat(parts...)})
}

func metaIs(key expr.MetaKey, value ...byte) []expr.Any {
	return []expr.Any{&expr.Meta{Key: key, Register: 1}, &expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: value}}
}

// protocolIs reads the header, which nftables does faster than it asks for meta l4proto.
func protocolIs(protocol byte) []expr.Any {
	return payloadCmp(expr.PayloadBaseNetworkHeader, 9, expr.CmpOpEq, protocol)
}

func isControl() []expr.Any {
	return append(protocolIs(unix.IPPROTO_UDP), transportIs(2, controlPort>>8, controlPort&0xff)...)
}

func transportIs(offset uint32, value ...byte) []expr.Any {
	return payloadCmp(expr.PayloadBaseTransportHeader, offset, expr.CmpOpEq, value...)
}

func payloadCmp(base expr.PayloadBase, offset uint32, op expr.CmpOp, value ...byte) []expr.Any {
	return []expr.Any{
		&expr.Payload{DestRegister: 1, Base: base, Offset: offset, Len: uint32(len(value))},
		&expr.Cmp{Op: op, Register: 1, Data: value},
	}
}

// Where the addresses lie in an IP header.
const sourceOffset, destinationOffset = 12, 16

func addressIn(offset uint32, p netip.Prefix) []expr.Any {
	return []expr.Any{
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: 4},
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 4, Mask: net.CIDRMask(p.Bits(), 32), Xor: make([]byte, 4)},
		&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: p.Masked().Addr().AsSlice()},
	}
}

func verdict(kind expr.VerdictKind) []expr.Any {
	return []expr.Any{&expr.Verdict{Kind: kind}}
}

// Rules and sets know an interface by its name alone. With an index in it, a saved
// ruleset would not load while the interface is missing, as it may be at boot.

func comesBy(name string) []expr.Any  { return nameCmp(expr.MetaKeyIIFNAME, expr.CmpOpEq, name) }
func leavesBy(name string) []expr.Any { return nameCmp(expr.MetaKeyOIFNAME, expr.CmpOpEq, name) }

func nameCmp(key expr.MetaKey, op expr.CmpOp, name string) []expr.Any {
	padded := make([]byte, unix.IFNAMSIZ)
	copy(padded, name)
	return []expr.Any{&expr.Meta{Key: key, Register: 1}, &expr.Cmp{Op: op, Register: 1, Data: padded}}
}
