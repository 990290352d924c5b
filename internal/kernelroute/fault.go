package kernelroute

import (
	"errors"
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"aodvd/internal/faultinject"
)

// Faults applies a fault's effect to forwarded data. It has a table of its own,
// so that its counters outlast a rebuilt Firewall and never disturb the meter.
// The kernel ties that table to our socket: it goes when the process dies, and
// `nft flush ruleset` passes it by.
type Faults struct {
	table *nftables.Table
	// conn is nil until there is something to apply.
	conn *nftables.Conn

	effect faultinject.Effect
	links  []Link
	// Faults take turns on two pairs of counters, so that each packet is
	// counted for the fault that judged it.
	tallies [2]tally
	turn    int
}

type tally struct {
	run  int
	read faultinject.Counts
}

func faultTable(l Link) *nftables.Table { return namedTable("aodvd_fault-", l) }

// OpenFaults deletes any fault that an earlier run on links left. One can be
// left only before Linux 5.12, where a table cannot have an owner.
func OpenFaults(links []Link) (*Faults, error) {
	conn, err := openNftables()
	if err != nil {
		return nil, fmt.Errorf("open nftables: %w", err)
	}
	tables, err := conn.ListTablesOfFamily(nftables.TableFamilyIPv4)
	if err != nil {
		return nil, fmt.Errorf("list nftables tables: %w", explain(err))
	}
	for _, t := range tables {
		if slices.ContainsFunc(links, func(l Link) bool { return faultTable(l).Name == t.Name }) {
			conn.DelTable(t)
		}
	}
	if err := conn.Flush(); err != nil {
		return nil, fmt.Errorf("delete the fault of an earlier run: %w", explain(err))
	}
	return &Faults{table: faultTable(links[0])}, nil
}

// Apply replaces the rules in one transaction, unless nothing has changed.
// Call Collect between two changes of run.
func (f *Faults) Apply(e faultinject.Effect, links []Link) error {
	if e.Equal(f.effect) && (e.Run == 0 || slices.Equal(links, f.links)) {
		return nil
	}
	if f.conn == nil {
		if err := f.create(); err != nil {
			return fmt.Errorf("create nftables table %s: %w", f.table.Name, explain(err))
		}
	}
	turn := f.turn
	if e.Run != 0 && e.Run != f.tallies[turn].run {
		turn = 1 - turn
	}
	f.conn.FlushTable(f.table)
	if e.Run != 0 {
		addFaultRules(f.conn, f.table, e, links, turn)
	}
	if err := f.conn.Flush(); err != nil {
		return fmt.Errorf("set the rules of nftables table %s (the kernel needs nft_numgen and nft_limit): %w",
			f.table.Name, explain(err))
	}
	f.effect, f.links, f.turn = e, links, turn
	if e.Run != 0 {
		f.tallies[turn].run = e.Run
	}
	return nil
}

func (f *Faults) create() error {
	var socket *netlink.Conn
	conn, err := openNftables(nftables.AsLasting(), nftables.WithSockOptions(func(c *netlink.Conn) error {
		socket = c
		return nil
	}))
	if err != nil {
		return err
	}
	if addOwnedTable(socket, f.table) != nil {
		conn.AddTable(f.table)
	}
	for turn := range f.tallies {
		for _, name := range []string{droppedCounter(turn), forwardedCounter(turn)} {
			conn.AddObj(&nftables.CounterObj{Table: f.table, Name: name})
		}
	}
	if err := conn.Flush(); err != nil {
		return errors.Join(err, conn.CloseLasting())
	}
	f.conn = conn
	return nil
}

// addOwnedTable writes the message itself, as the library sends no table flags.
func addOwnedTable(socket *netlink.Conn, table *nftables.Table) error {
	const flagOwner = 2
	batch := func(kind netlink.HeaderType) netlink.Message {
		return netlink.Message{
			Header: netlink.Header{Type: kind, Flags: netlink.Request},
			Data:   []byte{unix.AF_UNSPEC, unix.NFNETLINK_V0, 0, unix.NFNL_SUBSYS_NFTABLES},
		}
	}
	attrs, err := netlink.MarshalAttributes([]netlink.Attribute{
		{Type: unix.NFTA_TABLE_NAME, Data: []byte(table.Name + "\x00")},
		{Type: unix.NFTA_TABLE_FLAGS, Data: []byte{0, 0, 0, flagOwner}},
	})
	if err != nil {
		return err
	}
	add := netlink.Message{
		Header: netlink.Header{
			Type:  unix.NFNL_SUBSYS_NFTABLES<<8 | unix.NFT_MSG_NEWTABLE,
			Flags: netlink.Request | netlink.Acknowledge | netlink.Create,
		},
		Data: append([]byte{byte(table.Family), unix.NFNETLINK_V0, 0, 0}, attrs...),
	}
	if _, err := socket.SendMessages([]netlink.Message{batch(unix.NFNL_MSG_BATCH_BEGIN), add, batch(unix.NFNL_MSG_BATCH_END)}); err != nil {
		return err
	}
	_, err = socket.Receive()
	return err
}

// Collect hands credit what has been counted since the last call.
func (f *Faults) Collect(credit func(run int, c faultinject.Counts)) error {
	if f.conn == nil {
		return nil
	}
	objects, err := f.conn.GetObjects(f.table)
	if err != nil {
		return fmt.Errorf("read the counters of nftables table %s: %w", f.table.Name, err)
	}
	packets := map[string]uint64{}
	for _, o := range objects {
		if c, ok := o.(*nftables.CounterObj); ok {
			packets[c.Name] = c.Packets
		}
	}
	for turn := range f.tallies {
		t := &f.tallies[turn]
		// A counter that someone has reset must not count backwards.
		now := faultinject.Counts{Dropped: packets[droppedCounter(turn)], Forwarded: packets[forwardedCounter(turn)]}
		credit(t.run, faultinject.Counts{
			Dropped:   now.Dropped - min(now.Dropped, t.read.Dropped),
			Forwarded: now.Forwarded - min(now.Forwarded, t.read.Forwarded),
		})
		t.read = now
	}
	return nil
}

// Close deletes the table.
func (f *Faults) Close() error {
	if f.conn == nil {
		return nil
	}
	f.conn.DelTable(f.table)
	if err := errors.Join(f.conn.Flush(), f.conn.CloseLasting()); err != nil {
		return fmt.Errorf("delete nftables table %s: %w", f.table.Name, explain(err))
	}
	return nil
}
