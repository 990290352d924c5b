package ctl

import (
	"net/netip"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
)

// networkRoutes is NetJSON's NetworkRoutes object.
type networkRoutes struct {
	Type     string         `json:"type"`
	Protocol string         `json:"protocol"`
	Version  string         `json:"version"`
	Metric   string         `json:"metric"`
	RouterID netip.Addr     `json:"router_id,omitzero"`
	Routes   []networkRoute `json:"routes"`
}

type networkRoute struct {
	Destination netip.Prefix `json:"destination"`
	Next        netip.Addr   `json:"next"`
	Device      string       `json:"device"`
	Cost        int          `json:"cost"`
}

// netJSON lists only the routes that carry data.
func netJSON(status control.Status, routes []control.Route) networkRoutes {
	doc := networkRoutes{Type: "NetworkRoutes", Protocol: "aodv", Version: status.Version, Metric: "hop_count", Routes: []networkRoute{}}
	for _, i := range status.Interfaces {
		if !doc.RouterID.IsValid() {
			doc.RouterID = i.Address
		}
	}
	for _, r := range routes {
		if r.State == string(aodv.Valid) {
			doc.Routes = append(doc.Routes, networkRoute{r.Prefix(), r.NextHop, r.Interface, r.Hops})
		}
	}
	return doc
}
