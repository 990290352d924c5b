package kernelroute

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"aodvd/internal/host/nstest"
)

func sendUDP(t *testing.T, from *nstest.Namespace, to ...string) {
	t.Helper()
	from.Enter()
	conn, err := net.ListenUDP("udp4", nil)
	check(t, err)
	for _, addr := range to {
		_, err := conn.WriteToUDPAddrPort(make([]byte, 72), netip.MustParseAddrPort(addr))
		check(t, err)
	}
	check(t, conn.Close())
}

func TestFlows(t *testing.T) {
	a, b, link := mesh(t)
	// Port unreachable errors would be flows too.
	for _, n := range []*nstest.Namespace{b, a} {
		n.Run("nft 'add table ip quiet; add chain ip quiet in { type filter hook input priority 0; }; add rule ip quiet in meta l4proto udp drop'")
	}
	before := a.Snapshot()
	check(t, TrySenderLog())
	firewall, err := OpenFirewall(link)
	check(t, err)
	firewall.SenderLogs = []SenderLog{{link, 654}}
	working := Hooks{Meter: true, SenderLog: true}
	expect := func(want ...string) {
		t.Helper()
		flows, err := firewall.Flows(time.Hour)
		check(t, err)
		var got []string
		for _, f := range flows {
			got = append(got, fmt.Sprintf("%v>%v %v %x %d %d", f.Src, f.Dst, f.Index == link.Index, f.From, f.Packets, f.Bytes))
			if age := time.Hour - f.Last; age < 0 || age > 30*time.Second {
				t.Errorf("a fresh flow is %v old", age)
			}
		}
		slices.Sort(got)
		if diff := cmp.Diff(want, got); diff != "" {
			t.Fatal(diff)
		}
	}
	for range 2 {
		a.Enter()
		check(t, firewall.Build([]Link{link}, time.Minute))
		b.Run("ip neigh replace 10.0.0.7 dev mesh0 lladdr 02:00:00:00:00:07")
		sendUDP(t, b, "10.0.0.1:654", "10.0.0.255:9", "10.0.0.7:9")
		sendUDP(t, a, "10.0.0.2:654", "10.0.0.255:9")
		a.Run("ping -c1 -s72 10.0.0.2")
		expect("10.0.0.1>10.0.0.2 false 000000000000 1 100", "10.0.0.2>10.0.0.1 true 020000000002 1 100")
		expect()
		sendUDP(t, a, "10.0.0.2:9", "10.0.0.2:9")
		expect("10.0.0.1>10.0.0.2 false 000000000000 2 200")

		check(t, firewall.SetHooks(Hooks{}))
		sendUDP(t, a, "10.0.0.2:9")
		sendUDP(t, b, "10.0.0.1:9")
		expect()
		if rules := a.Run("nft list table ip " + firewall.Name()); strings.Count(rules, " hook ") != 1 || !strings.Contains(rules, "last_out") {
			t.Errorf("a rest leaves more than the one chain:\n%s", rules)
		}
		check(t, firewall.SetHooks(working))
		sendUDP(t, a, "10.0.0.2:9")
		expect("10.0.0.1>10.0.0.2 false 000000000000 1 100")

		// Operators save and load whole rulesets, ours included.
		saved := filepath.Join(t.TempDir(), "rules")
		check(t, os.WriteFile(saved, []byte(a.Run("nft list ruleset")), 0o600))
		a.Run("nft delete table ip " + firewall.Name() + "; nft --check -f " + saved)
		if _, err := firewall.Flows(time.Hour); err == nil {
			t.Error("reading a deleted table gave no error")
		}
		// The second round shows that these failures leave the connection usable.
		if firewall.SetHooks(Hooks{}) == nil || firewall.SetHooks(working) == nil {
			t.Error("changing a deleted table gave no error")
		}
	}
	check(t, errors.Join(firewall.Delete(), firewall.Close()))
	if diff := cmp.Diff(before, a.Snapshot()); diff != "" {
		t.Error(diff)
	}
}

func TestFullSetDropsNothing(t *testing.T) {
	a, _, link := mesh(t)
	a.Run("ip route add 10.64.0.0/16 via 10.0.0.9; ip neigh add 10.0.0.9 dev mesh0 lladdr 02:00:00:00:00:09")
	link.Ethernet = false
	firewall, err := OpenFirewall(link)
	check(t, err)
	check(t, firewall.Build([]Link{link}, time.Minute))
	var many []string
	for i := range MaxFlows + 100 {
		many = append(many, fmt.Sprintf("10.64.%d.%d:9", i>>8, i&0xff))
	}
	seen := map[FlowKey]bool{}
	nstest.Eventually(t, "the full set, the reply and the overflow are reported", func() bool {
		// A busy kernel can lack the memory for a new element, so the flows go on.
		sendUDP(t, a, many...)
		a.Run("ping -c1 10.0.0.2")
		flows, err := firewall.Flows(0)
		check(t, err)
		for _, f := range flows {
			seen[f.FlowKey] = true
		}
		return len(seen) > MaxFlows && firewall.MeterStats().Unrecorded >= 100
	})
	if len(seen) > MaxFlows+10 || !seen[FlowKey{Src: ip("10.0.0.2"), Dst: ip("10.0.0.1"), Index: link.Index}] {
		t.Errorf("got %d flows, want about %d with the reply among them", len(seen), MaxFlows+1)
	}
	before := firewall.MeterStats().Unrecorded
	sendUDP(t, a, many...)
	_, err = firewall.Flows(0)
	if check(t, err); firewall.MeterStats().Unrecorded != before+100 {
		t.Errorf("%d more packets are unrecorded, want 100", firewall.MeterStats().Unrecorded-before)
	}
}

func TestFullMeterMakesRoomInTime(t *testing.T) {
	a, _, link := mesh(t)
	a.Run("ip route add 10.64.0.0/16 via 10.0.0.9; ip neigh add 10.0.0.9 dev mesh0 lladdr 02:00:00:00:00:09")
	firewall, err := OpenFirewall(link)
	check(t, err)
	check(t, firewall.Build([]Link{link}, time.Second))
	var many []string
	for i := range MaxFlows + 100 {
		many = append(many, fmt.Sprintf("10.64.%d.%d:9", i>>8, i&0xff))
	}
	sendUDP(t, a, many...)
	nstest.Eventually(t, "a new flow finds room", func() bool {
		a.Run("ping -c1 10.0.0.2")
		flows, err := firewall.Flows(0)
		check(t, err)
		return slices.ContainsFunc(flows, func(f Flow) bool { return f.Dst == ip("10.0.0.2") })
	})
}

func TestElementThatCameBackCountsFromZero(t *testing.T) {
	m := newMeter(nil, 4*time.Second)
	for _, step := range []struct {
		total, want uint64
		last        time.Duration
	}{{5, 5, 0}, {5, 0, 4 * time.Millisecond}, {7, 2, time.Second}, {1, 1, 6 * time.Second}, {1, 1, 11 * time.Second}} {
		m.report = nil
		m.observe(Flow{Packets: step.total, Bytes: step.total * 100, Last: step.last})
		var got uint64
		for _, f := range m.report {
			got += f.Packets
		}
		if got != step.want {
			t.Errorf("%+v: got %d new packets", step, got)
		}
	}
}

func BenchmarkFlows(b *testing.B) {
	a, _ := nstest.Pair(b, "10.0.0.1/24", "10.0.0.2/24")
	link, _ := FindLink("mesh0", nil)
	firewall, _ := OpenFirewall(link)
	if err := firewall.Build([]Link{link}, time.Hour); err != nil {
		b.Fatal(err)
	}
	a.Run("ping -c1 10.0.0.2")
	for b.Loop() {
		if _, err := firewall.Flows(0); err != nil {
			b.Fatal(err)
		}
	}
}
