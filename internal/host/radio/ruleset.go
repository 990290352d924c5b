package radio

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// Ruleset tells when someone else changes one nftables table.
type Ruleset struct {
	*subscription
	table string
	// touched says that the transaction being read has changed the table.
	touched bool
	// own counts our transactions that are yet to be read.
	own int
}

// OpenRuleset subscribes to changes of the named table.
func OpenRuleset(table string) (*Ruleset, error) {
	s, err := subscribe(unix.NETLINK_NETFILTER, nil, unix.NFNLGRP_NFTABLES)
	if err != nil {
		return nil, err
	}
	return &Ruleset{subscription: s, table: table + "\x00"}, nil
}

// Expect announces a transaction that we have just made on the table.
func (r *Ruleset) Expect() { r.own++ }

// Read reports whether the table may have had more transactions than ours. It
// never blocks. After an error the subscription must be opened anew.
func (r *Ruleset) Read() (tampered bool, err error) {
	const (
		genericHeader = 4
		// Tables, chains, rules, sets and objects all name the table in this attribute.
		tableName = 1
	)
	missed, err := r.read(func(m syscall.NetlinkMessage) {
		switch m.Header.Type & 0xff {
		case unix.NFT_MSG_NEWSETELEM, unix.NFT_MSG_DELSETELEM:
			// Traffic fills the sets again by itself.
		case unix.NFT_MSG_NEWGEN:
			if r.touched && r.own > 0 {
				r.own--
			} else if r.touched {
				tampered = true
			}
			r.touched = false
		default:
			r.touched = r.touched || string(attributeAfter(m.Data, genericHeader, tableName)) == r.table
		}
	})
	if missed {
		r.own, r.touched = 0, false
	}
	return tampered || missed, err
}
