package kernelroute

import (
	"errors"
	"fmt"

	"github.com/google/nftables"
)

// Hooks says which of the table's parts are at work. Even a chain without rules
// costs each packet, so a part that rests has none. The meter's sets stay.
type Hooks struct{ Meter, SenderLog bool }

// Hooks returns what was last set. Build sets all.
func (f *Firewall) Hooks() Hooks { return f.hooks }

// SetHooks makes a change in one transaction. After an error the table must be built anew.
func (f *Firewall) SetHooks(want Hooks) error {
	had := f.hooks
	f.hooks = want
	switch {
	case want.Meter && !had.Meter:
		if err := f.meter.section(f.conn, f.table); err != nil {
			return err
		}
	case had.Meter && !want.Meter:
		f.unhook(f.meter.chains...)
	}
	switch {
	case want.SenderLog && !had.SenderLog:
		logSenders(f.conn, f.table, f.SenderLogs)
	case had.SenderLog && !want.SenderLog && len(f.SenderLogs) > 0:
		f.unhook(&nftables.Chain{Table: f.table, Name: senderChain})
	}
	return f.commit()
}

func (f *Firewall) unhook(chains ...*nftables.Chain) {
	for _, chain := range chains {
		f.conn.FlushChain(chain)
		f.conn.DelChain(chain)
	}
}

func (f *Firewall) commit() error {
	err := f.conn.Flush()
	if err == nil {
		return nil
	}
	// The rest of the failed batch's answers would be taken for those to the next.
	conn, failure := openNftables(nftables.AsLasting())
	if failure == nil {
		failure, f.conn = f.conn.CloseLasting(), conn
	}
	return fmt.Errorf("change the hooks of nftables table %s: %w", f.table.Name, errors.Join(explain(err), failure))
}
