package control

import (
	"math"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
)

// The values of Status.State.
const (
	Routing = "routing"
	// Waiting is the silence after a restart that lost its state (RFC 3561 section 6.13).
	Waiting = "waiting"
)

// The states of the meter, which counts the traffic on routes.
const (
	Counting = "counting"
	Resting  = "resting"
)

// Where packets wait for a route. Only below the firewall do the host's rules see
// them as leaving by the mesh interface.
const (
	BelowFirewall = "below_firewall"
	AboveFirewall = "above_firewall"
)

// NoFeedback is Interface.Feedback where the link layer is not asked.
const NoFeedback = "none"

// Status describes a running daemon.
type Status struct {
	Version       string  `json:"version"`
	Profile       string  `json:"profile"`
	State         string  `json:"state"`
	UptimeSeconds float64 `json:"uptime_seconds"`
	// WaitSeconds is what is left of the state Waiting.
	WaitSeconds float64        `json:"wait_seconds"`
	Interfaces  []Interface    `json:"interfaces"`
	Prefixes    []netip.Prefix `json:"prefixes"`
	Node        NodeStatus     `json:"node"`
	Join        JoinStatus     `json:"join"`
	Sequence    uint32         `json:"sequence"`
	// Catch is BelowFirewall or AboveFirewall.
	Catch string `json:"catch"`
	// Meter is Counting or Resting.
	Meter     string         `json:"meter"`
	HopTimeMS float64        `json:"hop_time_ms"`
	Counts    Counts         `json:"counts"`
	Costs     Costs          `json:"costs"`
	Counters  Counters       `json:"counters"`
	Gateway   GatewayStatus  `json:"gateway"`
	Subnets   SubnetStatus   `json:"subnets"`
	Guard     GuardStatus    `json:"guard"`
	Auth      AuthStatus     `json:"auth"`
	Watchdog  WatchdogStatus `json:"watchdog"`
	Fault     Fault          `json:"fault"`
	Settings  SettingsStatus `json:"settings"`

	Multicast MulticastStatus `json:"multicast"`
	IPv6      IPv6Status      `json:"ipv6"`
	// Links is for the metrics. A client asks for Neighbors.
	Links []Neighbor `json:"-"`
}

// Interface is one attachment to the mesh.
type Interface struct {
	Name    string     `json:"name"`
	Address netip.Addr `json:"address"`
	Up      bool       `json:"up"`
	// Aliases are its further addresses within the mesh.
	Aliases []netip.Addr `json:"aliases,omitempty"`
	// Driver is the kernel's name for it, if it has one.
	Driver string `json:"driver"`
	// Feedback is what is believed of the driver's reports of lost frames: "none",
	// "untested", "trusted", "totals", "retries", "blind" or "frames".
	Feedback string `json:"feedback"`
}

// Counts are the present sizes of the tables and queues.
type Counts struct {
	ValidRoutes   int `json:"valid_routes"`
	InvalidRoutes int `json:"invalid_routes"`
	Spares        int `json:"spares"`
	Neighbors     int `json:"neighbors"`
	Discovering   int `json:"discovering"`
	QueuedPackets int `json:"queued_packets"`
	QueuedBytes   int `json:"queued_bytes"`
	// Flows is how many the meter held when it was last read.
	Flows int `json:"flows"`
}

// Costs sum up the links that carry our data, and the valid routes. With none, the figures are 0.
type Costs struct {
	// WorstQuality is the lowest quality in either direction, among the links that are measured.
	WorstQuality float64 `json:"worst_quality"`
	WorstLink    float64 `json:"worst_link"`
	WorstRoute   float64 `json:"worst_route"`
}

// Counters run from the daemon's start. The maps hold every name, zeros too.
type Counters struct {
	Sent              map[string]uint64 `json:"sent"`
	Received          map[string]uint64 `json:"received"`
	Dropped           map[string]uint64 `json:"dropped"`
	LinkBreaks        map[string]uint64 `json:"link_breaks"`
	Discoveries       uint64            `json:"discoveries"`
	DiscoveriesFailed uint64            `json:"discoveries_failed"`
	Repairs           uint64            `json:"repairs"`
	RepairsFailed     uint64            `json:"repairs_failed"`
	Switches          uint64            `json:"switches"`
	Searches          uint64            `json:"searches"`
	MeterRestSeconds  float64           `json:"meter_rest_seconds"`
	// UnmeteredPackets were forwarded as usual, but found no room in the meter.
	UnmeteredPackets uint64 `json:"unmetered_packets"`
	LogLinesLost     uint64 `json:"log_lines_lost"`
}

// NewStatus fills in what the engine knows at its time now. That leaves
// Version, Profile, UptimeSeconds, Interfaces and Prefixes to the caller.
func NewStatus(s aodv.Stats, now time.Duration) Status {
	status := Status{
		State:     Routing,
		Sequence:  s.Seq,
		Meter:     Counting,
		HopTimeMS: millis(s.HopTime),
		Gateway:   GatewayStatus{InUse: s.Gateway},
		Subnets:   SubnetStatus{Announced: []netip.Prefix{}, Withheld: []netip.Prefix{}, Accepted: []netip.Prefix{}, Routes: s.Networks},
		Costs:     Costs{WorstQuality: hundredths(s.WorstQuality), WorstLink: hundredths(s.WorstLink.Hops()), WorstRoute: hundredths(s.WorstRoute.Hops())},
		Counts: Counts{
			ValidRoutes: s.ValidRoutes, InvalidRoutes: s.InvalidRoutes, Spares: s.Alternates, Neighbors: s.Neighbors,
			Discovering: s.Discovering, QueuedPackets: s.QueuedPackets, QueuedBytes: s.QueuedBytes,
		},
		Counters: Counters{
			Sent: named[aodv.Kind](s.Sent[:]), Received: named[aodv.Kind](s.Received[:]),
			Dropped: named[aodv.Drop](s.Dropped[:]), LinkBreaks: named[aodv.Detector](s.Breaks[:]),
			Discoveries: s.Discoveries, DiscoveriesFailed: s.DiscoveriesFailed,
			Repairs: s.Repairs, RepairsFailed: s.RepairsFailed, Switches: s.Switches, Searches: s.Searches,
			MeterRestSeconds: seconds(s.Rested),
		},
	}
	if s.Resting {
		status.Meter = Resting
	}
	if s.WaitUntil != 0 {
		status.State, status.WaitSeconds = Waiting, seconds(s.WaitUntil-now)
	}
	return status
}

func named[Name interface {
	~uint8
	String() string
}](counts []uint64) map[string]uint64 {
	m := make(map[string]uint64, len(counts))
	for i, n := range counts {
		m[Name(i).String()] = n
	}
	return m
}

// Route is one entry of the route table.
type Route struct {
	Destination netip.Addr `json:"destination"`
	// PrefixLength is 32 for a node. Gateway is where a route to a network leaves the mesh, or "".
	PrefixLength int        `json:"prefix_length"`
	Gateway      netip.Addr `json:"gateway"`
	// NextHop and Interface are "" if the entry was never valid in this run.
	NextHop   netip.Addr `json:"next_hop"`
	Interface string     `json:"interface"`
	Hops      int        `json:"hops"`
	Sequence  uint32     `json:"sequence"`
	// SequenceValid is the RFC's "valid destination sequence number" flag.
	SequenceValid bool `json:"sequence_valid"`
	// State is "valid", "invalid" or "repairing".
	State string `json:"state"`
	// ExpiresSeconds is what a valid route has left unless data refreshes it.
	ExpiresSeconds float64      `json:"expires_seconds"`
	Precursors     []netip.Addr `json:"precursors"`
	Spares         []Spare      `json:"spares"`
	// Cost counts a radio link that loses nothing as 1. It is 0 unless the route is valid.
	Cost float64 `json:"cost"`
	// Name is that of the destination or its gateway. Like every name beside an address, it is left out unless known.
	Name        string `json:"name,omitzero"`
	NextHopName string `json:"next_hop_name,omitzero"`
}

// Spare is another way to a route's destination, in a multipath mode.
type Spare struct {
	NextHop netip.Addr `json:"next_hop"`
	Hops    int        `json:"hops"`
	// Path lists the nodes after this one, and is empty if they are not known.
	Path []netip.Addr `json:"path"`
	// Ready says that the route can move to it without a round trip first.
	Ready bool `json:"ready"`
}

// NewRoute converts the engine's route. iface is the name of r.Iface.
func NewRoute(r aodv.Route, iface string, now time.Duration) Route {
	route := Route{
		Destination: r.Dest, PrefixLength: 32 - int(r.HostBits), Gateway: r.Gateway,
		NextHop: r.NextHop, Hops: int(r.Hops), Sequence: uint32(r.Seq),
		SequenceValid: r.SeqKnown, State: string(r.State), Precursors: orEmpty(r.Precursors),
	}
	route.Spares = make([]Spare, len(r.Alternates))
	for i, s := range r.Alternates {
		route.Spares[i] = Spare{NextHop: s.NextHop, Hops: int(s.Hops), Path: orEmpty(s.Path), Ready: s.Ready}
	}
	if r.NextHop.IsValid() {
		route.Interface = iface
	}
	if r.State == aodv.Valid {
		route.ExpiresSeconds, route.Cost = seconds(r.Expires-now), hundredths(r.Cost.Hops())
	}
	return route
}

// Neighbor is a node that was heard directly.
type Neighbor struct {
	Address   netip.Addr `json:"address"`
	Name      string     `json:"name,omitzero"`
	Interface string     `json:"interface"`
	// State is "heard", "two_way", "one_way" or "lost".
	State            string  `json:"state"`
	LastHeardSeconds float64 `json:"last_heard_seconds"`
	// RTTMS is 0 until it has been measured.
	RTTMS  float64 `json:"rtt_ms"`
	Routes int     `json:"routes"`
	// Busy says that we are sending data through it.
	Busy bool `json:"busy"`
	// QualityIn is the share of its hellos that we hear, and QualityOut that of
	// ours that it hears. They are null until the link has been measured.
	QualityIn  *float64 `json:"quality_in"`
	QualityOut *float64 `json:"quality_out"`
	Cost       float64  `json:"cost"`
	// SignalDBm is what we receive of it, and BitRate what we send at, in bits a second, where the driver tells.
	SignalDBm int   `json:"signal_dbm,omitzero"`
	BitRate   int64 `json:"bit_rate,omitzero"`
	NeighborRating
}

// NewNeighbor converts the engine's neighbour. iface is the name of n.Iface.
func NewNeighbor(n aodv.Neighbor, iface string, now time.Duration) Neighbor {
	state := "heard"
	switch {
	case n.Lost:
		state = "lost"
	case n.OneWayUntil > now:
		state = "one_way"
	case n.TwoWay:
		state = "two_way"
	}
	neighbor := Neighbor{
		Address: n.Addr, Interface: iface, State: state, LastHeardSeconds: seconds(now - n.Heard),
		RTTMS: millis(n.RTT), Routes: n.Routes, Busy: n.Busy, Cost: hundredths(n.Cost.Hops()),
		SignalDBm: n.Signal, BitRate: int64(n.BitRate),
	}
	if n.Measured {
		neighbor.QualityIn, neighbor.QualityOut = new(hundredths(n.QualityIn)), new(hundredths(n.QualityOut))
	}
	return neighbor
}

// The types of Event, beside the names of aodv.Event.
const (
	RouteInstalled = "route_installed"
	RouteRemoved   = "route_removed"
	// EventsLost stands where a slow monitor missed events.
	EventsLost = "events_lost"
)

// Event is one line of a monitor. Fields that do not apply are left out.
type Event struct {
	Time        time.Time  `json:"time"`
	Type        string     `json:"type"`
	Destination netip.Addr `json:"destination,omitzero"`
	// PrefixLength is there if the destination is a network.
	PrefixLength *int       `json:"prefix_length,omitzero"`
	NextHop      netip.Addr `json:"next_hop,omitzero"`
	Neighbor     netip.Addr `json:"neighbor,omitzero"`
	Interface    string     `json:"interface,omitzero"`
	Hops         int        `json:"hops,omitzero"`
	Sequence     *uint32    `json:"sequence,omitzero"`
	TookMS       float64    `json:"took_ms,omitzero"`
	Detector     string     `json:"detector,omitzero"`
	// Detail is a ban's reason, or a fault. ForSeconds is the length of a ban or a mark.
	Detail     string  `json:"detail,omitzero"`
	ForSeconds float64 `json:"for_seconds,omitzero"`
	Lost       uint64  `json:"lost,omitzero"`
	// Name is that of the destination or the neighbour.
	Name        string `json:"name,omitzero"`
	NextHopName string `json:"next_hop_name,omitzero"`
}

// NewEvent converts an Install, Remove or Notify, and reports false for any
// other action. iface is the name of a.Iface.
func NewEvent(a aodv.Action, iface string, at time.Time) (Event, bool) {
	e := Event{Time: at, Destination: a.Dest, NextHop: a.Via, Hops: int(a.Hops), TookMS: millis(a.Took)}
	if a.Via.IsValid() {
		e.Interface = iface
	}
	if a.Dest == aodv.Anywhere {
		e.PrefixLength = new(0)
	} else if a.HostBits > 0 {
		e.PrefixLength = new(a.Prefix().Bits())
	}
	switch a.Op {
	case aodv.Install:
		e.Type, e.Sequence = RouteInstalled, new(uint32(a.Seq))
	case aodv.Remove:
		e.Type, e.Sequence = RouteRemoved, new(uint32(a.Seq))
	case aodv.Notify:
		e.Type = a.Event.String()
		if !a.Dest.IsValid() {
			e.Neighbor, e.NextHop = a.Via, netip.Addr{}
		}
		e.Detail = a.Detail
		switch a.Event {
		case aodv.LinkBroken:
			e.Detector = a.Detector.String()
		case aodv.Banned, aodv.Marked:
			e.TookMS, e.ForSeconds = 0, seconds(a.Took)
		}
	default:
		return Event{}, false
	}
	return e, true
}

func seconds(d time.Duration) float64 { return float64(max(d, 0).Milliseconds()) / 1e3 }
func millis(d time.Duration) float64  { return float64(d.Microseconds()) / 1e3 }
func hundredths(x float64) float64    { return math.Round(100*x) / 100 }

// orEmpty makes JSON say [] rather than null.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}
