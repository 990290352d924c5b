package daemon

import (
	"aodvd/internal/control"
	"aodvd/internal/doctor"
)

func overlayFacts(s control.Status) doctor.Overlays {
	m := s.Multicast
	o := doctor.Overlays{
		Multicast: len(m.Groups)+len(m.BroadcastPorts) > 0, Groups: m.Groups, MulticastTrouble: m.Trouble,
		IPv6: s.IPv6.Address.IsValid(), IPv6Trouble: s.IPv6.Trouble,
	}
	for _, j := range m.Joined {
		o.Joined = append(o.Joined, doctor.Membership(j))
	}
	for _, lan := range m.LANs {
		if lan.State == "down" {
			o.DownLANs = append(o.DownLANs, lan.Name)
		}
	}
	return o
}
