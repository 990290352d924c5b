package daemon

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
	"aodvd/internal/control"
	"aodvd/internal/doctor"
	"aodvd/internal/faultinject"
	"aodvd/internal/kernelroute"
)

// gatewayPatience is how long doctor waits for a gateway to answer.
const gatewayPatience = 3 * time.Second

// Doctor runs beside the loop, so that a long ruleset does not delay routing.
func (b backend) Doctor(ctx context.Context, request control.DoctorRequest) (doctor.Report, error) {
	only := request.Interface
	known, err := b.knowledge(ctx)
	if err != nil {
		return doctor.Report{}, err
	}
	names := known.Interfaces
	if only != "" {
		names = []string{only}
	}
	facts := doctor.Inspect(names, request.LegacyTables)
	if known.Wait == 0 && (only == "" || slices.Contains(known.Interfaces, only)) {
		counted := b.startCensus(ctx)
		asked := make(chan map[doctor.OnLink]bool, 1)
		// The survey writes to the links meanwhile.
		go func(f doctor.Facts) { asked <- b.askByARP(ctx, f) }(doctor.Facts{Daemon: known, Host: facts.Host})
		if err := doctor.Survey(ctx, facts, known.Prefixes, b); err != nil {
			return doctor.Report{}, err
		}
		team := <-counted
		if known, err = b.knowledge(ctx); err != nil {
			return doctor.Report{}, err
		}
		addTeamFacts(&known.Team, team)
		facts.Daemon, facts.AnswersARP = known, <-asked
		facts.Bystanders = b.unroutable(ctx, facts.Suspects())
	}
	if only == "" && known.Reach.Searched {
		search, cancel := context.WithTimeout(ctx, gatewayPatience)
		defer cancel()
		route, _ := b.Discover(search, aodv.Anywhere) // The lack of an answer is the finding.
		known.Reach.Gateway = route.Gateway
	} else if only != "" {
		known.Reach = doctor.Reach{}
	}
	facts.Daemon = known
	return doctor.Judge(facts), nil
}

func (b backend) knowledge(ctx context.Context) (*doctor.Daemon, error) {
	status, err := b.Status(ctx)
	if err != nil {
		return nil, err
	}
	known := &doctor.Daemon{Prefixes: status.Prefixes, Blacklisted: status.Guard.Blacklisted, Keyed: status.Auth.Keys > 0}
	known.CatchesAboveFirewall = status.Catch == control.AboveFirewall
	addRosterFacts(known, status)
	known.Overlays = overlayFacts(status)
	for _, i := range status.Interfaces {
		if i.Feedback != control.NoFeedback {
			known.Drivers = append(known.Drivers, doctor.Driver{Interface: i.Name, Name: i.Driver, Feedback: i.Feedback})
		}
	}
	g := status.Gateway
	known.Reach = doctor.Reach{
		Uplink: g.Uplink, UplinkState: g.UplinkState,
		Announced: status.Subnets.Announced, Withheld: status.Subnets.Withheld, Accepted: status.Subnets.Accepted,
		Searched: g.Use && !g.Offering && status.State == control.Routing,
	}
	if status.Fault.State == faultinject.Active {
		known.Fault = status.Fault.Description
	}
	neighbors, err := b.Neighbors(ctx)
	if err != nil {
		return nil, err
	}
	for _, n := range neighbors {
		known.Neighbors = append(known.Neighbors, doctorNeighbor(n))
	}
	return known, b.d.call(ctx, func(now time.Duration) {
		stats := b.d.router.Stats()
		known.Interfaces = slices.Clone(b.d.config.Interfaces)
		known.RouteProtocol, known.AllOnes = uint8(b.d.config.RouteProtocol), b.d.config.Broadcast == config.BroadcastAllOnes
		known.Reach.Masquerade = b.d.config.Gateway.Masquerade
		known.Reach.Shadowed = b.d.external.usesGateway() && b.d.external.leavesByItself()
		if len(b.d.catch().Bypass.Relayed) > 0 {
			known.Reach.BypassTable = kernelroute.BypassTable
		}
		known.Yields = b.d.joining.yielding
		known.Wait = max(0, stats.WaitUntil-now)
		known.Foreigner, known.ForeignerAge = stats.Foreigner, now-stats.ForeignerAt
		known.Stranger = b.d.router.AuthStats().Stranger
	})
}

func doctorNeighbor(n control.Neighbor) doctor.Neighbor {
	age := time.Duration(n.LastHeardSeconds * float64(time.Second))
	return doctor.Neighbor{Addr: n.Address, Interface: n.Interface, Age: age, OneWay: n.State == "one_way"}
}

// ScanMessage is a hello that asks to be acknowledged, as the engine's scan is.
func (b backend) ScanMessage(ctx context.Context, self netip.Addr) (message []byte, err error) {
	err = b.d.call(ctx, func(now time.Duration) { message = b.d.router.ScanMessage(now, self) })
	return message, err
}
