package daemon

import (
	"context"
	"io"
	"log/slog"
	"sync"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
)

// Each message is logged at most so often in one window. What varies between
// lines belongs in attributes, which also keeps the number of windows small.
const (
	logWindow     = 10 * time.Second
	logBurst      = 10
	logDebugBurst = 1000
)

func newLogger(w io.Writer, format string, level slog.Leveler) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	var handler slog.Handler = slog.NewTextHandler(w, options)
	if format == "json" {
		handler = slog.NewJSONHandler(w, options)
	}
	return slog.New(limitedHandler{handler, &logLimits{windows: map[string]window{}}})
}

// limitedHandler drops repeats, and counts them on the next line that passes.
type limitedHandler struct {
	slog.Handler
	limits *logLimits
}

func (h limitedHandler) Handle(ctx context.Context, r slog.Record) error {
	suppressed, ok := h.limits.admit(r)
	if !ok {
		return nil
	}
	if suppressed > 0 {
		r = r.Clone()
		r.AddAttrs(slog.Int("suppressed", suppressed))
	}
	return h.Handler.Handle(ctx, r)
}

func (h limitedHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return limitedHandler{h.Handler.WithAttrs(attrs), h.limits}
}

func (h limitedHandler) WithGroup(name string) slog.Handler {
	return limitedHandler{h.Handler.WithGroup(name), h.limits}
}

type logLimits struct {
	mu      sync.Mutex
	windows map[string]window
}

type window struct {
	start              time.Time
	logged, suppressed int
}

func (l *logLimits) admit(r slog.Record) (suppressed int, ok bool) {
	burst := logBurst
	if r.Level <= slog.LevelDebug {
		burst = logDebugBurst
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	w := l.windows[r.Message]
	if r.Time.Sub(w.start) >= logWindow {
		suppressed, w = w.suppressed, window{start: r.Time}
	}
	if ok = w.logged < burst; ok {
		w.logged++
	} else {
		w.suppressed++
	}
	l.windows[r.Message] = w
	return suppressed, ok
}

// logEvent keeps the routine comings and goings of routes for the debug level.
func logEvent(log *slog.Logger, kind aodv.Event, e control.Event) {
	level := slog.LevelDebug
	switch kind {
	case aodv.DiscoveryFailed, aodv.RepairFailed, aodv.LinkBroken, aodv.LinkOneWay, aodv.LinkConfirmed, aodv.WaitOver,
		aodv.Forgiven, aodv.FaultEnded:
		level = slog.LevelInfo
	case aodv.Banned, aodv.Marked, aodv.FaultStarted:
		level = slog.LevelWarn
	}
	ctx := context.Background()
	if !log.Enabled(ctx, level) {
		return
	}
	var attrs []slog.Attr
	add := func(present bool, key string, value any) {
		if present {
			attrs = append(attrs, slog.Any(key, value))
		}
	}
	add(e.Destination.IsValid(), "destination", e.Target())
	add(e.NextHop.IsValid(), "next_hop", e.NextHop)
	add(e.Neighbor.IsValid(), "neighbor", e.Neighbor)
	add(e.Interface != "", "interface", e.Interface)
	add(e.Hops != 0, "hops", e.Hops)
	add(e.TookMS != 0, "took_ms", e.TookMS)
	add(e.Detector != "", "detector", e.Detector)
	add(e.Detail != "", "detail", e.Detail)
	add(e.ForSeconds != 0, "for_seconds", e.ForSeconds)
	log.LogAttrs(ctx, level, e.Type, attrs...)
}
