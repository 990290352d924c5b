package aodv

import (
	"errors"
	"fmt"
	"time"
)

// Profile names a set of defaults.
type Profile string

// The profiles.
const (
	// ProfileDefault is tuned, and still understood by any RFC 3561 node.
	ProfileDefault Profile = "default"
	// ProfileRFC has the RFC's timers, and sends no routine probe or extension.
	ProfileRFC Profile = "rfc3561"
)

// Params are the protocol's settings.
type Params struct {
	// The parameters of RFC 3561 section 10.
	ActiveRouteTimeout time.Duration
	AllowedHelloLoss   int
	HelloInterval      time.Duration
	LocalAddTTL        int
	NetDiameter        int
	NodeTraversalTime  time.Duration
	RERRRateLimit      int
	RREQRetries        int
	RREQRateLimit      int
	TimeoutBuffer      int
	TTLIncrement       int
	TTLThreshold       int

	// Derive computes those of these that are zero.
	BlacklistTimeout  time.Duration
	DeletePeriod      time.Duration
	MaxRepairTTL      int
	MyRouteTimeout    time.Duration
	NetTraversalTime  time.Duration
	NextHopWait       time.Duration
	PathDiscoveryTime time.Duration
	TTLStart          int

	// The RFC computes these anew for each request. Zero does that, and any
	// other value fixes them.
	MinRepairTTL      int
	RingTraversalTime time.Duration
	TTLValue          int

	// What the RFC leaves to the implementation.
	Hellos          bool // section 6.9
	LocalRepair     bool // section 6.12
	Gratuitous      bool // the G flag on our RREQs
	DestinationOnly bool // the D flag on our RREQs
	ReplyAck        bool // the A flag on our RREPs, and the blacklist of section 6.8
	Extensions      bool // send extensions, and obey those of our own design

	// AdaptiveDiscovery takes ring sizes and waits from measured times.
	AdaptiveDiscovery bool
	// DiscoveryTimeout is when an adaptive discovery gives up.
	DiscoveryTimeout time.Duration
	// Jitter is the longest random delay before a RREQ is passed on.
	Jitter time.Duration

	// Probes checks links that carry data, and links before routes move to them.
	Probes bool
	// ProbeBudget is the most that probes may cost, in percent of a link's data.
	ProbeBudget float64
	// AckTries is how often a reply or probe is sent before the link counts as broken.
	AckTries int
	// LinkFailures is how many frames in a row a driver must lose before the link counts as broken.
	LinkFailures int
	// MinHellos is how many hellos in a row it takes to move a route to their sender.
	MinHellos int
	// RestAbove is the packets a second from which the meter rests, given Probes. 0 is never.
	RestAbove int

	// Metric is what makes one route better than another. Empty means MetricHops.
	Metric Metric

	Multipath MultipathMode
	// MultipathPaths is how many paths, or next hops, are kept, the one in use included.
	MultipathPaths int
	// MultipathProbes is how many kept paths a source tries between floods.
	MultipathProbes int
	// Refresh keeps a router's alternates alive, every RefreshInterval. Derive computes that if it is zero.
	Refresh         bool
	RefreshInterval time.Duration
}

// Defaults returns a profile's settings, with the derived ones still zero so
// that they follow whatever the caller changes before Derive.
func Defaults(profile Profile) Params {
	p := Params{
		ActiveRouteTimeout: 3 * time.Second,
		AllowedHelloLoss:   2,
		HelloInterval:      time.Second,
		LocalAddTTL:        2,
		NetDiameter:        35,
		NodeTraversalTime:  40 * time.Millisecond,
		RERRRateLimit:      10,
		RREQRetries:        2,
		RREQRateLimit:      10,
		TimeoutBuffer:      2,
		TTLIncrement:       2,
		TTLThreshold:       7,
		Hellos:             true,
		LocalRepair:        true,
		Gratuitous:         true,
		ReplyAck:           true,
		DiscoveryTimeout:   8 * time.Second,
		ProbeBudget:        4.5,
		AckTries:           6,
		LinkFailures:       2,
		MinHellos:          1,
		Metric:             MetricHops,
		Multipath:          MultipathOff,
		MultipathPaths:     3,
		MultipathProbes:    2,
		Refresh:            true,
	}
	if profile != ProfileRFC {
		p.Extensions = true
		p.AdaptiveDiscovery = true
		p.Jitter = 5 * time.Millisecond
		p.Probes = true
		p.Metric = MetricQuality
		p.MinHellos = 3
		p.RestAbove = 5000
		// The waits are short, so more attempts fit before DiscoveryTimeout.
		p.RREQRetries = 4
	}
	return p
}

// Derive fills in the derived parameters that are not set.
func (p Params) Derive() Params {
	ttlStart := 1
	if p.Hellos {
		ttlStart = 2
	}
	orElse(&p.TTLStart, min(ttlStart, p.NetDiameter))
	orElse(&p.NetTraversalTime, 2*p.NodeTraversalTime*time.Duration(p.NetDiameter))
	orElse(&p.PathDiscoveryTime, 2*p.NetTraversalTime)
	orElse(&p.NextHopWait, p.NodeTraversalTime+10*time.Millisecond)
	orElse(&p.MaxRepairTTL, max(1, p.NetDiameter*3/10))
	// The RFC's default is below the RFC's own floor, so the floor wins.
	orElse(&p.MyRouteTimeout, max(2*p.ActiveRouteTimeout, 2*p.PathDiscoveryTime))
	// A neighbour may hold a route through us for as long as a reply grants it.
	orElse(&p.DeletePeriod, max(5*max(p.ActiveRouteTimeout, p.HelloInterval), p.MyRouteTimeout))
	orElse(&p.RefreshInterval, p.ActiveRouteTimeout/2)
	rings := max(0, p.TTLThreshold-p.TTLStart)/max(1, p.TTLIncrement) + 1
	orElse(&p.BlacklistTimeout, time.Duration(rings+p.RREQRetries)*p.NetTraversalTime)
	return p
}

func orElse[T int | time.Duration](field *T, value T) {
	if *field == 0 {
		*field = value
	}
}

// Validate reports parameters that contradict each other, by their settings'
// names. The range of each single value is the caller's to check.
func (p Params) Validate() error {
	var errs []error
	require := func(ok bool, format string, args ...any) {
		if !ok {
			errs = append(errs, fmt.Errorf(format, args...))
		}
	}
	require(!p.Hellos || p.ActiveRouteTimeout > p.helloLifetime(),
		"protocol.active_route_timeout (%v) must be more than protocol.allowed_hello_loss × protocol.hello_interval (%v)",
		p.ActiveRouteTimeout, p.helloLifetime())
	require(p.MyRouteTimeout >= 2*p.PathDiscoveryTime,
		"protocol.my_route_timeout (%v) must be at least twice protocol.path_discovery_time (%v)",
		p.MyRouteTimeout, p.PathDiscoveryTime)
	require(p.DeletePeriod >= p.ActiveRouteTimeout,
		"protocol.delete_period (%v) must be at least protocol.active_route_timeout (%v)",
		p.DeletePeriod, p.ActiveRouteTimeout)
	require(p.PathDiscoveryTime >= p.NetTraversalTime,
		"protocol.path_discovery_time (%v) must be at least protocol.net_traversal_time (%v)",
		p.PathDiscoveryTime, p.NetTraversalTime)
	require(p.TTLStart <= p.NetDiameter,
		"protocol.ttl_start (%d) must not exceed protocol.net_diameter (%d)", p.TTLStart, p.NetDiameter)
	require(p.TTLValue <= p.NetDiameter,
		"protocol.ttl_value (%d) must not exceed protocol.net_diameter (%d)", p.TTLValue, p.NetDiameter)
	return errors.Join(errs...)
}

func (p *Params) helloLifetime() time.Duration {
	return time.Duration(p.AllowedHelloLoss) * p.HelloInterval
}
