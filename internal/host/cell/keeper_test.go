package cell

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

func (m *machine) wantIn(kind uint32) {
	m.air.t.Helper()
	if s := m.keeper.status; !m.carrier || m.kind != kind || m.ssid != m.config.Name || m.frequency != m.config.Frequency || !s.Joined || s.Obstacle != nil {
		m.air.t.Fatalf("at %v the radio has type %d, carrier %t and SSID %q; status %+v, obstacle %v", m.air.now, m.kind, m.carrier, m.ssid, s, s.Obstacle)
	}
}

func (m *machine) wantObstacle(words ...string) {
	m.air.t.Helper()
	o := m.keeper.status.Obstacle
	for _, word := range words {
		if o == nil || !strings.Contains(o.Error(), word) || strings.Contains(o.Error(), "\n") {
			m.air.t.Fatalf("want one line with %q, got %v", word, o)
		}
	}
}

func bothDrivers(t *testing.T, test func(t *testing.T, a *air, m *machine)) {
	for name, brcmfmac := range map[string]bool{"brcmfmac": true, "mac80211": false} {
		t.Run(name, func(t *testing.T) {
			a := newAir(t, 1)
			test(t, a, a.add(brcmfmac))
		})
	}
}

func TestAutoIsIBSSAndThenLeavesTheRadioAlone(t *testing.T) {
	bothDrivers(t, func(t *testing.T, a *air, m *machine) {
		m.start()
		a.run(time.Hour)
		m.wantIn(unix.NL80211_IFTYPE_ADHOC)
		if m.joins != 1 || m.leaves != 0 || m.probings != 0 || m.keeper.status.BSSID != m.cell.String() {
			t.Errorf("%d joins, %d leaves, %d scans that send or change channel; status %+v", m.joins, m.leaves, m.probings, m.keeper.status)
		}
	})
}

func TestARadioWithoutIBSSUsesAMeshWithoutForwarding(t *testing.T) {
	a := newAir(t, 1)
	m := a.add(false)
	m.noIBSS = true
	m.start()
	a.run(time.Second)
	m.wantIn(unix.NL80211_IFTYPE_MESH_POINT)
	if !slices.Equal(m.meshConfig.get(unix.NL80211_MESHCONF_FORWARDING), []byte{0}) || !slices.Equal(m.meshConfig.get(unix.NL80211_MESHCONF_NOLEARN), []byte{1}) {
		t.Errorf("mesh options %x", m.meshConfig)
	}
	if !strings.Contains(m.log.String(), "join.mode=mesh on the other nodes") {
		t.Errorf("no warning in %q", m.log.String())
	}
}

func TestTheRadioIsBackWithinSeconds(t *testing.T) {
	for name, harm := range map[string]func(*machine){
		"suspend": (*machine).leave,
		"reset":   func(m *machine) { m.replug(m.index + 1) },
		"down":    func(m *machine) { _ = m.setUp(m.index, false) },
		"replug": func(m *machine) {
			m.replug(0)
			m.air.run(time.Minute)
			m.wantObstacle("there is no interface")
			m.replug(9)
		},
	} {
		t.Run(name, func(t *testing.T) {
			bothDrivers(t, func(_ *testing.T, a *air, m *machine) {
				m.start()
				for range 10 {
					a.run(2 * time.Minute)
					harm(m)
					a.run(2 * time.Second)
					m.wantIn(unix.NL80211_IFTYPE_ADHOC)
				}
			})
		})
	}
}

func TestObstaclesAreNamedAndWaitedOut(t *testing.T) {
	for name, c := range map[string]struct {
		set   func(m *machine)
		words []string
	}{
		"no country":     {func(m *machine) { m.rfkill, m.country = true, "" }, []string{"rfkill", "no wifi country", "do_wifi_country", "modprobe.d", "nmcli radio wifi on"}},
		"rfkill":         {func(m *machine) { m.rfkill = true }, []string{"nmcli radio wifi on", "rfkill unblock wifi"}},
		"switch":         {func(m *machine) { m.switchOff = true }, []string{"hardware switch"}},
		"world rules":    {func(m *machine) { m.barred, m.country = true, "" }, []string{"2412 MHz", "iw reg set"}},
		"country's rule": {func(m *machine) { m.barred = true }, []string{"country DE", "join.frequency"}},
		"P2P":            {func(m *machine) { m.p2p = true }, []string{"P2P device", "keep wpa_supplicant"}},
		"P2P of NM":      {func(m *machine) { m.p2p, m.networkManager = true, true }, []string{"P2P device", "nmcli device set wlan0 managed no"}},
		"firmware":       {func(m *machine) { m.firmwareFails = true }, []string{"did not join"}},
		"connected":      {func(m *machine) { m.connect("home\x1b") }, []string{`connected to "home\x1b"`, "join.force"}},
	} {
		t.Run(name, func(t *testing.T) {
			a := newAir(t, 1)
			m := a.add(true)
			c.set(m)
			m.start()
			a.run(time.Minute)
			m.wantObstacle(c.words...)
			m.rfkill, m.switchOff, m.barred, m.p2p, m.firmwareFails, m.carrier = false, false, false, false, false, false
			a.run(joinPatience + 2*firmwareScan)
			m.wantIn(unix.NL80211_IFTYPE_ADHOC)
		})
	}
}

func TestWhatARadioCannotDoIsRefusedUntouched(t *testing.T) {
	for words, set := range map[string]func(m *machine){
		"no 802.11s":         func(m *machine) { m.config.Mode = Mesh },
		"neither":            func(m *machine) { m.noIBSS = true },
		"no channel at 5180": func(m *machine) { m.config.Frequency = 5180 },
	} {
		a := newAir(t, 1)
		m := a.add(true)
		set(m)
		m.start()
		a.run(time.Second)
		m.wantObstacle(words)
		if m.up || m.kind != unix.NL80211_IFTYPE_STATION {
			t.Errorf("%s: the radio was changed", words)
		}
	}
}

func TestAConnectionIsEndedOnlyByForce(t *testing.T) {
	bothDrivers(t, func(t *testing.T, a *air, m *machine) {
		m.connect("home")
		m.start()
		a.run(time.Minute)
		if err := m.keeper.restore(); err != nil || !m.carrier || m.ssid != "home" {
			t.Fatalf("the connection has ended (%v)", err)
		}
		m.config.Force = true
		m.start()
		a.run(2 * time.Second)
		m.wantIn(unix.NL80211_IFTYPE_ADHOC)
	})
}

// An encrypted mesh that wpa_supplicant runs must not become an open one.
func TestAnothersMeshIsLeftAlone(t *testing.T) {
	a := newAir(t, 1)
	m := a.add(false)
	m.kind, m.up, m.carrier, m.ssid, m.config.Mode = unix.NL80211_IFTYPE_MESH_POINT, true, true, "field", Mesh
	m.start()
	a.run(time.Minute)
	m.wantObstacle("is in use")
}

func TestAManagerThatFightsIsNamedAndNotRaced(t *testing.T) {
	a := newAir(t, 1)
	m := a.add(false)
	m.networkManager = true
	m.start()
	for a.now < time.Minute {
		a.run(4 * fakeTick)
		m.replug(m.index)
	}
	a.run(fakeTick)
	m.wantObstacle("NetworkManager keeps taking wlan0", "nmcli")
	if m.joins > 35 {
		t.Errorf("%d joins in a minute", m.joins)
	}
}

func TestARestartStaysAndAStopPutsBack(t *testing.T) {
	for _, mode := range []Mode{IBSS, Mesh} {
		for _, wasUp := range []bool{false, true} {
			a := newAir(t, 1)
			m := a.add(mode == IBSS)
			m.config.Mode, m.up = mode, wasUp
			for range 3 {
				m.start()
				a.run(5 * time.Second)
				m.wantIn(mode.interfaceType())
			}
			if m.joins != 1 {
				t.Errorf("%s: %d joins over two restarts", mode, m.joins)
			}
			m.config.Name = "renamed"
			m.start()
			a.run(5 * time.Second)
			m.wantIn(mode.interfaceType())
			m.config.Frequency = 2437
			m.start()
			a.run(5 * time.Second)
			m.wantIn(mode.interfaceType())

			err := m.keeper.restore()
			if _, statErr := os.Stat(m.config.Record); err != nil || statErr == nil || m.kind != unix.NL80211_IFTYPE_STATION || m.up != wasUp || m.carrier {
				t.Errorf("%s: after a stop (%v) the type is %d, up %t, record %v", mode, err, m.kind, m.up, statErr)
			}
		}
	}
}

// Radios that start together found several cells: P is a Pi, and c a card that obeys the BSSID.
func TestSplitCellsBecomeOne(t *testing.T) {
	line := func(a, b int) bool { return a-b == 1 || b-a == 1 }
	for _, radios := range []string{"cc", "PP", "Pc", "PPP", "PcP", "cPc", "PPPPP", "ccPcc", "PccPPc"} {
		for layout, hears := range map[string]func(a, b int) bool{"room": nil, "line": line} {
			var slowest time.Duration
			for seed := range uint64(20) {
				a := newAir(t, seed)
				a.hears = hears
				for _, r := range radios {
					a.add(r == 'P').start()
				}
				slowest = max(slowest, a.untilOneCell(radios+" in a "+layout))
			}
			t.Logf("%s in a %s: one cell after %v at most", radios, layout, slowest)
		}
	}
}

func TestCellsThatMeetLaterBecomeOne(t *testing.T) {
	for seed := range uint64(20) {
		a := newAir(t, seed)
		a.hears = func(x, y int) bool { return x/3 == y/3 }
		for _, r := range "PPcPcc" {
			a.add(r == 'P').start()
		}
		a.run(10 * time.Minute)
		a.hears = nil
		a.untilOneCell("two groups")
	}
}

func TestACellThatTheFirmwareHasMergedIsLeftAlone(t *testing.T) {
	for seed := range uint64(20) {
		a := newAir(t, seed)
		for range 3 {
			a.add(true).start().merges = true
		}
		a.run(time.Hour)
		for _, m := range a.machines {
			if s := m.keeper.status; m.joins != 1 || s.Rivals != 0 || s.BSSID != m.cell.String() {
				t.Fatalf("seed %d: machine %d is in %v after %d joins, and reports %+v", seed, m.number, m.cell, m.joins, s)
			}
		}
	}
}

func TestHT20IsAskedForWhereTheRadioHasIt(t *testing.T) {
	for name, c := range map[string]struct {
		set  func(m *machine)
		want bool
	}{
		"IBSS":     {func(*machine) {}, true},
		"mesh":     {func(m *machine) { m.noIBSS = true }, true},
		"802.11g":  {func(m *machine) { m.noHT = true }, false},
		"brcmfmac": {func(m *machine) { m.brcmfmac = true }, false},
		"refused":  {func(m *machine) { m.refusesHT = true }, false},
	} {
		a := newAir(t, 1)
		m := a.add(false)
		c.set(m)
		m.start()
		if a.run(2 * time.Second); !m.keeper.status.Joined || m.ht != c.want {
			t.Errorf("%s: HT is %t, with the status %+v", name, m.ht, m.keeper.status)
		}
		// A mesh ends its peerings by itself.
		if (m.resets > 0) != (name == "IBSS") {
			t.Errorf("%s: the peers were told %d times to forget the station", name, m.resets)
		}
	}
}

func TestANewBroadcastRateTakesEffectAtARestart(t *testing.T) {
	for _, mode := range []Mode{IBSS, Mesh} {
		a := newAir(t, 1)
		m := a.add(false)
		m.config.Mode = mode
		for _, rate := range []int{0, 5_500_000, 5_500_000, 0} {
			m.config.BroadcastRate = rate
			m.start()
			a.run(5 * time.Second)
			if m.wantIn(mode.interfaceType()); int(m.broadcastRate)*100_000 != rate {
				t.Errorf("%s: asked for %d hundred kb/s, want %d b/s", mode, m.broadcastRate, rate)
			}
		}
		if m.joins != 3 {
			t.Errorf("%s: %d joins for three rates", mode, m.joins)
		}
	}
}

// untilOneCell also checks that the radios then stay where they are.
func (a *air) untilOneCell(what string) time.Duration {
	a.t.Helper()
	apart := func(m *machine) bool { return !m.carrier || m.cell != a.machines[0].cell }
	start := a.now
	for slices.ContainsFunc(a.machines, apart) {
		if a.run(time.Second); a.now-start > 30*time.Minute {
			a.t.Fatalf("%s: still split", what)
		}
	}
	took := a.now - start
	if a.run(2 * time.Minute); slices.ContainsFunc(a.machines, apart) {
		a.t.Fatalf("%s: split again", what)
	}
	return took
}

// canned gives one reply to everything.
type canned []byte

func (c canned) request(uint8, netlink.HeaderFlags, []byte) ([][]byte, error) {
	return [][]byte{c}, nil
}

// Scan results hold the beacons of anyone in range.
func FuzzReplies(f *testing.F) {
	m := &machine{air: new(air), ssid: "field", frequency: 2412, told: bssid{2}}
	for _, reply := range slices.Concat(m.scanResults(), m.wiphy(), m.interfaces()) {
		f.Add(reply)
	}
	f.Fuzz(func(t *testing.T, reply []byte) {
		r := radio{peer: canned(reply)}
		_, _ = r.setup()
		_, _ = r.abilities(2412)
		r.country()
		r.hasPeers(time.Second)
		if s, _ := r.cells("field", 2412, time.Second); len(s.others) > 0 && s.others[0][0]&1 != 0 {
			t.Errorf("a group address counts as a cell: %v", s.others[0])
		}
	})
}
