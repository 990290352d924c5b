package kernelroute

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"aodvd/internal/faultinject"
)

func droppedCounter(turn int) string   { return fmt.Sprint("dropped_", turn) }
func forwardedCounter(turn int) string { return fmt.Sprint("forwarded_", turn) }

// addFaultRules judges what is forwarded from or to the mesh. A packet without
// a route is left to the daemon, which judges it if it ever leaves.
func addFaultRules(conn *nftables.Conn, table *nftables.Table, e faultinject.Effect, links []Link, turn int) {
	forward := addChain(conn, table, "forward", nftables.ChainHookForward, nftables.ChainPrioritySecurity)
	bySource := conn.AddChain(&nftables.Chain{Table: table, Name: "by_source"})
	byDestination := conn.AddChain(&nftables.Chain{Table: table, Name: "by_destination"})
	judge := conn.AddChain(&nftables.Chain{Table: table, Name: "judge"})
	pass := conn.AddChain(&nftables.Chain{Table: table, Name: "pass"})

	for _, l := range links {
		if !e.Silent {
			addRule(conn, forward, routeless(l, expr.CmpOpEq), verdict(expr.VerdictAccept))
		}
	}
	for _, l := range links {
		addRule(conn, forward, comesBy(l.Name), goTo(bySource))
		addRule(conn, forward, leavesBy(l.Name), goTo(bySource))
	}
	sift(conn, bySource, sourceOffset, e.Source, byDestination, pass)
	sift(conn, byDestination, destinationOffset, e.Destination, judge, pass)

	drop := append(count(droppedCounter(turn)), verdict(expr.VerdictDrop)...)
	if e.Share > 0 {
		addRule(conn, judge, chance(e.Share), drop)
	}
	if e.Rate > 0 {
		addRule(conn, judge, overRate(e), drop)
	}
	addRule(conn, judge, goTo(pass))
	addRule(conn, pass, count(forwardedCounter(turn)))
}

// sift sends packets whose address is in list to match, and others to rest.
func sift(conn *nftables.Conn, chain *nftables.Chain, offset uint32, list []netip.Prefix, match, rest *nftables.Chain) {
	for _, p := range list {
		addRule(conn, chain, addressIn(offset, p), goTo(match))
	}
	if len(list) == 0 {
		rest = match
	}
	addRule(conn, chain, goTo(rest))
}

func goTo(chain *nftables.Chain) []expr.Any {
	return []expr.Any{&expr.Verdict{Kind: expr.VerdictGoto, Chain: chain.Name}}
}

func chance(share uint32) []expr.Any {
	if share >= faultinject.Certain {
		return nil
	}
	// The kernel compares bytes, so the number must be big-endian.
	return []expr.Any{
		&expr.Numgen{Register: 1, Type: unix.NFT_NG_RANDOM, Modulus: faultinject.Certain},
		&expr.Byteorder{SourceRegister: 1, DestRegister: 1, Op: expr.ByteorderHton, Len: 4, Size: 4},
		&expr.Cmp{Op: expr.CmpOpLt, Register: 1, Data: binary.BigEndian.AppendUint32(nil, share)},
	}
}

func overRate(e faultinject.Effect) []expr.Any {
	limit := &expr.Limit{Type: expr.LimitTypePkts, Over: true, Rate: uint64(e.Rate), Unit: expr.LimitTimeSecond, Burst: e.Burst()}
	if e.Rate != math.Trunc(e.Rate) {
		limit.Rate, limit.Unit = uint64(math.Round(e.Rate*float64(expr.LimitTimeDay))), expr.LimitTimeDay
	}
	return []expr.Any{limit}
}

func count(counter string) []expr.Any {
	return []expr.Any{&expr.Objref{Type: unix.NFT_OBJECT_COUNTER, Name: counter}}
}
