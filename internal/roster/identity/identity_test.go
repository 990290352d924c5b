package identity

import (
	"net/netip"
	"strings"
	"testing"
)

// A change here would renumber every installed mesh.
func TestTheAddressOfAMachineNeverChanges(t *testing.T) {
	id := NewID("0123456789abcdef0123456789abcdef", []byte{0xb8, 0x27, 0xeb, 1, 2, 3})
	if got := id.Address(netip.MustParsePrefix("10.77.0.0/16"), 0).String(); got != "10.77.105.67" {
		t.Errorf("got %s", got)
	}
}

func TestClonedCardsSpreadOverThePrefix(t *testing.T) {
	for _, text := range []string{"10.0.0.4/30", "192.168.7.0/24"} {
		prefix, seen := netip.MustParsePrefix(text), map[netip.Addr]bool{}
		for i := range 5000 {
			addr := NewID("cloned", []byte{2, 0, 0, 0, byte(i >> 8), byte(i)}).Address(prefix, 0)
			if seen[addr] = true; !prefix.Contains(addr.Prev()) || !prefix.Contains(addr.Next()) {
				t.Fatalf("%v is no host of %v", addr, prefix)
			}
		}
		if want := 1<<(32-prefix.Bits()) - 2; len(seen) != want {
			t.Errorf("%v: %d addresses of %d are used", prefix, len(seen), want)
		}
	}
}

func TestNextAddressFindsTheLastFreeOne(t *testing.T) {
	prefix, free := netip.MustParsePrefix("10.0.0.0/24"), netip.MustParseAddr("10.0.0.9")
	attempt, found := ID(1).NextAddress(prefix, 0, func(a netip.Addr) bool { return a != free })
	if !found || ID(1).Address(prefix, attempt) != free {
		t.Errorf("attempt %d, found %t", attempt, found)
	}
	if _, found := ID(1).NextAddress(prefix, 0, func(netip.Addr) bool { return true }); found {
		t.Error("found an address in a full prefix")
	}
}

func TestNameOfHost(t *testing.T) {
	for host, want := range map[string]string{
		"Pi3.example.org": "pi3", "Zoë's laptop": "zo-s-laptop", "": "node", "--": "node", "\x1b[2J": "2j",
		strings.Repeat("a", 64): strings.Repeat("a", 63),
	} {
		if got := NameOfHost(host); got != want || !ValidName(got) {
			t.Errorf("%q gives %q, want %q", host, got, want)
		}
	}
}
