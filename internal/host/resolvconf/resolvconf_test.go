package resolvconf

import (
	"net/netip"
	"os"
	"path/filepath"
	"testing"
)

func TestFirstSkipsWhatOthersCannotUse(t *testing.T) {
	text := "#nameserver 1.1.1.1\nnameserver 127.0.0.53\nnameserver fd00::1\nnameserver\nnameserver 169.254.1.1\r\nnameserver\t192.168.1.1\r\nnameserver 9.9.9.9"
	if got := first(text).String(); got != "192.168.1.1" {
		t.Errorf("got %s", got)
	}
}

func TestWhatTheMeshToldIsNotTheHostsOwn(t *testing.T) {
	path := filepath.Join(t.TempDir(), "resolv.conf")
	if err := Write(path, "wlan0", netip.MustParseAddr("192.168.1.1")); err != nil {
		t.Fatal(err)
	}
	if text, _ := os.ReadFile(path); string(text) != "# interface wlan0\nnameserver 192.168.1.1 # aodvd\n" || first(string(text)).IsValid() {
		t.Errorf("wrote %q", text)
	}
}

func FuzzFirst(f *testing.F) {
	f.Add("nameserver 192.168.1.1\n")
	f.Fuzz(func(t *testing.T, text string) {
		if server := first(text); server.IsLoopback() || server.Is6() || server.IsUnspecified() {
			t.Errorf("got %v", server)
		}
	})
}
