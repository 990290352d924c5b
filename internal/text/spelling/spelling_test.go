package spelling

import (
	"strings"
	"testing"
)

func TestNearest(t *testing.T) {
	known := []string{"seeds", "interfaces", "movement.speed", "protocol.hellos", "protocol.hello_interval", "delivery_ratio", "ns2", "ns3"}
	for word, want := range map[string]string{
		"Interface":              "interfaces",
		"ns-3":                   "ns3",
		"speed":                  "movement.speed",
		"helo_interval":          "protocol.hello_interval",
		"protcol.hellos":         "protocol.hellos",
		"delivery":               "delivery_ratio",
		"colour":                 "",
		strings.Repeat("s", 200): "",
	} {
		if got := Nearest(word, known); got != want {
			t.Errorf("for %.20q got %q, want %q", word, got, want)
		}
	}
}

func TestUnknown(t *testing.T) {
	for word, want := range map[string]string{
		"rnig":   `unknown shape "rnig"; did you mean ring?`,
		"circle": `unknown shape "circle"; the choices are line, ring`,
	} {
		if got := Unknown("shape", word, []string{"line", "ring"}).Error(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
