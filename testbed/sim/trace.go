package sim

import (
	"fmt"
	"strings"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

func (n *Node) trace(a *aodv.Action) {
	if n.net.Trace == nil {
		return
	}
	var what string
	switch a.Op {
	case aodv.Send:
		what = "broadcasts " + describe(a)
		if a.Via.IsValid() {
			what = fmt.Sprintf("sends %v %s", a.Via, describe(a))
		}
	case aodv.Install:
		what = fmt.Sprintf("routes %v via %v, hops %d, number %d", a.Prefix(), a.Via, a.Hops, a.Seq)
	case aodv.Remove:
		what = fmt.Sprintf("unroutes %v, number %d", a.Prefix(), a.Seq)
	case aodv.Catch:
		what = fmt.Sprintf("catches %v", a.Prefix())
	case aodv.Uncatch:
		what = fmt.Sprintf("no longer catches %v", a.Prefix())
	case aodv.Release:
		what = fmt.Sprintf("releases a packet for %v", a.Dest)
	case aodv.Reject:
		what = fmt.Sprintf("rejects a packet for %v", a.Dest)
	case aodv.Notify:
		what = a.Event.String()
		if a.Dest.IsValid() {
			what += " " + a.Dest.String()
		} else if a.Via.IsValid() {
			what += " " + a.Via.String()
		}
	default:
		return
	}
	n.note(what)
}

// note adds a line about the node to the trace.
func (n *Node) note(what string) {
	if n.net.Trace != nil {
		line := fmt.Sprintf("%8.3f %v %s\n", n.net.now.Seconds(), n.Addr, what)
		_, _ = fmt.Fprint(n.net.Trace, strings.ReplaceAll(line, "10.77.0.", "n"))
	}
}

func (n *Node) traceConfig() {
	if c, p := &n.config, &n.config.Params; n.net.Trace != nil {
		n.note(fmt.Sprintf("has probes %v, hellos %v, feedback %v, wifi %v, counts %v, repair %v, multipath %s, guard %q, watchdog %v, keys %d, sampling above %d, %+v",
			p.Probes, p.Hellos, c.Feedback, c.Wifi, c.Counts, p.LocalRepair, p.Multipath, c.Guard.Policy, c.Watchdog.Enabled, len(c.Keys), p.RestAbove, c.Reach))
	}
}

func (p *play) traceLinks() {
	if p.Trace == nil {
		return
	}
	for _, n := range p.net.Nodes {
		what := "is heard by"
		for _, h := range n.hearers {
			if what += " " + h.node.Addr.String(); h.BroadcastOnly {
				what += " (broadcasts only)"
			}
		}
		n.note(what)
	}
}

func describe(a *aodv.Action) string {
	var m wire.Message
	if err := wire.Decode(a.Data, &m); err != nil {
		return err.Error()
	}
	switch q, p := m.RREQ, m.RREP; {
	case m.Type == wire.TypeRREQ:
		number := fmt.Sprint(q.DestSeq)
		if q.UnknownSeq {
			number = "?"
		}
		return fmt.Sprintf("RREQ from %v/%d for %v/%s, hops %d, TTL %d", q.Originator, q.OriginatorSeq, q.Dest, number, q.Hops, a.TTL)
	case m.Type == wire.TypePathProbe:
		return fmt.Sprintf("PROBE for %v/%d along %v", q.Dest, q.DestSeq, m.Extensions.Addrs(wire.ExtPath, wire.MaxPath))
	case m.Type == wire.TypeRefresh:
		return fmt.Sprintf("REFRESH for %v/%d after %v", q.Dest, q.DestSeq, m.Extensions.Addrs(wire.ExtPath, wire.MaxPath))
	case m.Type == wire.TypeRREP && p.Dest == p.Originator:
		return fmt.Sprintf("hello %v/%d", p.Dest, p.DestSeq)
	case m.Type == wire.TypeRREP:
		return fmt.Sprintf("RREP of %v/%d for %v, hops %d", p.Dest, p.DestSeq, p.Originator, p.Hops)
	case m.Type == wire.TypeRERR && m.RERR.NoDelete:
		return fmt.Sprintf("RERR with N %v", m.RERR.Unreachable)
	case m.Type == wire.TypeRERR:
		return fmt.Sprintf("RERR %v", m.RERR.Unreachable)
	}
	return "RREP-ACK"
}
