package control

import (
	"context"

	"aodvd/internal/doctor"
)

// DoctorBackend is the part of Backend that serves doctor.
type DoctorBackend interface {
	// Doctor checks one interface, or given "", all that the daemon routes on.
	Doctor(ctx context.Context, iface string) (doctor.Report, error)
}

type doctorArgs struct {
	Interface string `json:"interface,omitzero"`
}

var doctorHandlers = map[string]handler{
	"doctor": handle(answerTimeout, func(ctx context.Context, b Backend, args doctorArgs) (doctor.Report, error) {
		return b.Doctor(ctx, args.Interface)
	}),
}

// Doctor has the daemon look for what stops the mesh, which takes two seconds.
// iface may be "", for all of its interfaces.
func (c *Client) Doctor(ctx context.Context, iface string) (doctor.Report, error) {
	return call[doctor.Report](ctx, c, "doctor", doctorArgs{Interface: iface})
}
