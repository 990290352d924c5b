package daemon

import (
	"net/netip"
	"testing"
	"time"
)

func TestPrimingNeedsFreshEvidence(t *testing.T) {
	s := newSenders()
	addr := netip.MustParseAddr("10.0.0.2")
	for _, step := range []struct {
		why   string
		at    time.Duration
		heard byte
		want  bool
	}{
		{"never heard", 0, 0, false},
		{"first heard", time.Second, 2, true},
		{"just primed", 1100 * time.Millisecond, 2, false},
		{"silent since", 3 * time.Second, 0, false},
		{"heard again", 4 * time.Second, 2, true},
		{"a new link address", 4001 * time.Millisecond, 4, true},
	} {
		if step.heard != 0 {
			s.heard(step.at, addr, mac{step.heard})
		}
		if got, due := s.toPrime(step.at, addr); due != step.want || due && got != (mac{step.heard}) {
			t.Errorf("%s: got %x, %v", step.why, got, due)
		}
	}
	s.heard(time.Minute, addr, mac{4})
	if _, due := s.toPrime(time.Hour, addr); due {
		t.Error("primed from an old message")
	}
}
