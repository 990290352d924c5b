package config

import (
	"maps"
	"net/netip"
	"strings"
	"testing"
)

// A setting that cannot be read back as it is written would break every fallback that has it.
func TestEverySettingSurvivesASnapshot(t *testing.T) {
	for _, pairs := range [][]string{{"interfaces=a,b"}, {"interfaces=a", "profile=rfc3561"}, {"interfaces=a", "gateway.offer=eth0", "address=auto", "join.name=a b"}} {
		c, err := FromPairs(pairs)
		if err != nil {
			t.Fatal(err)
		}
		for _, v := range c.Effective() {
			again, err := c.Revert(Snapshot{Settings: map[string]string{v.Key: v.Value}}, []string{v.Key})
			if err != nil || again.Values()[v.Key] != c.Values()[v.Key] {
				t.Errorf("%s=%s: %v", v.Key, v.Value, err)
			}
		}
	}
}

func TestListedSettingsExist(t *testing.T) {
	keys := agreed
	for key, dependents := range openings {
		keys = append(append(keys, key), dependents...)
	}
	for _, key := range keys {
		if _, err := lookup(key); err != nil && firstOfSection(strings.TrimSuffix(key, ".")) == nil {
			t.Error(err)
		}
	}
}

func TestAgreedLeavesOutDefaults(t *testing.T) {
	c, err := FromPairs([]string{"guard.total_rate=200", "protocol.net_diameter=35", "log.level=debug"})
	got := c.Agreed([]netip.Prefix{netip.MustParsePrefix("10.2.0.0/16"), netip.MustParsePrefix("10.1.0.0/16")})
	if err != nil || !maps.Equal(got, map[string]string{"guard.total_rate": "200", "prefix": "10.1.0.0/16,10.2.0.0/16"}) {
		t.Error(got, err)
	}
}

func FuzzSalvage(f *testing.F) {
	f.Add("auth:\n  key_file: /k\nlog:\n\tlevel: [\nsubnets:\n  accept:\n  - 192.168.0.0/16\n")
	f.Add("[auth]\nkey_file = \"/k\"\n[log\nlevel = [\n \"a\",\n]\n")
	f.Fuzz(func(t *testing.T, text string) {
		// However broken the rest is, a key that the file asks for at its start is seen, or suspected.
		readable, unreadable := salvage("aodvd.yaml", "auth.key_file: /key\n"+text)
		if unchecked(readable).KeyFile == "" && !aboutKeys.MatchString(strings.Join(unreadable, "")) {
			t.Errorf("read %v, and not %q", readable, unreadable)
		}
	})
}
