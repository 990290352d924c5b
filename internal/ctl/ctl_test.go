package ctl

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
)

var (
	relay = netip.MustParseAddr("10.0.0.2")
	far   = netip.MustParseAddr("10.0.0.10")
)

type fake struct {
	control.Backend
	stats   aodv.Stats
	routes  []aodv.Route
	scanned atomic.Bool
	// asked says that a name was wanted, which can cost a flood.
	asked atomic.Bool
	team  control.Team
	trace control.Trace
}

func (f *fake) Status(context.Context) (control.Status, error) {
	s := control.NewStatus(f.stats, time.Second)
	s.Version, s.Profile, s.UptimeSeconds = "1.2.3", "default", 3725
	s.Interfaces = []control.Interface{{Name: "wlan0", Address: netip.MustParseAddr("10.0.0.1"), Up: true}}
	s.Guard.Policy = "adaptive"
	s.Prefixes = []netip.Prefix{netip.MustParsePrefix("10.0.0.0/24")}
	return s, nil
}

func (f *fake) Routes(context.Context) (routes []control.Route, _ error) {
	for _, r := range f.routes {
		routes = append(routes, control.NewRoute(r, "wlan0", time.Second))
	}
	return routes, nil
}

func (f *fake) Neighbors(context.Context) ([]control.Neighbor, error) {
	if !f.scanned.Load() {
		return nil, nil
	}
	n := aodv.Neighbor{Addr: relay, TwoWay: true, Measured: true, QualityIn: 0.9, QualityOut: 1, Cost: 22, RTT: 1500 * time.Microsecond, Routes: 1, Signal: -61, BitRate: 54e6}
	return []control.Neighbor{control.NewNeighbor(n, "wlan0", time.Second)}, nil
}

func (f *fake) Scan(context.Context) error {
	f.scanned.Store(true)
	return nil
}

func (f *fake) Discover(_ context.Context, dest netip.Addr) (control.Route, error) {
	if dest != far {
		return control.Route{}, fmt.Errorf("no route to %v", dest)
	}
	return control.NewRoute(f.routes[0], "wlan0", time.Second), nil
}

func (f *fake) Names(_ context.Context, wanted []netip.Addr) (control.Names, error) {
	f.asked.Store(f.asked.Load() || len(wanted) > 0)
	return control.Names{relay: "relay", far: "far", netip.MustParseAddr("10.0.0.77"): "off"}, nil
}

func (f *fake) Resolve(_ context.Context, name string) (netip.Addr, error) {
	if name != "far" {
		return netip.Addr{}, fmt.Errorf("no node called %s answers", name)
	}
	return far, nil
}

func busy() *fake {
	f := &fake{routes: []aodv.Route{
		{Dest: far, NextHop: relay, Hops: 3, Seq: 7, SeqKnown: true, State: aodv.Valid, Expires: 3500 * time.Millisecond, Cost: 72, Precursors: []netip.Addr{relay}},
		{Dest: netip.MustParseAddr("10.0.0.9"), Hops: 2, State: aodv.Invalid},
	}}
	f.stats = aodv.Stats{Seq: 4, ValidRoutes: 1, InvalidRoutes: 1, Neighbors: 1, Discoveries: 3, DiscoveriesFailed: 1}
	f.stats.Sent[aodv.KindRREQ], f.stats.Received[aodv.KindRREP] = 12, 2
	f.stats.Dropped[aodv.DropDuplicate], f.stats.Breaks[aodv.ByAck] = 5, 1
	return f
}

func serve(t *testing.T, f *fake) (*control.Server, string) {
	t.Helper()
	// t.TempDir's names can be too long for a socket.
	dir, err := os.MkdirTemp("", "ctl")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	socket := filepath.Join(dir, "s")
	server, err := control.Listen(socket, "")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	server.Start(f)
	return server, socket
}

func run(t *testing.T, args ...string) (code int, stdout, stderr string) {
	var out, errOut strings.Builder
	code = Run(t.Context(), args, &out, &errOut)
	return code, out.String(), errOut.String()
}

func TestCommands(t *testing.T) {
	const routeHead = "DESTINATION  NEXT-HOP  INTERFACE  HOPS  SEQUENCE  STATE"
	const neighborHead = "ADDRESS  INTERFACE  STATE  LAST-HEARD  RTT  ROUTES  BUSY  RATING  IN  OUT  COST  NAME  SIGNAL  RATE\n"
	for _, c := range []struct {
		args   string
		daemon *fake
		code   int
		stdout string
		stderr string
	}{
		{args: "routes", daemon: busy(), stdout: routeHead + `    EXPIRES  PRECURSORS  COST  NAME  VIA
10.0.0.9     -         -          2     -         invalid  -        -           -     -     -
10.0.0.10    10.0.0.2  wlan0      3     7         valid    2.5s     10.0.0.2    4.5   far   relay
`},
		{args: "--json routes", stdout: "[]\n"},
		{args: "neighbors --json", stdout: "[]\n"},
		{args: "neighbors", stdout: neighborHead, stderr: "neighbors --scan"},
		{args: "neighbours --scan", stdout: `ADDRESS   INTERFACE  STATE    LAST-HEARD  RTT     ROUTES  BUSY  RATING  IN   OUT   COST  NAME   SIGNAL  RATE
10.0.0.2  wlan0      two_way  1.0s        1.50ms  1       no    -       90%  100%  1.4   relay  -61dBm  54Mb/s
`},
		{args: "--json discover Far.local", daemon: busy(), stdout: `{
  "destination": "10.0.0.10",
  "prefix_length": 32,
  "gateway": "",
  "next_hop": "10.0.0.2",
  "interface": "wlan0",
  "hops": 3,
  "sequence": 7,
  "sequence_valid": true,
  "state": "valid",
  "expires_seconds": 2.5,
  "precursors": [
    "10.0.0.2"
  ],
  "spares": [],
  "cost": 4.5,
  "name": "far",
  "next_hop_name": "relay"
}
`},
		{args: "status", daemon: busy(), stdout: `State        routing
Version      1.2.3
Profile      default
Uptime       1h2m5s
Interface    wlan0 10.0.0.1 up
Prefixes     10.0.0.0/24
Sequence     4
Hop time     -
Routes       1 valid, 1 invalid
Neighbors    1
Queued       0 packets, 0 bytes
Discoveries  3 (1 failed, 0 under way)
Repairs      0 (0 failed)
Link breaks  1 ack
Dropped      5 duplicate
Guard        adaptive (0 admitted, 0 refused, 0 on the blacklist)
Keys         none
Watchdog     off

MESSAGE     SENT  RECEIVED
hello       0     0
path_probe  0     0
probe       0     0
refresh     0     0
rerr        0     0
rrep        0     2
rrep_ack    0     0
rreq        12    0
`},
		{args: "discover 10.0.0.77", code: 1, stderr: "aodvctl: no route to 10.0.0.77 (off)\n"},
		{args: "discover pi4", code: 1, stderr: "no node called pi4"},
		{args: "discover 10.0.0", code: 2, stderr: "nor a node's name"},
		{args: "try --for 0s", code: 2, stderr: "--for must be"},
		{args: "nodes --prometheus --dot", code: 2, stderr: "neither"},
		{args: "discover", code: 2, stderr: "give one IPv4 address"},
		{args: "discover fe80::1", code: 2, stderr: "not an IPv4 address"},
		{args: "routes extra", code: 2, stderr: "takes no argument"},
		{args: "routes --nope", code: 2, stderr: "unknown flag"},
		{args: "routes --socket=", code: 2, stderr: "--socket is empty"},
		{args: "routs", code: 2, stderr: "Did you mean this?\n\troutes"},
		{args: "help nope", code: 2, stderr: "unknown command"},
		{args: "completion nope", code: 2, stderr: "unknown command"},
		{args: "", code: 2, stderr: "name a command"},
	} {
		t.Run(c.args, func(t *testing.T) {
			t.Parallel()
			if c.daemon == nil {
				c.daemon = new(fake)
			}
			_, socket := serve(t, c.daemon)
			code, stdout, stderr := run(t, append([]string{"--socket", socket}, strings.Fields(c.args)...)...)
			if code != c.code || !strings.Contains(stderr, c.stderr) || c.stderr == "" && stderr != "" {
				t.Errorf("exit %d with %q, want %d with %q", code, stderr, c.code, c.stderr)
			}
			if diff := cmp.Diff(c.stdout, stdout); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestStatusFailsWhileWaiting(t *testing.T) {
	_, socket := serve(t, &fake{stats: aodv.Stats{WaitUntil: 13 * time.Second}})
	code, stdout, stderr := run(t, "--socket", socket, "--json", "status")
	if code != 1 || !strings.Contains(stdout, `"state": "waiting"`) || !strings.Contains(stderr, "12.0s") {
		t.Errorf("exit %d\n%s%s", code, stdout, stderr)
	}
}

func TestSocketFlagWinsOverEnvironment(t *testing.T) {
	_, socket := serve(t, new(fake))
	t.Setenv("AODVD_SOCKET", socket)
	if code, _, stderr := run(t, "status"); code != 0 {
		t.Errorf("exit %d: %s", code, stderr)
	}
	if code, _, stderr := run(t, "status", "--socket", socket+"2"); code != 1 || !strings.Contains(stderr, "no aodvd is running on "+socket+"2") {
		t.Errorf("exit %d: %s", code, stderr)
	}
}

func TestMonitor(t *testing.T) {
	at := time.Date(2030, 1, 2, 3, 4, 5, 6e6, time.UTC)
	event, _ := control.NewEvent(aodv.Action{Op: aodv.Install, Dest: far, Via: relay, Hops: 3}, "wlan0", at)
	for flag, want := range map[string]string{
		"--json=false": at.Local().Format("15:04") + ":05.006  route_installed    10.0.0.10 via 10.0.0.2 dev wlan0 hops 3 seq 0 (far via relay)\n",
		"--json": `{"time":"2030-01-02T03:04:05.006Z","type":"route_installed","destination":"10.0.0.10",` +
			`"next_hop":"10.0.0.2","interface":"wlan0","hops":3,"sequence":0,"name":"far","next_hop_name":"relay"}` + "\n",
	} {
		server, socket := serve(t, new(fake))
		ctx, interrupt := context.WithTimeout(t.Context(), time.Minute)
		r, w := io.Pipe()
		code := make(chan int, 1)
		go func() {
			code <- Run(ctx, []string{"--socket", socket, flag, "monitor"}, w, io.Discard)
			_ = w.Close()
		}()
		go func() {
			for ; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
				server.Publish(event)
			}
		}()
		if line, _ := bufio.NewReader(r).ReadString('\n'); line != want {
			t.Errorf("got  %q\nwant %q", line, want)
		}
		interrupt()
		_, _ = io.Copy(io.Discard, r)
		if got := <-code; got != 0 {
			t.Errorf("exit %d after an interrupt", got)
		}
	}
}

func TestEveryCommandIsDocumented(t *testing.T) {
	doc, err := os.ReadFile("../../docs/aodvctl.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, cmd := range Root().Commands() {
		if !strings.Contains(string(doc), "\n## "+cmd.Name()) {
			t.Errorf("docs/aodvctl.md has no section for %s", cmd.Name())
		}
	}
}

func TestRouteTableShowsNetworksAndSpares(t *testing.T) {
	hop := netip.MustParseAddr("10.0.0.2")
	got := routeTable(control.NewRoute(aodv.Route{
		Dest: aodv.Anywhere, HostBits: 32, Gateway: hop.Next(), NextHop: hop, Hops: 2, State: aodv.Invalid,
		Alternates: []aodv.Alternate{{NextHop: hop.Prev(), Hops: 3}},
	}, "wlan0", 0))
	const want = `DESTINATION  NEXT-HOP  INTERFACE  HOPS  SEQUENCE  STATE    EXPIRES  PRECURSORS  GATEWAY   SPARES       COST  NAME  VIA
0.0.0.0/0    10.0.0.2  wlan0      2     -         invalid  -        -           10.0.0.3  10.0.0.1(3)  -     -     -
`
	if got != want {
		t.Errorf("got:\n%s", got)
	}
}
