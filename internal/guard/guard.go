// Package guard decides which route requests a node handles, and keeps the
// blacklist. Like the engine, it has no I/O, clock or goroutine. No policy
// trusts an alarm from another node.
package guard

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
)

// Policy names a rule.
type Policy string

// The policies. docs/defences.md gives their sources.
const (
	Adaptive Policy = "adaptive"
	ACRR     Policy = "acrr"
	Fixed    Policy = "fixed"
	MRREQF   Policy = "mrreqf"
	AIF      Policy = "aif"
	Off      Policy = "off"
)

// maxTracked is how many neighbours, and how many originators, a rule is sure to remember.
const maxTracked = 2048

// Config holds the guard's settings.
type Config struct {
	Policy Policy
	// Allow lists the nodes that are never limited or banned.
	Allow []netip.Prefix
	// Ban is the length of a first ban. Each repeat doubles it, up to MaxBan.
	Ban, MaxBan time.Duration
	// LimitForwarded holds the requests passed on to RREQ_RATELIMIT.
	LimitForwarded bool

	// TotalRate is how many floods a second Adaptive admits.
	TotalRate int
	// Interval is the one over which Fixed and ACRR count.
	Interval time.Duration
	// AcceptLimit and BlacklistLimit are those of Fixed.
	AcceptLimit, BlacklistLimit int
	// K and Alpha are ACRR's k and α.
	K, Alpha float64
	// Nodes is the network's size for MRREQF, or 0 for the nodes known.
	Nodes int
}

// rule is one policy.
type rule interface {
	judge(now time.Duration, r request) ruling
}

type request struct {
	aodv.Request
	sender subject
	// arrived is the time by which its sender is judged. A backlog that we read
	// at once is no burst of the sender's. With several interfaces these times
	// are in order only for each sender.
	arrived time.Duration
	// allowed says that Config.Allow lists the originator.
	allowed bool
}

type ruling struct {
	verdict aodv.Verdict
	// guilty is banned for reason, if there is one.
	guilty subject
	reason Reason
}

var (
	admit       = ruling{verdict: aodv.Admit}
	admitHere   = ruling{verdict: aodv.AdmitHere}
	refuse      = ruling{verdict: aodv.RefuseCopy}
	refuseFlood = ruling{verdict: aodv.RefuseFlood}
)

func ban(guilty subject, reason Reason) ruling { return ruling{aodv.RefuseCopy, guilty, reason} }

// subject is someone who is counted and can be banned. A neighbour goes by its
// link address where that is known. So it gains nothing by making up sender
// addresses, and cannot get their owners banned.
type subject uint64

const (
	byStation subject = 1 << (48 + iota)
	bySender
	byOriginator
	byOperator
)

func addressed(kind subject, a netip.Addr) subject {
	b := a.As4()
	return kind | subject(binary.BigEndian.Uint32(b[:]))
}

func senderOf(r aodv.Request) subject {
	if r.Station == [6]byte{} {
		return addressed(bySender, r.From)
	}
	var b [8]byte
	copy(b[2:], r.Station[:])
	return byStation | subject(binary.BigEndian.Uint64(b[:]))
}

// Guard implements aodv.Guard.
type Guard struct {
	config    Config
	rateLimit int
	rule      rule
	blacklist blacklist
	forwarded tally
	stats     Stats
	news      []Entry
}

// Stats are the guard's counters.
type Stats struct {
	// Admitted and Refused count requests. Duplicates that pass are in neither.
	Admitted, Refused uint64
	Bans              uint64
}

// Configure sets the policy, and begins its counts anew. The blacklist stays,
// but for the bans of allowed nodes. It must be called before anything else.
func (g *Guard) Configure(c Config, p aodv.Params) {
	g.config, g.rateLimit = c, p.RREQRateLimit
	maps.DeleteFunc(g.blacklist.bans, func(_ subject, e Entry) bool { return g.allows(e.Addr) })
	limit := float64(p.RREQRateLimit)
	switch c.Policy {
	case Adaptive:
		g.rule = newAdaptive(limit, float64(c.TotalRate))
	case ACRR:
		g.Use(newACRR(c, limit))
	case Fixed:
		g.Use(newFixed(c))
	case MRREQF:
		g.Use(newMRREQF(c.Nodes, limit, p.NetTraversalTime))
	case AIF:
		g.Use(newAIF(limit))
	default:
		g.rule = nil
	}
}

// Admit judges a request.
func (g *Guard) Admit(now time.Duration, r aodv.Request) aodv.Verdict {
	if g.rule == nil || g.allows(r.From) {
		return aodv.Admit
	}
	sender, result := senderOf(r), refuse
	switch {
	case g.blacklist.holds(now, sender):
		// A neighbour that has not banned it yet must not bring us the same flood.
		if g.config.Policy == Adaptive && r.From == r.Originator {
			result = refuseFlood
		}
	case !g.blacklist.holds(now, addressed(byOriginator, r.Originator)):
		result = g.rule.judge(now, request{r, sender, now - r.Age, g.allows(r.Originator)})
	}
	if result.reason != "" {
		entry := Entry{Addr: r.From, Station: r.Station, Reason: result.reason}
		if result.guilty != sender {
			entry = Entry{Addr: r.Originator, Reason: result.reason}
		}
		if g.allows(entry.Addr) {
			return aodv.Admit
		}
		if a, ok := g.rule.(*adaptive); ok {
			a.settle(sender)
		}
		entry.cause = sender
		g.stats.Bans++
		g.news = append(g.news, g.blacklist.strike(now, result.guilty, entry, g.config))
	}
	if result.verdict != aodv.Admit {
		g.stats.Refused++
	} else if !r.Duplicate {
		g.stats.Admitted++
	}
	return result.verdict
}

// MayForward applies the limit on requests passed on, if that is set.
func (g *Guard) MayForward(now time.Duration) bool {
	return !g.config.LimitForwarded || g.forwarded.add(now, time.Second) <= g.rateLimit
}

func (g *Guard) allows(a netip.Addr) bool {
	return slices.ContainsFunc(g.config.Allow, func(p netip.Prefix) bool { return p.Contains(a) })
}

// News hands over the bans since the last call.
func (g *Guard) News() []Entry {
	news := g.news
	g.news = nil
	return news
}

// Stats returns the counters.
func (g *Guard) Stats() Stats { return g.stats }
