package control

// ReloadBackend is the part of Backend that serves reload.
type ReloadBackend any

var reloadHandlers = map[string]handler{}
