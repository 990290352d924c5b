package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"

	"aodvd/internal/config"
	"aodvd/internal/control"
	"aodvd/internal/host/nstest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func settings(t *testing.T, pairs ...string) *config.Config {
	t.Helper()
	dir := t.TempDir()
	cfg, err := config.FromPairs(append([]string{"interfaces=mesh0", "socket=" + filepath.Join(dir, "s"), "state_dir=" + dir}, pairs...))
	check(t, err)
	return cfg
}

// launch runs a daemon on a thread in n, and waits until it answers.
func launch(t *testing.T, n *nstest.Namespace, cfg *config.Config) (client *control.Client, stop func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() {
		n.Enter()
		done <- Run(ctx, cfg, Options{Log: t.Output()})
	}()
	stop = sync.OnceFunc(func() {
		cancel()
		check(t, <-done)
	})
	t.Cleanup(stop)
	client = control.NewClient(cfg.Socket)
	nstest.Eventually(t, "the daemon answers", func() bool {
		_, err := client.Status(ctx)
		return err == nil || len(done) > 0
	})
	return client, stop
}

func TestRoutesAndCleansUp(t *testing.T) {
	for _, bits := range []string{"/24", "/32"} {
		t.Run(bits[1:], func(t *testing.T) {
			t.Parallel()
			a, b := nstest.Pair(t, "10.0.0.1"+bits, "10.0.0.2"+bits)
			const strict = "echo 1 | tee /proc/sys/net/ipv4/conf/*/rp_filter"
			a.Run(strict)
			b.Run(strict + "; nft 'add table arp t; add chain arp t in { type filter hook input priority 0; policy drop; }'")
			before := a.Snapshot()
			client, stop := launch(t, a, settings(t, "prefix=10.0.0.0/24", "discovery.timeout=3s"))
			launch(t, b, settings(t, "prefix=10.0.0.0/24"))

			// The neighbour takes no ARP, so this shows priming too.
			a.Run("ping -c1 -W20 -s3000 10.0.0.2")
			route, err := client.Discover(t.Context(), netip.MustParseAddr("10.0.0.2"))
			if err != nil || route.Hops != 1 || route.Interface != "mesh0" {
				t.Errorf("got %+v, %v", route, err)
			}
			if _, err := client.Discover(t.Context(), netip.MustParseAddr("10.9.0.2")); err == nil {
				t.Error("discovered an address outside the mesh")
			}
			if out, _ := a.Try("ping -c1 -W20 10.0.0.9"); !strings.Contains(out, "Host Unreachable") {
				t.Errorf("got:\n%s", out)
			}
			stop()
			if diff := cmp.Diff(before, a.Snapshot()); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestRefusedStartDisturbsNothing(t *testing.T) {
	t.Parallel()
	a, _ := nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	a.Run(`for i in bare single twin apart; do ip tuntap add ${i}0 mode tun; ip link set ${i}0 up; done
		ip address add 10.2.0.1/32 dev single0
		ip address add 10.0.0.3/24 dev twin0; ip address add 10.3.0.1/24 dev apart0`)
	first := settings(t)
	client, _ := launch(t, a, first)
	before := a.Snapshot()
	for _, c := range []struct {
		setting string
		lacks   uint32
		want    string
	}{
		{"interfaces=absent0", 0, "no interface"},
		{"interfaces=bare0", 0, "ip address add"},
		{"interfaces=single0", 0, "--set prefix=10.2.0.0/24"},
		{"interfaces=twin0", 0, "another daemon already routes"},
		{"interfaces=mesh0", 0, "port 654 on mesh0 is already in use"},
		{"socket=" + first.Socket, 0, "another aodvd"},
		{"interfaces=apart0", 1 << unix.CAP_NET_ADMIN, "CAP_NET_ADMIN"},
		{"interfaces=apart0", 1 << unix.CAP_NET_RAW, "CAP_NET_RAW"},
		{"interfaces=apart0", 1 << unix.CAP_NET_BIND_SERVICE, "CAP_NET_BIND_SERVICE"},
	} {
		cfg, done := settings(t, c.setting), make(chan error)
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
		go func() {
			a.Enter()
			if err := dropCapabilities(c.lacks); err != nil {
				t.Error(err)
			}
			done <- Run(ctx, cfg, Options{Log: t.Output()})
		}()
		if got := fmt.Sprint(<-done); !strings.Contains(got, c.want) || strings.Contains(got, "\n") {
			t.Errorf("%s: got %q, want one line with %q", c.setting, got, c.want)
		}
		cancel()
	}

	// A daemon of another mesh, on an interface without link addresses.
	_, stop := launch(t, a, settings(t, "interfaces=apart0"))
	stop()

	if diff := cmp.Diff(before, a.Snapshot()); diff != "" {
		t.Error(diff)
	}
	_, err := client.Status(t.Context())
	check(t, err)
}

// revoker is a context that takes CAP_NET_ADMIN from the loop's thread once that waits for work.
type revoker struct {
	context.Context
	revoke func()
}

func (r revoker) Done() <-chan struct{} {
	r.revoke()
	return r.Context.Done()
}

func TestDeniedRouteChangeIsLoud(t *testing.T) {
	t.Parallel()
	a, b := nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	launch(t, b, settings(t))
	cfg, started, done := settings(t), make(chan error, 1), make(chan error, 1)
	ctx := revoker{t.Context(), sync.OnceFunc(func() { started <- dropCapabilities(1 << unix.CAP_NET_ADMIN) })}
	go func() {
		a.Enter()
		done <- Run(ctx, cfg, Options{Log: t.Output()})
	}()
	nstest.Eventually(t, "the daemon starts", func() bool { return len(started) > 0 })
	check(t, <-started)
	nstest.Eventually(t, "the daemon stops", func() bool {
		_, _ = b.Try("ping -c1 -W1 10.0.0.1")
		return len(done) > 0
	})
	if got, _, _ := strings.Cut(fmt.Sprint(<-done), "\n"); !strings.Contains(got, "install the route") || !strings.Contains(got, "CAP_NET_ADMIN") {
		t.Errorf("got %q", got)
	}
}

// dropCapabilities affects the calling thread alone.
func dropCapabilities(mask uint32) error {
	header, sets := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, [2]unix.CapUserData{}
	if err := unix.Capget(&header, &sets[0]); err != nil {
		return err
	}
	sets[0].Effective &^= mask
	return unix.Capset(&header, &sets[0])
}
