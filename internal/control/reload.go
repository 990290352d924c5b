package control

import "context"

// ReloadBackend is the part of Backend that serves reload.
type ReloadBackend interface {
	// Reload reads the settings again. After an error the old ones are in force.
	Reload(ctx context.Context) (Reloaded, error)
}

// Reloaded is the outcome of a reload.
type Reloaded struct {
	// Changed lists the settings that now have a new value.
	Changed []string `json:"changed"`
	// NeedRestart lists those that keep their old value until a restart.
	NeedRestart []string `json:"need_restart"`
	Warnings    []string `json:"warnings"`
}

var reloadHandlers = map[string]handler{
	"reload": handle(answerTimeout, func(ctx context.Context, b Backend, _ struct{}) (Reloaded, error) {
		r, err := b.Reload(ctx)
		return Reloaded{orEmpty(r.Changed), orEmpty(r.NeedRestart), orEmpty(r.Warnings)}, err
	}),
}

// Reload has the daemon read its settings again.
func (c *Client) Reload(ctx context.Context) (Reloaded, error) {
	return call[Reloaded](ctx, c, "reload", nil)
}
