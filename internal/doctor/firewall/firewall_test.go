package firewall

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// legacyEntry is a rule for one incoming interface, or for any.
func legacyEntry(iface, target string, data []byte) []byte {
	entry := make([]byte, iptEntrySize+xtHeaderSize+32)
	for i := range len(iface) {
		entry[16+i], entry[48+i] = iface[i], 0xff
	}
	binary.NativeEndian.PutUint16(entry[88:], iptEntrySize)
	binary.NativeEndian.PutUint16(entry[90:], uint16(len(entry)))
	copy(entry[iptEntrySize+2:], target)
	copy(entry[iptEntrySize+xtHeaderSize:], data)
	return entry
}

// legacyTable drops what it would forward, unless a chain of its own accepts iface.
func legacyTable(iface string) (legacyInfo, []byte) {
	verdict := func(iface string, code int) []byte { return legacyEntry(iface, "", native32(uint32(code))) }
	size := len(verdict("", 0))
	info := legacyInfo{hooks: 1 << unix.NF_INET_FORWARD}
	info.underflow[unix.NF_INET_FORWARD] = uint32(size)
	return info, slices.Concat(verdict("", 3*size), verdict("", -1),
		legacyEntry("", "ERROR", []byte("mine")), verdict(iface, -2), verdict("", -5), legacyEntry("", "ERROR", []byte("ERROR")))
}

// remedies follows a ping through a table, from and to wlan0, and says how to undo each drop.
func remedies(table Table) (all []Remedy) {
	wlan0 := &Interface{Name: "wlan0", Index: 3}
	tracer := NewTracer(Ruleset{Tables: []Table{table}}, nil)
	src, dst := netip.MustParseAddr("10.0.0.2"), netip.MustParseAddr("10.0.0.3")
	for _, out := range []*Interface{wlan0, nil} {
		for _, protocol := range []uint8{unix.IPPROTO_ICMP, unix.IPPROTO_TCP, unix.IPPROTO_UDP} {
			p := Probe{In: wlan0, Out: out, Src: src, Dst: dst, Protocol: protocol, SrcPort: 654, DstPort: 654}
			for _, drop := range tracer.Follow(p).Drops {
				all = append(all, tracer.Open(Traffic{From: everywhere, To: everywhere}, p, drop))
			}
		}
	}
	return slices.Compact(all)
}

func TestLegacyTables(t *testing.T) {
	for iface, want := range map[string]string{"wlan": "", "eth0": "iptables-legacy -I FORWARD -i wlan0 -o wlan0 -j ACCEPT"} {
		info, entries := legacyTable(iface)
		table, err := parseLegacy("filter", info, entries)
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		for _, r := range remedies(table) {
			got += r.Command
		}
		if got != want {
			t.Errorf("a table that accepts %s: got the commands %q, want %q", iface, got, want)
		}
	}
}

func FuzzLegacy(f *testing.F) {
	info, entries := legacyTable("eth0")
	f.Add(entries)
	f.Fuzz(func(_ *testing.T, entries []byte) {
		if table, err := parseLegacy("filter", info, entries); err == nil {
			remedies(table)
		}
	})
}

func FuzzNftables(f *testing.F) {
	for _, e := range []expr.Any{&expr.Byteorder{SourceRegister: 1, DestRegister: 1, Len: 4, Size: 4}, &expr.Ct{Register: 1}, &expr.Cmp{Register: 1, Data: []byte{1}}} {
		data, err := expr.Marshal(unix.NFPROTO_IPV4, e)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(nl.NewRtAttr(unix.NFTA_LIST_ELEM, data).Serialize())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		parseChain("netdev", data)
		input := Chain{Base: true, Hook: unix.NF_INET_LOCAL_IN, DropPolicy: true, Rules: [][]expr.Any{parseRule(unix.NFPROTO_IPV4, data)}}
		for _, r := range remedies(Table{Family: "ip", Name: "t", Chains: map[string]Chain{"input": input}}) {
			if r.Fix == "" {
				t.Errorf("no fix in %+v", r)
			}
		}
	})
}
