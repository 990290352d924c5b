package kernelroute

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"aodvd/internal/host/nstest"
)

var ip = netip.MustParseAddr

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contains(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Fatalf("got %q, want it to contain %q", got, want)
	}
}

func mesh(t *testing.T) (a, b *nstest.Namespace, link Link) {
	t.Helper()
	t.Parallel()
	a, b = nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	link, err := FindLink("mesh0", nil)
	check(t, err)
	return a, b, link
}

func TestFindLink(t *testing.T) {
	a, _, _ := mesh(t)
	a.Run("ip address add 169.254.1.1/16 scope link dev mesh0; ip address add 10.9.0.1/32 dev mesh0; ip tuntap add bare mode tun")
	for _, c := range []struct{ name, mesh, want string }{
		{"mesh0", "", "10.0.0.1/24 10.0.0.255 true"},
		{"mesh0", "10.9.0.0/16", "10.9.0.1/32 255.255.255.255 true"},
		{"mesh0", "10.8.0.0/16", "no address inside"},
		{"bare", "", "no IPv4 address"},
		{"absent", "", "no interface"},
		{"lo", "", "loopback"},
	} {
		var prefixes []netip.Prefix
		if c.mesh != "" {
			prefixes = append(prefixes, netip.MustParsePrefix(c.mesh))
		}
		link, err := FindLink(c.name, prefixes)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(link.Addr, link.Broadcast(), link.Ethernet)
		}
		contains(t, got, c.want)
	}
}

func TestRoutesLeaveOthersAlone(t *testing.T) {
	a, _, link := mesh(t)
	a.Run("ip route add 10.0.0.7 via 10.0.0.9; ip route add 10.0.0.8 via 10.0.0.9 metric 654")
	before := a.Snapshot()
	routes, err := OpenRoutes(65)
	check(t, err)
	check(t, routes.Install(netip.MustParsePrefix("10.0.0.7/32"), Hop{ip("10.0.0.2"), link}))
	check(t, routes.Install(netip.MustParsePrefix("10.0.0.7/32"), Hop{ip("10.0.0.7"), link}))
	if got, want := strings.TrimSpace(a.Run("ip route show proto 65")), "10.0.0.7 via 10.0.0.7 dev mesh0 src 10.0.0.1 metric 654 onlink"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	contains(t, a.Run("ip route get 10.0.0.7"), "via 10.0.0.9")
	contains(t, fmt.Sprint(routes.Install(netip.MustParsePrefix("10.0.0.8/32"), Hop{ip("10.0.0.2"), link})), "another program")
	check(t, routes.Remove(netip.MustParsePrefix("10.0.0.8/32")))

	check(t, routes.Install(netip.MustParsePrefix("10.0.0.3/32"), Hop{ip("10.0.0.2"), link}))
	a.Run("ip route del 10.0.0.3")
	check(t, errors.Join(routes.RemoveAll(), routes.Close()))
	if diff := cmp.Diff(before, a.Snapshot()); diff != "" {
		t.Error(diff)
	}
}

func TestInheritsOnlyOurs(t *testing.T) {
	a, b, link := mesh(t)
	b.Run("ip link set mesh0 down")
	a.Run(`ip tuntap add other mode tun; ip link set other up; ip route add 10.1.0.1 dev other proto 65
		ip route add 10.0.0.7 via 10.0.0.9; nft add table ip aodvd-other`)
	nstest.Eventually(t, "the carrier is gone", func() bool { return strings.Contains(a.Run("ip link show mesh0"), "NO-CARRIER") })
	before := a.Snapshot()
	a.Run("ip route add 10.0.0.5 via 10.0.0.2 dev mesh0 onlink src 10.0.0.1 proto 65 metric 654; ip route add 10.0.0.6 dev mesh0 proto 65")
	routes, err := OpenRoutes(65)
	check(t, err)
	firewall, err := OpenFirewall(link)
	check(t, err)
	if kept, left, err := routes.Inherit([]Link{link}); fmt.Sprint(kept, left, err) != "[10.0.0.5/32] 2 <nil>" {
		t.Errorf("kept %v of %d, %v; want the one with a next hop, of 2", kept, left, err)
	}
	check(t, firewall.Build([]Link{link}, time.Second))
	if n, err := firewall.Inherit([]Link{link}); n != 1 || err != nil {
		t.Errorf("found %d tables of a daemon, %v; want 1", n, err)
	}
	a.Run(`saved=$(nft list table ip aodvd-mesh0); nft delete table ip aodvd-mesh0; echo "$saved" | nft -f -`)
	if n, err := firewall.Inherit([]Link{link}); n != 0 || err != nil {
		t.Errorf("took %d saved tables for a daemon's, %v", n, err)
	}
	check(t, errors.Join(routes.RemoveAll(), firewall.Delete()))
	if diff := cmp.Diff(before, a.Snapshot()); diff != "" {
		t.Error(diff)
	}
}

func TestCatchPrefixes(t *testing.T) {
	for _, c := range []struct{ mesh, addr, want string }{
		{"10.0.0.0/24", "10.0.0.1/24", "[10.0.0.0/25 10.0.0.128/25]"},
		{"10.0.0.0/23", "10.0.0.1/32", "[10.0.0.0/24 10.0.1.0/24]"},
		{"10.0.0.0/24", "10.0.0.1/8", "[10.0.0.0/25 10.0.0.128/25]"},
		{"10.0.0.0/16", "10.0.1.1/24", "[10.0.0.0/17 10.0.1.0/25 10.0.1.128/25 10.0.128.0/17]"},
		{"10.0.0.0/31", "10.0.0.1/31", "[10.0.0.0/32 10.0.0.1/32]"},
	} {
		got := catchPrefixes([]netip.Prefix{netip.MustParsePrefix(c.mesh)}, []Link{{Addr: netip.MustParsePrefix(c.addr)}})
		if fmt.Sprint(got) != c.want {
			t.Errorf("%s on %s: got %v, want %s", c.mesh, c.addr, got, c.want)
		}
	}
}

func TestPrime(t *testing.T) {
	a, _, link := mesh(t)
	neighbors, err := OpenNeighbors()
	check(t, err)
	for i, c := range []struct{ before, want string }{
		{"", "02:00:00:00:00:09 REACHABLE"},
		{"nud failed", "02:00:00:00:00:09 REACHABLE"},
		{"nud incomplete", "02:00:00:00:00:09 REACHABLE"},
		{"lladdr 02:00:00:00:00:08 nud reachable", "02:00:00:00:00:09 REACHABLE"},
		{"lladdr 02:00:00:00:00:09 nud stale", "02:00:00:00:00:09 REACHABLE"},
		{"lladdr 02:00:00:00:00:09 nud reachable", "02:00:00:00:00:09 REACHABLE"},
		{"lladdr 02:00:00:00:00:08 nud permanent", "02:00:00:00:00:08 PERMANENT"},
	} {
		addr := fmt.Sprint("10.0.0.", 10+i)
		if c.before != "" {
			a.Run("ip neigh add " + addr + " dev mesh0 " + c.before)
		}
		check(t, neighbors.Prime(link, ip(addr), [6]byte{2, 0, 0, 0, 0, 9}))
		contains(t, a.Run("ip neigh show "+addr), c.want)
	}
}

func TestSysctlsSurviveAKilledRun(t *testing.T) {
	a, _, link := mesh(t)
	a.Run("cd /proc/sys/net/ipv4/conf; echo 0 >all/forwarding; echo 1 | tee all/rp_filter mesh0/rp_filter all/send_redirects")
	before := a.Snapshot()
	killed, err := PlanSysctls([]Link{link}, nil)
	check(t, err)
	check(t, killed.Apply())
	contains(t, a.Run("cd /proc/sys/net/ipv4/conf; cat mesh0/forwarding mesh0/rp_filter mesh0/accept_redirects mesh0/send_redirects all/send_redirects | xargs"), "1 2 0 0 0")

	killed["net/ipv4/conf/gone/forwarding"] = "0"
	killed["net/ipv4/conf/../ip_default_ttl"] = "1"
	next, err := PlanSysctls([]Link{link}, killed)
	check(t, err)
	check(t, next.Apply())
	check(t, next.Restore())
	if diff := cmp.Diff(before, a.Snapshot()); diff != "" {
		t.Error(diff)
	}
}

func TestTableNamesCanBeReadBack(t *testing.T) {
	a, _, link := mesh(t)
	link.Name = "wl+an@0.5"
	firewall, err := OpenFirewall(link)
	check(t, err)
	check(t, firewall.Build([]Link{link}, time.Second))
	a.Run(`saved=$(nft list ruleset); nft flush ruleset; echo "$saved" | nft -f -`)
}
