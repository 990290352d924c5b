package command

import (
	"strings"
	"testing"

	"aodvd/internal/host/nstest"
)

func TestCommandLine(t *testing.T) {
	for _, c := range []struct {
		args           string
		code           int
		stdout, stderr string
	}{
		{"--version", 0, "aodvd version ", ""},
		{"--help", 0, "--state-dir", ""},
		{"--config /dev/null --check absent0", 0, "valid", ""},
		{"--config /dev/null --check --set profile=odd", 1, "", "profile"},
		{"--config /dev/null absent0", 1, "", `no interface "absent0"`},
		{"--config /dev/null", 2, "", "aodvd wlan0"},
		{"--odd", 2, "", "--help"},
	} {
		var stdout, stderr strings.Builder
		code := Run(t.Context(), strings.Fields(c.args), &stdout, &stderr)
		if code != c.code || !strings.Contains(stdout.String(), c.stdout) || !strings.Contains(stderr.String(), c.stderr) ||
			strings.Count(stderr.String(), "\n") != min(c.code, 1) {
			t.Errorf("aodvd %s: exit %d, stdout %q, stderr %q", c.args, code, &stdout, &stderr)
		}
	}
}

func TestCompletesInterfaces(t *testing.T) {
	nstest.New(t).Run("for i in mesh0 mesh1 other0; do ip tuntap add $i mode tun; done")
	var stdout, stderr strings.Builder
	Run(t.Context(), []string{"__complete", "mesh0", "me"}, &stdout, &stderr)
	if got := stdout.String(); got != "mesh1\n:4\n" {
		t.Errorf("got %q", got)
	}
}
