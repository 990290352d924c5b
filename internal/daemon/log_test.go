package daemon

import (
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestLogIsRateLimited(t *testing.T) {
	var out strings.Builder
	handler := newLogger(&out, "json", slog.LevelInfo).With("k", "v").Handler()
	start := time.Now()
	log := func(after time.Duration, message string) {
		check(t, handler.Handle(t.Context(), slog.NewRecord(start.Add(after), slog.LevelWarn, message, 0)))
	}
	for range logBurst + 90 {
		log(0, "often")
	}
	log(0, "seldom")
	log(logWindow, "often")
	got := out.String()
	if strings.Count(got, "often") != logBurst+1 || !strings.Contains(got, "seldom") || !strings.HasSuffix(got, `"suppressed":90}`+"\n") {
		t.Errorf("got:\n%s", got)
	}
}
