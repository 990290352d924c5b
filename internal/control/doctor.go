package control

import (
	"context"

	"aodvd/internal/doctor"
)

// DoctorBackend is the part of Backend that serves doctor.
type DoctorBackend interface {
	Doctor(ctx context.Context, request DoctorRequest) (doctor.Report, error)
}

// DoctorRequest says what to check.
type DoctorRequest struct {
	// Interface is "" for all that the daemon routes on.
	Interface string `json:"interface,omitzero"`
	// LegacyTables is what doctor.LegacyTables gave the caller.
	LegacyTables []string `json:"legacy_tables,omitzero"`
}

var doctorHandlers = map[string]handler{
	"doctor": handle(censusTimeout, func(ctx context.Context, b Backend, args DoctorRequest) (doctor.Report, error) {
		return b.Doctor(ctx, args)
	}),
}

// Doctor has the daemon look for what stops the mesh, which takes as long as a census.
func (c *Client) Doctor(ctx context.Context, request DoctorRequest) (doctor.Report, error) {
	return call[doctor.Report](ctx, c, "doctor", request)
}
