package netns_test

import (
	"encoding/hex"
	"testing"

	"aodvd/testbed/netns"
)

func FuzzFrame(f *testing.F) {
	ack, err := hex.DecodeString("020000000002020000000001" + "0800" +
		"4500001e00000000011100000a4d00010a4d0002" + "028e028e000a0000" + "0400")
	check(f, err)
	if got := (netns.Frame{Data: ack}).AODV(); string(got) != "\x04\x00" {
		f.Fatalf("found the message %x, want 0400", got)
	}
	f.Add(ack)
	f.Fuzz(func(t *testing.T, data []byte) {
		frame := netns.Frame{Data: data}
		kinds := 0
		for _, is := range []bool{frame.AODV() != nil, frame.EchoRequest(), frame.SYN()} {
			if is {
				kinds++
			}
		}
		if text := frame.String(); kinds > 1 {
			t.Errorf("%s is of %d kinds", text, kinds)
		}
	})
}
