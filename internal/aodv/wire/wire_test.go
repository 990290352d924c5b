package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

var (
	a1, a2 = netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")
	same   = cmp.Options{cmpopts.EquateComparable(netip.Addr{}), cmpopts.EquateEmpty()}
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// The bytes are written out from the diagrams of sections 5 and 9.
var formats = []struct {
	name, bytes string
	message     Message
}{
	{"5.1 RREQ with G and U", "01 28 00 03 00000007 0a000001 00000000 0a000002 ffffffff", Message{Type: TypeRREQ, RREQ: RREQ{
		Gratuitous: true, UnknownSeq: true, Hops: 3, ID: 7, Dest: a1, Originator: a2, OriginatorSeq: 1<<32 - 1}}},
	{"5.1 RREQ with J, R and D", "01 d0 00 00 01020304 0a000001 00000009 0a000002 00000001", Message{Type: TypeRREQ, RREQ: RREQ{
		Join: true, Repair: true, DestinationOnly: true, ID: 0x01020304, Dest: a1, DestSeq: 9, Originator: a2, OriginatorSeq: 1}}},
	{"5.2 RREP with A", "02 40 18 02 0a000001 00000005 0a000002 00002bc0", Message{Type: TypeRREP, RREP: RREP{
		AckRequired: true, PrefixSize: 24, Hops: 2, Dest: a1, DestSeq: 5, Originator: a2, Lifetime: 11200 * time.Millisecond}}},
	{"5.3 RERR with N", "03 80 00 02 0a000001 00000001 0a000002 00000002", Message{Type: TypeRERR, RERR: RERR{
		NoDelete: true, Unreachable: []Unreachable{{a1, 1}, {a2, 2}}}}},
	{"PROBE", "20 00 00 01 00000007 0a000001 00000009 0a000002 00000001", Message{Type: TypePathProbe, RREQ: RREQ{
		Hops: 1, ID: 7, Dest: a1, DestSeq: 9, Originator: a2, OriginatorSeq: 1}}},
	{"REFRESH", "21 00 00 00 00000007 0a000001 00000009 0a000002 00000000", Message{Type: TypeRefresh, RREQ: RREQ{
		ID: 7, Dest: a1, DestSeq: 9, Originator: a2}}},
	{"5.4 RREP-ACK", "04 00", Message{Type: TypeAck}},
	{"9.1 hello interval", "02 80 00 00 0a000001 00000005 0a000001 000003e8 02 04 000001f4", Message{Type: TypeRREP,
		RREP:       RREP{Repair: true, Dest: a1, DestSeq: 5, Originator: a1, Lifetime: time.Second},
		Extensions: Extensions{HelloIntervalExtension(500 * time.Millisecond)}}},
}

func TestSection5Formats(t *testing.T) {
	for _, f := range formats {
		t.Run(f.name, func(t *testing.T) {
			b := unhex(f.bytes)
			if got := f.message.Append(nil); !bytes.Equal(got, b) {
				t.Errorf("encoded %x, want %x", got, b)
			}
			var got Message
			if err := Decode(b, &got); err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(f.message, got, same); diff != "" {
				t.Error(diff)
			}
			for n := range len(b) {
				if err := Decode(b[:n], &got); !errors.Is(err, ErrTruncated) && (n != RREPSize || f.message.Extensions == nil) {
					t.Errorf("%d of %d bytes: got %v, want ErrTruncated", n, len(b), err)
				}
			}
		})
	}
}

func TestSection9Extensions(t *testing.T) {
	const hello = "02 00 00 00 0a000001 00000005 0a000001 000007d0"
	for _, c := range []struct {
		name, bytes string
		err         error
		interval    time.Duration
	}{
		{"the RFC's type", hello + "01 04 00000064", nil, 100 * time.Millisecond},
		{"the usual type", hello + "02 04 00000064", nil, 100 * time.Millisecond},
		{"an unknown type is skipped", hello + "7f 01 aa 02 04 00000064", nil, 100 * time.Millisecond},
		{"a wrong length is no interval", hello + "02 01 64", nil, 0},
		{"padding", hello + "00 00 00", nil, 0},
		{"an unskippable type", hello + "80 00", ErrUnknown, 0},
		{"too many", hello + strings.Repeat("10 00", MaxExtensions+1), ErrMalformed, 0},
		{"a padded RREP-ACK", "04 00" + strings.Repeat("ee", 48), nil, 0},
		{"a RERR of nothing", "03 00 00 00", ErrMalformed, 0},
		{"an unknown message", "05 00 00 00", ErrUnknown, 0},
		{"too long", hello + strings.Repeat("00", MaxSize), ErrOversized, 0},
	} {
		var m Message
		if err := Decode(unhex(c.bytes), &m); !errors.Is(err, c.err) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.err)
		} else if got := m.Extensions.HelloInterval(); got != c.interval {
			t.Errorf("%s: interval %v, want %v", c.name, got, c.interval)
		}
	}
}

func TestSection6_1Comparison(t *testing.T) {
	for _, c := range [][2]Seq{{1, 0}, {0, 1<<32 - 1}, {1 << 31, 1<<31 - 1}, {5, 1<<32 - 5}} {
		newer, older := c[0], c[1]
		if !newer.After(older) || older.After(newer) || newer.After(newer) || older.Max(newer) != newer || newer.Max(older) != newer {
			t.Errorf("%d must be fresher than %d", newer, older)
		}
	}
}

func TestCodecAllocatesNothing(t *testing.T) {
	for _, f := range formats {
		in, out := unhex(f.bytes), make([]byte, 0, MaxSize)
		var m Message
		if n := testing.AllocsPerRun(100, func() {
			if err := Decode(in, &m); err != nil {
				t.Fatal(err)
			}
			out = m.Append(out[:0])
		}); n != 0 {
			t.Errorf("%s: %v allocations", f.name, n)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, format := range formats {
		f.Add(unhex(format.bytes))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var first, second Message
		if Decode(b, &first) != nil {
			return
		}
		again := first.Append(nil)
		if err := Decode(again, &second); err != nil || len(again) > len(b) {
			t.Fatalf("%x came back as %x: %v", b, again, err)
		}
		if diff := cmp.Diff(first, second, same); diff != "" {
			t.Fatal(diff)
		}
	})
}

func BenchmarkCodec(b *testing.B) {
	in, out := unhex(formats[0].bytes), make([]byte, 0, MaxSize)
	var m Message
	b.ReportAllocs()
	for b.Loop() {
		if err := Decode(in, &m); err != nil {
			b.Fatal(err)
		}
		out = m.Append(out[:0])
	}
}
