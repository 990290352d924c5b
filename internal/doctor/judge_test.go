package doctor

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

var (
	peer     = netip.MustParseAddr("10.0.0.2")
	third    = netip.MustParseAddr("10.0.0.3")
	stranger = netip.MustParseAddr("10.9.0.2")
)

func prefixes(text string) []netip.Prefix { return []netip.Prefix{netip.MustParsePrefix(text)} }

func healthy() Facts {
	return Facts{
		Daemon: &Daemon{Interfaces: []string{"wlan0"}, Prefixes: prefixes("10.0.0.0/24")},
		Links: []Link{{
			Name: "wlan0", Index: 3, Up: true, Carrier: true, Addrs: prefixes("10.0.0.1/24"),
			Surveyed: true, Senders: []Sender{{Addr: peer, Answered: true}},
		}},
	}
}

// want compares the problems, as "severity check", and looks for a text in the whole report.
func want(t *testing.T, f Facts, problems, says string) {
	t.Helper()
	report := Judge(f)
	var got []string
	for _, finding := range report.Findings {
		if finding.Severity == Info {
			continue
		}
		if got = append(got, fmt.Sprint(finding.Severity, " ", finding.Check)); finding.Fix == "" {
			t.Errorf("no fix in %+v", finding)
		}
	}
	text := fmt.Sprint(report.Findings)
	if strings.Join(got, ", ") != problems || !strings.Contains(text, says) || strings.Contains(text, "%!") || report.OK == strings.Contains(problems, "error") {
		t.Errorf("want %q saying %q, got %+v", problems, says, report)
	}
}

func TestJudge(t *testing.T) {
	cell := func(stations int) *Wifi {
		return &Wifi{Mode: IBSS, SSID: "camp\n", BSSID: net.HardwareAddr{2, 0, 0, 0, 0, 1}, Frequency: 2412, Stations: stations}
	}
	for name, c := range map[string]struct {
		change     func(*Daemon, *Link)
		want, says string
	}{
		"healthy":    {func(*Daemon, *Link) {}, "", "answering: 10.0.0.2"},
		"driver":     {func(d *Daemon, _ *Link) { d.Drivers = []Driver{{"wlan0", "brcmfmac", "totals"}} }, "", "brcmfmac: it counts lost frames for the whole radio"},
		"missing":    {func(_ *Daemon, l *Link) { *l = Link{Name: "wlan0"} }, "error interface", "no interface"},
		"unreadable": {func(_ *Daemon, l *Link) { l.Unread = []error{os.ErrPermission} }, "warning interface", "not checked"},
		"loopback":   {func(_ *Daemon, l *Link) { l.Loopback = true }, "error interface", "loopback"},
		"down":       {func(_ *Daemon, l *Link) { l.Up = false }, "error interface", "ip link set wlan0 up"},
		"odd name":   {func(d *Daemon, l *Link) { l.Up, l.Name, d.Interfaces[0] = false, "a;'b", "a;'b" }, "error interface", `set 'a;'\''b' up`},
		"no carrier": {func(_ *Daemon, l *Link) { l.Carrier = false }, "error interface", "no carrier"},
		"not served": {func(d *Daemon, _ *Link) { d.Interfaces[0] = "eth0" }, "error daemon", "not on wlan0"},

		"managed":          {func(_ *Daemon, l *Link) { l.Wifi, l.Surveyed, l.Senders = &Wifi{Mode: "managed"}, false, nil }, "error wifi_mode", "set type ibss"},
		"managed, working": {func(_ *Daemon, l *Link) { l.Wifi = &Wifi{Mode: "managed"} }, "warning wifi_mode", "managed"},
		"no cell":          {func(_ *Daemon, l *Link) { l.Wifi, l.Carrier = &Wifi{Mode: IBSS}, false }, "error wifi_cell", "ibss join"},
		"no mesh":          {func(_ *Daemon, l *Link) { l.Wifi, l.Carrier = &Wifi{Mode: Mesh, MeshForwarding: true}, false }, "error wifi_cell", "mesh join"},
		"alone in a cell":  {func(_ *Daemon, l *Link) { l.Wifi, l.Senders = cell(0), nil }, "error neighbors, warning wifi_cell", "fixed BSSID"},
		"in a cell":        {func(_ *Daemon, l *Link) { l.Wifi = cell(2) }, "", `2 stations (IBSS, SSID "camp\n", BSSID 02:00:00:00:00:01, 2412 MHz)`},
		"mesh_fwding":      {func(_ *Daemon, l *Link) { l.Wifi = &Wifi{Mode: Mesh, Stations: 1, MeshForwarding: true} }, "error mesh_fwding", "mesh_fwding=0"},

		"no address":        {func(_ *Daemon, l *Link) { l.Addrs = nil }, "error address", "no IPv4"},
		"address outside":   {func(_ *Daemon, l *Link) { l.Addrs = prefixes("10.9.0.1/24") }, "error address", "outside"},
		"broadcast address": {func(_ *Daemon, l *Link) { l.Addrs = prefixes("10.0.0.255/24") }, "error address", "first or last"},
		"host address":      {func(_ *Daemon, l *Link) { l.Addrs = prefixes("10.0.0.1/32") }, "", ""},
		"sysctls":           {func(_ *Daemon, l *Link) { l.NoForwarding, l.StrictRPFilter = true, true }, "error forwarding, error rp_filter", "wlan0/rp_filter=2"},

		"no uplink":   {func(d *Daemon, _ *Link) { d.Reach = Reach{Uplink: "eth0", UplinkState: "down"} }, "error uplink", "eth0"},
		"no ARP":      {func(_ *Daemon, l *Link) { l.NoARP = true }, "error arp", "arp on"},
		"deaf to ARP": {func(_ *Daemon, l *Link) { l.IgnoresARP = true }, "error arp", "wlan0/arp_ignore=1"},
		"waiting":     {func(d *Daemon, _ *Link) { d.Wait = 3 * time.Second }, "error waiting", "3s"},
		"fault":       {func(d *Daemon, _ *Link) { d.Fault = "drop" }, "error fault", "fault clear"},
		"blacklist":   {func(d *Daemon, _ *Link) { d.Blacklisted = 1 }, "warning blacklist", "1 node"},

		"nobody":             {func(_ *Daemon, l *Link) { l.Senders = nil }, "error neighbors", "nobody"},
		"foreigner now":      {func(d *Daemon, l *Link) { d.Foreigner, l.Senders[0].Addr = stranger, stranger }, "error prefix", "10.9.0.2"},
		"foreigner lately":   {func(d *Daemon, _ *Link) { d.Foreigner = stranger }, "warning prefix", "10.9.0.2"},
		"foreigner long ago": {func(d *Daemon, _ *Link) { d.Foreigner, d.ForeignerAge = stranger, time.Hour }, "", ""},
		"another broadcast":  {func(_ *Daemon, l *Link) { l.Senders[0].Broadcast = netip.MustParseAddr("10.0.255.255") }, "error prefix", "another subnet"},
		"our broadcast":      {func(_ *Daemon, l *Link) { l.Senders[0].Broadcast = netip.MustParseAddr("10.0.0.255") }, "", ""},
		"only all ones":      {func(_ *Daemon, l *Link) { l.Senders[0] = Sender{Addr: peer, AnsweredAllOnes: true} }, "error prefix", "none to 10.0.0.255"},
		"unsigned":           {func(d *Daemon, _ *Link) { d.Keyed = true }, "error key", "without a key"},
		"signed":             {func(_ *Daemon, l *Link) { l.Senders[0] = Sender{Addr: peer, Signed: true} }, "error key", "has none"},
		"another key": {func(d *Daemon, l *Link) {
			d.Keyed, d.Stranger, l.Senders[0] = true, peer, Sender{Addr: peer, Signed: true}
		}, "error key", "another key"},
		"key since put right":  {func(d *Daemon, l *Link) { d.Keyed, d.Stranger, l.Senders[0].Signed = true, peer, true }, "", ""},
		"key since removed":    {func(d *Daemon, l *Link) { d.Stranger, l.Senders[0].Answered = peer, false }, "error one_way", "10.0.0.2"},
		"stranger earlier":     {func(d *Daemon, l *Link) { d.Keyed, d.Stranger, l.Senders[0].Signed = true, third, true }, "warning key", "10.0.0.3"},
		"one way":              {func(_ *Daemon, l *Link) { l.Senders[0].Answered = false }, "error one_way", "10.0.0.2"},
		"one way, and another": {func(_ *Daemon, l *Link) { l.Senders = append(l.Senders, Sender{Addr: third}) }, "warning one_way", "10.0.0.3"},
		"one way by the table": {func(d *Daemon, _ *Link) { d.Neighbors = []Neighbor{{Addr: third, Interface: "wlan0", OneWay: true}} }, "warning one_way", "acknowledging"},
		"fallen silent":        {func(d *Daemon, _ *Link) { d.Neighbors = []Neighbor{{Addr: third, Interface: "wlan0"}} }, "warning one_way", "gone"},
	} {
		t.Run(name, func(t *testing.T) {
			f := healthy()
			c.change(f.Daemon, &f.Links[0])
			want(t, f, c.want, c.says)
		})
	}
}

func TestWithoutADaemonSysctlsAreNoFault(t *testing.T) {
	f := healthy()
	f.Daemon, f.NoDaemon = nil, errors.New("no aodvd")
	f.Links[0].NoForwarding, f.Links[0].Addrs = true, prefixes("10.0.0.1/32")
	want(t, f, "error daemon, warning address", "prefix: [10.0.0.0/24]")
}

func TestAFullConnectionTable(t *testing.T) {
	f := healthy()
	f.Host = Host{Connections: 900, MaxConnections: 1000}
	want(t, f, "", "")
	f.Host.Connections = 990
	want(t, f, "warning conntrack", "nf_conntrack_max=2000")
}

func TestEveryCheckIsDocumented(t *testing.T) {
	doc, err := os.ReadFile("../../docs/troubleshooting.md")
	sources, _ := filepath.Glob("*.go")
	if err != nil || len(sources) == 0 {
		t.Fatal(err, sources)
	}
	names := regexp.MustCompile(`(?:Error|Warning|Info|\)), "([a-z_]+)", |"(firewall_\w+)"`)
	for _, path := range sources {
		code, _ := os.ReadFile(path)
		for _, match := range names.FindAllStringSubmatch(string(code), -1) {
			if name := match[1] + match[2]; !strings.HasSuffix(path, "_test.go") && !strings.Contains(string(doc), "`"+name+"`") {
				t.Errorf("the check %s of %s is not in the docs", name, path)
			}
		}
	}
}
