package rawsock

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"net"
	"slices"
	"testing"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"aodvd/internal/host/nstest"
)

var stationA, stationB, stationC = [6]byte{2, 0, 0, 0, 0, 1}, [6]byte{2, 0, 0, 0, 0, 2}, [6]byte{2, 0, 0, 0, 0, 3}

// datagram is a UDP packet with the ID 0, whose checksums depend on its TTL.
func datagram(ttl byte, number uint32) []byte {
	return binary.BigEndian.AppendUint32([]byte{
		0x45, 0, 0, 32, 0, 0, 0x40, 0, ttl, unix.IPPROTO_UDP, ttl, 0, 10, 0, 0, 1, 10, 0, 0, 3,
		1, 1, 2, 2, 0, 12, ttl, 0,
	}, number)
}

func ethernet(from, to [6]byte, ip []byte) []byte {
	return slices.Concat(to[:], from[:], []byte{8, 0}, ip)
}

// received has two words of fields, so that its timer needs padding.
func received(flags byte) []byte {
	return []byte{0, 0, 26, 0, 0x07, 0, 0, 0xa0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, flags, 2}
}

func transmitted(flags byte) []byte {
	return []byte{0, 0, 13, 0, 0x04, 0x80, 0x02, 0, 2, 0, flags, 0, 0}
}

func dot11(radiotap []byte, kind, flags byte, rest, ip []byte) []byte {
	return slices.Concat(radiotap, []byte{kind, flags, 0, 0}, stationC[:], stationB[:], stationA[:], []byte{0x10, 0}, rest, llcIPv4, ip)
}

func radioForms(ip []byte) map[string][]byte {
	mesh := func(extension byte) []byte {
		return slices.Concat(stationB[:], []byte{0, 1, extension, 31, 0, 0, 0, 0}, make([]byte, 6*extension))
	}
	return map[string][]byte{
		"ibss":          dot11(received(0), 0x08, 0, nil, ip),
		"ibss, sent":    dot11(transmitted(0), 0x08, 0, nil, ip),
		"qos":           dot11(received(0), 0x88, 0, []byte{0, 0}, ip),
		"qos, padded":   dot11(received(radiotapPadded), 0x88, 0, []byte{0, 0, 0, 0}, ip),
		"ht control":    dot11(received(0), 0x88, frameOrder, make([]byte, 6), ip),
		"mesh":          dot11(received(0), 0x88, 3, mesh(0), ip),
		"mesh, proxied": dot11(received(0), 0x88, 3, mesh(2), ip),
	}
}

func passes(t *testing.T, radio bool, salt uint32) func([]byte) bool {
	// The VM lacks the kernel's random numbers, which only other frames meet.
	program := sampleFilter(radio, 0.25, salt)
	for i, instruction := range program {
		if _, ok := instruction.(bpf.LoadExtension); ok {
			program[i] = bpf.LoadConstant{Val: 1<<32 - 1}
		}
	}
	vm, err := bpf.NewVM(program)
	check(t, err)
	return func(frame []byte) bool {
		n, err := vm.Run(frame)
		check(t, err)
		return n > 0
	}
}

func TestFilterSamplesBothCopiesAlike(t *testing.T) {
	wired, radio, resalted := passes(t, false, 1), passes(t, true, 1), passes(t, false, 2)
	passed, twice := 0, 0
	for number := range uint32(2000) {
		ours, theirs := ethernet(stationA, stationB, datagram(64, number)), datagram(63, number)
		want := wired(ours)
		if wired(ethernet(stationB, stationC, theirs)) != want {
			t.Fatalf("packet %d and its copy differ", number)
		}
		for form, frame := range radioForms(theirs) {
			if radio(frame) != want {
				t.Fatalf("packet %d and its copy differ in the form %s", number, form)
			}
		}
		if want {
			if passed++; resalted(ours) {
				twice++
			}
		}
	}
	if passed < 420 || passed > 580 || twice < 85 || twice > 165 {
		t.Errorf("%d of 2000 passed, and %d under both salts; want about 500 and 125", passed, twice)
	}
}

func TestKernelTakesFilters(t *testing.T) {
	nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	mesh, err := net.InterfaceByName("mesh0")
	check(t, err)
	overhearer, err := OpenOverhearer(mesh.Index)
	check(t, err)
	defer overhearer.Close()
	for _, overhearer.radio = range []*radioReader{nil, {}} {
		for _, share := range []float64{0, 0.01, 1} {
			check(t, overhearer.Sample(share))
		}
	}
}

func TestPacketKey(t *testing.T) {
	seed := maphash.MakeSeed()
	key := func(b []byte, own bool) uint64 { k, _ := packetKey(seed, b, own); return k }
	ours := key(datagram(2, 7), true)
	if padded := append(datagram(1, 7), 9, 9); ours == 0 || ours != key(padded, false) || ours == key(datagram(1, 8), false) {
		t.Error("a key must match the packet's copy, and no other")
	}
	control, fragment := datagram(64, 7), datagram(64, 7)
	binary.BigEndian.PutUint16(control[22:], Port)
	binary.BigEndian.PutUint16(fragment[6:], moreFragments)
	for _, b := range [][]byte{datagram(1, 7), control, fragment} {
		if key(b, true) != 0 {
			t.Errorf("% x would be watched", b)
		}
	}
}

func TestRadioFrames(t *testing.T) {
	ip := datagram(64, 1)
	for form, frame := range radioForms(ip) {
		if f, ok := new(radioReader).read(frame, stationA); !ok || f.from != stationB || f.to != stationC || !bytes.Equal(f.ip, ip) {
			t.Errorf("%s: got %+v", form, f)
		}
	}
	var r radioReader
	retry := dot11(received(0), 0x08, frameRetry, nil, ip)
	if _, ok := r.read(retry, stationA); !ok {
		t.Error("a retry of a frame that we missed was skipped")
	}
	for name, frame := range map[string][]byte{
		"repeated":       retry,
		"damaged":        dot11(received(radiotapBadFCS), 0x08, 0, nil, ip),
		"unacknowledged": dot11(transmitted(radiotapTxFail), 0x08, 0, nil, ip),
		"beacon":         dot11(received(0), 0x80, 0, nil, ip),
	} {
		if _, ok := r.read(frame, stationB); ok {
			t.Errorf("a %s frame was taken", name)
		}
	}
	if f, _ := r.read(dot11(received(0), 0x08, frameProtected, nil, ip), stationA); !f.encrypted || f.ip != nil {
		t.Errorf("an encrypted frame gave %+v", f)
	}
}

func FuzzOverheard(f *testing.F) {
	f.Add(ethernet(stationA, stationB, datagram(64, 1)))
	for _, frame := range radioForms(datagram(64, 1)) {
		f.Add(frame)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, radio := range []*radioReader{nil, {}} {
			e := Overhearer{radio: radio, self: stationB, seed: maphash.MakeSeed()}
			e.take(b)
			for _, o := range e.frames {
				if o.To[0]&1 != 0 || o.Own && o.Foreign || o.Key != 0 && (o.Encrypted || !o.Dst.Is4()) {
					t.Errorf("got %+v", o)
				}
			}
		}
	})
}
