package control

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
)

func TestRefusalsNameTheirOwnCure(t *testing.T) {
	for cure, cause := range map[string]error{
		"usermod -aG GROUP aodvd": fmt.Errorf("%w: %w", errGroup, syscall.EPERM),
		"run aodvd as root":       syscall.EACCES,
	} {
		if err := explain("/s", cause); !strings.Contains(err.Error(), cure) {
			t.Errorf("%q lacks %q", err, cure)
		}
	}
}
