package ctl

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"aodvd/internal/control"
)

func TestNamesFromTheNetworkStayText(t *testing.T) {
	addr := netip.MustParseAddr("10.77.0.1")
	hostile := "a\"] x [\x1b[2J\n\u202e"
	nodes := []control.Node{
		{Identity: control.Identity{Name: "pi1", ID: "1"}, Address: addr, Duplicate: true, Gateway: true, Links: []control.NodeLink{{ID: "2", Cost: 3}}},
		{Identity: control.Identity{Name: hostile, ID: "2"}, Address: addr, Duplicate: true, Version: hostile, Links: []control.NodeLink{{ID: "1", Cost: 3}}},
	}
	want := `graph mesh {
	node [shape=box]
	"10.77.0.1#1" [label="pi1\n10.77.0.1#1", peripheries=2]
	"10.77.0.1#2" [label="a\"] x [\x1b[2J\n\u202e\n10.77.0.1#2"]
	"10.77.0.1#1" -- "10.77.0.1#2" [label=3] [style=dashed]
}
`
	if got := newNetworkGraph(nodes).dot(); got != want {
		t.Errorf("got\n%s", got)
	}
	if text := nodeTable(nodes, time.Now()) + strings.Join(nodeHints(nodes, []control.Duplicate{{Holders: []control.Identity{nodes[1].Identity}}}), ""); strings.ContainsAny(text, "\x1b\u202e") || strings.Count(text, "\n") != 3 {
		t.Errorf("got %q", text)
	}
}

func (f *fake) Nodes(_ context.Context, request control.NodesRequest) (control.Team, error) {
	if request.All {
		return f.team, nil
	}
	return f.team.Answered(), nil
}

func (f *fake) Trace(context.Context, netip.Addr) (control.Trace, error) {
	f.trace.MarkWorst()
	return f.trace, nil
}

func measured(out, in float64) control.LinkQuality {
	return control.LinkQuality{QualityOut: &out, QualityIn: &in}
}

// pi1 ~ relay - far, of which the second link is unmeasured, and "off" is missing.
func smallTeam() control.Team {
	node := func(id, name string, host byte, hops int, links ...control.NodeLink) control.Node {
		return control.Node{
			Identity: control.Identity{ID: id, Name: name}, Address: netip.AddrFrom4([4]byte{10, 0, 0, host}), Hops: hops, Cost: 2 * hops,
			Version: "1.2", Links: links, Keys: []string{"61dd848e"}, Settings: map[string]string{}, MetricsPort: 9000,
		}
	}
	radio := measured(0.6, 0.9)
	radio.SignalDBm, radio.BitRate, radio.InUse = -81, 5_500_000, true
	team := control.Team{
		node("1", "pi1", 1, 0, control.NodeLink{ID: "2", Cost: 2, LinkQuality: radio}),
		node("2", "relay", 2, 1, control.NodeLink{ID: "3", Cost: 1}), node("3", "far", 10, 2), node("4", "off", 77, 0),
	}
	team[1].LANs, team[1].Keys = []netip.Prefix{netip.MustParsePrefix("192.168.2.0/24")}, []string{"61dd848e", "00c0ffee"}
	team[2].Keys, team[2].Settings, team[2].MetricsPort = nil, nil, 0
	team[3].Missing, team[3].Keys, team[3].LastSeen = true, nil, time.Now().Add(time.Hour)
	return team
}

func TestTeamCommands(t *testing.T) {
	hops := func() []control.Hop {
		return []control.Hop{
			{Name: "relay", Address: relay, Answered: true, LinkQuality: measured(0.6, 0.9), RTTMS: 2, DelayMS: 2},
			{Name: "far", Address: far, Answered: true, RTTMS: 9, DelayMS: 7},
		}
	}
	silent := hops()
	silent[1] = control.Hop{Address: far}
	for _, c := range []struct {
		args           string
		trace          control.Trace
		code           int
		stdout, stderr string
	}{
		{args: "nodes --links", stderr: "the key differs between nodes: 00c0ffee+61dd848e on relay; 61dd848e on pi1.", stdout: `
NAME   ADDRESS    HOPS  COST  VERSION  GATEWAY  LOSS        KEYS               LANS            SEEN
pi1    10.0.0.1   0     0     1.2      no       -           61dd848e           -               now
relay  10.0.0.2   1     2     1.2      no       40%         61dd848e,00c0ffee  192.168.2.0/24  now
far    10.0.0.10  2     4     1.2      no       unmeasured  -                  -               now
off    10.0.0.77  -     -     1.2      no       -           -                  -               missing for 0s

FROM   TO     LOSS-OUT    LOSS-BACK   COST  SIGNAL  RATE     IN-USE
pi1    relay  40%         10%         2     -81dBm  5.5Mb/s  yes
relay  far    unmeasured  unmeasured  1     -       -        no
`},
		{args: "trace far", trace: control.Trace{Hops: hops(), Arrived: true}, stdout: `
HOP  NAME   ADDRESS    LOSS-OUT    LOSS-BACK   DELAY   RTT     SIGNAL  RATE  NOTE
1    relay  10.0.0.2   40%         10%         2.00ms  2.00ms  -       -     worst
2    far    10.0.0.10  unmeasured  unmeasured  7.00ms  9.00ms  -       -     -
`},
		{args: "trace far", trace: control.Trace{Hops: silent}, code: 1, stderr: "ends at 10.0.0.10 (far), which does not answer", stdout: `
HOP  NAME   ADDRESS    LOSS-OUT    LOSS-BACK   DELAY   RTT     SIGNAL  RATE  NOTE
1    relay  10.0.0.2   40%         10%         2.00ms  2.00ms  -       -     -
2    far    10.0.0.10  unmeasured  unmeasured  -       -       -       -     no answer
`},
		{args: "map --listen 8654", code: 2, stderr: "an address and a port"},
		{args: "map --out a --listen :1", code: 2, stderr: "does not go with --listen"},
		{args: "map --out /dev/null/map.html", code: 1, stderr: "cannot write the map"},
	} {
		_, socket := serve(t, &fake{team: smallTeam(), trace: c.trace})
		code, stdout, stderr := run(t, append([]string{"--socket", socket}, strings.Fields(c.args)...)...)
		if diff := cmp.Diff(strings.TrimPrefix(c.stdout, "\n"), stdout); diff != "" || code != c.code || !strings.Contains(stderr, c.stderr) {
			t.Errorf("%s: exit %d with %q\n%s", c.args, code, stderr, diff)
		}
	}
}

// Released scripts take the JSON for the nodes that are there, while Prometheus must go on asking for those that are not.
func TestWhichListsHaveTheMissingNodes(t *testing.T) {
	_, socket := serve(t, &fake{team: smallTeam()})
	for flags, listed := range map[string]bool{"--json": false, "--netjson": false, "--dot": false, "--json --all": true, "--prometheus": true} {
		if _, stdout, _ := run(t, append([]string{"--socket", socket, "nodes"}, strings.Fields(flags)...)...); !strings.Contains(stdout, "10.0.0.2") || strings.Contains(stdout, "10.0.0.77") != listed {
			t.Errorf("%s:\n%s", flags, stdout)
		}
	}
}

func TestEachScrapeTargetHasItsOwnName(t *testing.T) {
	team := smallTeam()[:3]
	team[2].Name = "relay"
	targets, closed := scrapeTargets(team)
	if got := fmt.Sprint(targets); got != "[{[10.0.0.1:9000] map[instance:pi1]} {[10.0.0.2:9000] map[instance:relay-10.0.0.2]} {[10.0.0.10:9654] map[instance:relay-10.0.0.10]}]" || len(closed) != 1 {
		t.Error(got, closed)
	}
}

func TestOnlyATableAsksForNames(t *testing.T) {
	for flag, asks := range map[string]bool{"--json=false": true, "--json": false, "-n": false} {
		f := busy()
		_, socket := serve(t, f)
		if _, stdout, _ := run(t, "--socket", socket, flag, "routes"); f.asked.Load() != asks || strings.Contains(stdout, "relay") == (flag == "-n") {
			t.Errorf("%s asked: %t\n%s", flag, f.asked.Load(), stdout)
		}
	}
}

func TestNamesGoOnlyAfterWholeAddresses(t *testing.T) {
	got := withNames("10.0.0.2, 10.0.0.2/24, 10.0.0.2:654, 110.0.0.2, 10.0.0.22 and 10.0.0.2.", control.Names{relay: "relay"})
	if got != "10.0.0.2 (relay), 10.0.0.2/24, 10.0.0.2:654, 110.0.0.2, 10.0.0.22 and 10.0.0.2 (relay)." {
		t.Error(got)
	}
}
