package faultinject

import (
	"net/netip"
	"time"

	"aodvd/extend"
	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

const (
	forgedLifetime = 10 * time.Second
	// A node that seeks a true route after a forgery lies to no other originator
	// about that destination for lieSpan. Otherwise two such nodes would answer
	// each other's requests for ever. It remembers maxLies destinations.
	lieSpan = 30 * time.Second
	maxLies = 1024
	// maxTreated is more floods than can wait in the engine.
	maxTreated = 512
)

type lie struct {
	to    netip.Addr
	until time.Duration
}

type floodID struct {
	originator netip.Addr
	id         uint32
}

// Treat is part of aodv.Conduct. A fault is asked only once about each flood.
func (in *Injector) Treat(now time.Duration, from netip.Addr, q *wire.RREQ) aodv.Treatment {
	if in.state != Active {
		return aodv.Treatment{}
	}
	flood := floodID{q.Originator, q.ID}
	t, known := in.treated.Get(flood)
	if !known {
		t = in.decide(now, from, q)
		in.treated.Put(flood, t)
	}
	return t
}

func (in *Injector) decide(now time.Duration, from netip.Addr, q *wire.RREQ) aodv.Treatment {
	switch t := in.ask(from, q); t.Action {
	case extend.Ignore:
		return aodv.Treatment{Ignore: true}
	case extend.Rush:
		in.add(Counts{RequestsRushed: 1})
		return aodv.Treatment{Rush: true}
	case extend.Forge:
		return in.forge(now, q, t)
	}
	return aodv.Treatment{}
}

// Helps is part of aodv.Conduct.
func (in *Injector) Helps(from netip.Addr, q *wire.RREQ) bool {
	return in.ask(from, q).Action != extend.Ignore
}

func (in *Injector) ask(from netip.Addr, q *wire.RREQ) extend.Treatment {
	t := in.behavior.Treat(extend.Request{From: from, Originator: q.Originator, Dest: q.Dest, ID: q.ID, Hops: max(int(q.Hops)-1, 0)})
	if t.Action == extend.Ignore {
		in.add(Counts{RequestsIgnored: 1})
	}
	return t
}

func (in *Injector) forge(now time.Duration, q *wire.RREQ, t extend.Treatment) aodv.Treatment {
	if in.node.Inheriting() {
		return aodv.Treatment{}
	}
	seek := !in.effect.dropsAll()
	if seek {
		if last, _ := in.lies.Get(q.Dest); now < last.until && last.to != q.Originator {
			return aodv.Treatment{}
		}
		in.lies.Put(q.Dest, lie{q.Originator, now + lieSpan})
	}
	p := &wire.RREP{Dest: q.Dest, DestSeq: wire.Seq(min(t.Lead, extend.MaxLead)), Hops: hopCount(t.Hops), Lifetime: forgedLifetime}
	if !q.UnknownSeq {
		p.DestSeq += q.DestSeq
	}
	in.add(Counts{RepliesForged: 1})
	return aodv.Treatment{Forged: p, Seek: seek}
}
