package daemon

import (
	"context"
	"math"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/internal/router/auth"
	"aodvd/internal/version"
)

func (b backend) Status(ctx context.Context) (status control.Status, err error) {
	d := b.d
	err = d.call(ctx, func(now time.Duration) {
		stats := d.router.Stats()
		for _, ifc := range d.ifaces {
			stats.Dropped[aodv.DropWeakSignal] += ifc.feedback.weak
		}
		stats.Dropped[aodv.DropPolicy] += d.senderLog.refused
		status = control.NewStatus(stats, now)
		meter := d.kernel.firewall.MeterStats()
		status.Counts.Flows, status.Counters.UnmeteredPackets = meter.Flows, meter.Unrecorded
		status.Counters.LogLinesLost = d.logQueue.Lost()
		status.Catch = d.catcher.status()
		status.Version = version.String()
		status.Profile = string(d.config.Profile)
		status.UptimeSeconds = now.Round(time.Millisecond).Seconds()
		status.Prefixes = slices.Clone(d.prefixes)
		d.external.addStatus(&status)
		status.Multicast, status.IPv6 = d.groups.status(now), d.ipv6.status()
		status.Node, status.Join = d.roster.status(), d.joining.status(d.config.Join)
		status.Guard, status.Auth = b.guardStatus(now), control.NewAuthStatus(d.router.AuthStats())
		for _, key := range auth.Fingerprints(d.config.Keys) {
			status.Auth.Fingerprints, status.Auth.AcceptUnsigned = append(status.Auth.Fingerprints, key.String()), d.config.AcceptUnsigned
		}
		status.Settings = d.settingsStatus()
		if d.metrics != nil {
			names := d.roster.knownNames()
			for _, n := range d.router.Neighbors(now) {
				link := control.NewNeighbor(n, d.ifaces.name(n.Iface), now)
				link.Name = names[link.Address]
				status.Links = append(status.Links, link)
			}
		}
		status.Watchdog, status.Fault = b.watchdogStatus(), d.faults.status(now)
		for _, ifc := range d.ifaces {
			i := control.Interface{Name: ifc.Name, Up: ifc.Up, Driver: ifc.feedback.driver, Feedback: ifc.feedback.report()}
			if ifc.Index != 0 {
				i.Address, i.Aliases = ifc.Addr.Addr(), slices.Clone(ifc.aliases)
			}
			status.Interfaces = append(status.Interfaces, i)
		}
	})
	return status, err
}

func (b backend) guardStatus(now time.Duration) control.GuardStatus {
	s := b.d.router.GuardStats()
	return control.GuardStatus{
		Policy: string(b.d.config.Guard.Policy), Admitted: s.Admitted, Refused: s.Refused, Bans: s.Bans,
		Blacklisted: len(b.d.router.Blacklist(now)),
	}
}

func (b backend) watchdogStatus() control.WatchdogStatus {
	dog := b.d.router.Watchdog()
	stats := dog.Stats()
	status := control.WatchdogStatus{
		Enabled: b.d.config.Watchdog.Enabled, Marked: dog.Marked(),
		Marks: stats.Marks, Watched: stats.Watched, Forwarded: stats.Forwarded,
	}
	if status.Enabled {
		for _, ifc := range b.d.ifaces {
			status.Interfaces = append(status.Interfaces, ifc.overhearing.status())
		}
	}
	return status
}

func (b backend) rating(now time.Duration, n aodv.Neighbor) control.NeighborRating {
	if !b.d.config.Watchdog.Enabled {
		return control.NeighborRating{}
	}
	dog := b.d.router.Watchdog()
	r := control.NeighborRating{Rating: new(math.Round(1000*dog.Rating(n.Addr)) / 1000)}
	if until, marked := dog.MarkedUntil(n.Addr); marked {
		r.Marked, r.MarkedSeconds = true, max(until-now, 0).Round(time.Millisecond).Seconds()
	}
	return r
}
