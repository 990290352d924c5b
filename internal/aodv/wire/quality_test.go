package wire

import (
	"bytes"
	"net/netip"
	"testing"
	"time"
)

func decodeHello(t *testing.T, extensions []byte) (Extensions, bool) {
	t.Helper()
	self := netip.MustParseAddr("10.0.0.1")
	var m Message
	err := Decode(append((&RREP{Dest: self, Originator: self}).Append(nil), extensions...), &m)
	return m.Extensions, err == nil
}

func TestQualityExtensionsOnTheWire(t *testing.T) {
	node := netip.MustParseAddr("10.0.0.2")
	b := (&Beacon{Number: 258, Padded: 3, Left: 4, Receptions: []Reception{{node, 100, true}}}).Append(nil)
	b = AppendHeartbeat(AppendCost(AppendRouteCosts(b, []RouteCost{{node, -10}}), ExtCost, 17), 300*time.Millisecond)
	want := []byte{72, 9, 1, 2, 3, 4, 10, 0, 0, 2, 228, 74, 6, 10, 0, 0, 2, 255, 246, 75, 2, 0, 17, 77, 2, 1, 44}
	if !bytes.Equal(b, want) {
		t.Errorf("got %v, want %v", b, want)
	}
}

func TestPaddingFitsAMessage(t *testing.T) {
	for size := range MaxSize - RREPSize {
		b := AppendPadding(nil, size)
		if _, ok := decodeHello(t, b); !ok || len(b) > size || len(b) < size-2 {
			t.Fatalf("%d bytes for %d, and decoded is %v", len(b), size, ok)
		}
	}
}

// FuzzQuality checks that whatever is read from the extensions is written back as it came.
func FuzzQuality(f *testing.F) {
	f.Add([]byte{72, 9, 1, 2, 3, 4, 10, 0, 0, 2, 228, 74, 7, 10, 0, 0, 2, 255, 246, 9, 75, 1, 0, 77, 2, 1, 44})
	f.Fuzz(func(t *testing.T, b []byte) {
		xs, ok := decodeHello(t, b)
		if !ok {
			return
		}
		written := map[ExtensionType][]byte{
			ExtRouteCosts: AppendRouteCosts(nil, xs.RouteCosts()),
			ExtCost:       AppendCost(nil, ExtCost, xs.Cost(ExtCost)),
			ExtHeartbeat:  AppendHeartbeat(nil, xs.Heartbeat()),
		}
		if m := new(Beacon); xs.Beacon(m) {
			written[ExtBeacon] = m.Append(nil)
		}
		for kind, again := range written {
			if data, _ := xs.Find(kind); len(again) > 0 && !bytes.HasPrefix(data, again[2:]) {
				t.Errorf("extension %d came as %v, and went as %v", kind, data, again[2:])
			}
		}
	})
}
