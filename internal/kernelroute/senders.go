package kernelroute

import (
	"fmt"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// SenderLog names the netfilter log group that gets a link's control messages.
type SenderLog struct {
	Link  Link
	Group uint16
}

const senderChain = "senders"

// logSenders has the kernel tell us the link address behind each control
// message. Forwarded packets never pass its chain.
func logSenders(conn *nftables.Conn, table *nftables.Table, logs []SenderLog) {
	if len(logs) == 0 {
		return
	}
	// It comes last, so that it logs only what the host's own firewall lets in.
	chain := addChain(conn, table, senderChain, nftables.ChainHookInput, nftables.ChainPriorityRef(300))
	for _, l := range logs {
		addRule(conn, chain, isControl(), comesBy(l.Link.Name),
			[]expr.Any{&expr.Log{Key: 1 << unix.NFTA_LOG_GROUP, Group: l.Group}})
	}
}

// TrySenderLog fails if the kernel would refuse a SenderLog. It changes nothing,
// as one transaction both makes and deletes its table.
func TrySenderLog() error {
	conn, err := nftables.New()
	if err != nil {
		return fmt.Errorf("open nftables: %w", err)
	}
	table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "aodvd_trial"})
	logSenders(conn, table, []SenderLog{{Group: controlPort}})
	conn.DelTable(table)
	if err := conn.Flush(); err != nil {
		return fmt.Errorf("the kernel lacks the modules nft_log and nfnetlink_log: %w", err)
	}
	return nil
}
