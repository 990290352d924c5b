package control

import (
	"cmp"
	"context"
	"math"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/faultinject"
)

// FaultBackend is the part of Backend that deals with faults.
type FaultBackend interface {
	Fault(ctx context.Context) (Fault, error)
	SetFault(ctx context.Context, f faultinject.Fault) (Fault, error)
	ClearFault(ctx context.Context) (Fault, error)
}

// Fault describes the deliberate misbehaviour of a node: the present fault, or the last.
type Fault struct {
	Allowed bool              `json:"allowed"`
	State   faultinject.State `json:"state"`
	FaultOptions
	// Description is the fault as `aodvctl fault set` takes it.
	Description     string  `json:"description,omitempty"`
	BeginsInSeconds float64 `json:"begins_in_seconds,omitempty"`
	EndsInSeconds   float64 `json:"ends_in_seconds,omitempty"`
	// BatteryPercent is set where the fault depends on it.
	BatteryPercent *float64 `json:"battery_percent,omitempty"`
	// Counts are this fault's, and Total those of all since the daemon started.
	Counts FaultCounts `json:"counts"`
	Total  FaultCounts `json:"total"`
}

// FaultOptions is a faultinject.Fault as it travels.
type FaultOptions struct {
	Mode         faultinject.Mode `json:"mode"`
	Percent      *float64         `json:"percent,omitempty"`
	Rate         float64          `json:"rate,omitempty"`
	Source       []netip.Prefix   `json:"source,omitempty"`
	Destination  []netip.Prefix   `json:"destination,omitempty"`
	OnSeconds    float64          `json:"on_seconds,omitempty"`
	OffSeconds   float64          `json:"off_seconds,omitempty"`
	BelowBattery float64          `json:"below_battery,omitempty"`
	Spoof        bool             `json:"spoof,omitempty"`
	Lead         *int             `json:"lead,omitempty"`
	Identities   int              `json:"identities,omitempty"`
	AfterSeconds float64          `json:"after_seconds,omitempty"`
	ForSeconds   float64          `json:"for_seconds,omitempty"`
}

// FaultCounts is what faults have done.
type FaultCounts struct {
	Dropped         uint64 `json:"dropped"`
	Forwarded       uint64 `json:"forwarded"`
	RepliesForged   uint64 `json:"replies_forged"`
	RequestsIgnored uint64 `json:"requests_ignored"`
	RequestsSent    uint64 `json:"requests_sent"`
	RequestsRushed  uint64 `json:"requests_rushed"`
	ErrorsForged    uint64 `json:"errors_forged"`
}

// NewFault converts the injector's report.
func NewFault(r faultinject.Report, now time.Duration) Fault {
	f := Fault{
		Allowed: r.Allowed, State: r.State, FaultOptions: newFaultOptions(r.Fault),
		Counts: FaultCounts(r.Counts), Total: FaultCounts(r.Total),
	}
	if r.Fault.IsSet() {
		f.Description = r.Fault.String()
	}
	if r.State == faultinject.Pending || r.State == faultinject.Active {
		f.BeginsInSeconds = seconds(r.Begin - now)
		if r.End != aodv.Never {
			f.EndsInSeconds = seconds(r.End - now)
		}
		if r.Fault.BelowBattery > 0 {
			f.BatteryPercent = &r.Battery
		}
	}
	return f
}

func newFaultOptions(f faultinject.Fault) FaultOptions {
	return FaultOptions{
		Mode: cmp.Or(f.Mode, faultinject.None), Percent: f.Percent, Rate: f.Rate, Source: f.Source, Destination: f.Destination,
		OnSeconds: f.On.Seconds(), OffSeconds: f.Off.Seconds(), BelowBattery: f.BelowBattery, Spoof: f.Spoof,
		Lead: f.Lead, Identities: f.Identities, AfterSeconds: f.After.Seconds(), ForSeconds: f.For.Seconds(),
	}
}

func (o FaultOptions) fault() faultinject.Fault {
	// The bounds keep a huge value out of range, where it could overflow into it.
	duration := func(s float64) time.Duration { return time.Duration(math.Round(min(max(s, -1e9), 1e9) * 1e9)) }
	return faultinject.Fault{
		Mode: o.Mode, Percent: o.Percent, Rate: o.Rate, Source: o.Source, Destination: o.Destination,
		On: duration(o.OnSeconds), Off: duration(o.OffSeconds), BelowBattery: o.BelowBattery, Spoof: o.Spoof,
		Lead: o.Lead, Identities: o.Identities, After: duration(o.AfterSeconds), For: duration(o.ForSeconds),
	}
}

var faultHandlers = map[string]handler{
	"fault": handle(answerTimeout, func(ctx context.Context, b Backend, _ struct{}) (Fault, error) { return b.Fault(ctx) }),
	"fault_set": handle(answerTimeout, func(ctx context.Context, b Backend, o FaultOptions) (Fault, error) {
		return b.SetFault(ctx, o.fault())
	}),
	"fault_clear": handle(answerTimeout, func(ctx context.Context, b Backend, _ struct{}) (Fault, error) { return b.ClearFault(ctx) }),
}

// Fault describes the present fault, or the last.
func (c *Client) Fault(ctx context.Context) (Fault, error) {
	return call[Fault](ctx, c, "fault", nil)
}

// SetFault replaces the present fault. Unless it is to begin later, it is in
// force when the call returns.
func (c *Client) SetFault(ctx context.Context, f faultinject.Fault) (Fault, error) {
	return call[Fault](ctx, c, "fault_set", newFaultOptions(f))
}

// ClearFault ends the present fault, if there is one, and returns its last counts.
func (c *Client) ClearFault(ctx context.Context) (Fault, error) {
	return call[Fault](ctx, c, "fault_clear", nil)
}
