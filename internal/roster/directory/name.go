package directory

import (
	"net/netip"
	"time"

	"aodvd/internal/recent"
	"aodvd/internal/roster/flood"
	"aodvd/internal/roster/identity"
)

const (
	// NameTime is how long a name's address is kept. It is short, because an automatic address can move.
	NameTime = 10 * time.Second
	// unknownTime is how long after its lookup began a name that nobody has is not asked for again.
	// It outlasts the retries of one resolver call.
	unknownTime = 5 * time.Second
	maxNames    = 256
)

// lookupRate bounds the floods that the programs of this host can cause.
var lookupRate = flood.Rate{Pause: time.Second / 2, Burst: 32}

// Name is a name that was found.
type Name struct {
	Name string
	Addr netip.Addr
}

type nameState struct {
	known recent.Map[string, *lookup]
	// A name that was once found has a budget apart, so that a program which asks for made-up ones cannot shut it out.
	lookups, repeats flood.Budget
	found            recent.Map[string, bool]
}

// lookup has no address while it runs, or if nobody answered.
type lookup struct {
	addr  netip.Addr
	until time.Duration
}

// Resolve looks for the node with a name. If one is found, it comes as News.
func (d *Directory) Resolve(now time.Duration, name string) {
	if l, known := d.names.known.Get(name); known && now < l.until {
		if l.addr.IsValid() {
			d.news.Names = append(d.news.Names, Name{name, l.addr})
		}
		return
	}
	if !identity.ValidName(name) || name == d.self.Name {
		return
	}
	budget := &d.names.lookups
	if found, _ := d.names.found.Get(name); found {
		budget = &d.names.repeats
	}
	if !budget.Spend(now, lookupRate) {
		d.stats.Refused++
		return
	}
	l := &lookup{until: now + unknownTime}
	d.names.known.Put(name, l)
	open := func() bool { return !l.addr.IsValid() }
	d.ask(now, query{topic: topicName, name: name}, open, func(now time.Duration, a answer) {
		if open() && a.Name == name {
			l.addr, l.until = a.Addrs[0], now+NameTime
			d.names.found.Put(name, true)
			d.news.Names = append(d.news.Names, Name{name, l.addr})
		}
	})
}

func (d *Directory) answerName(q query, from link) {
	if q.name == d.self.Name {
		d.reply(from, q.id, d.entry())
	}
}
