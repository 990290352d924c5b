package control

// DoctorBackend is the part of Backend that serves doctor.
type DoctorBackend any

var doctorHandlers = map[string]handler{}
