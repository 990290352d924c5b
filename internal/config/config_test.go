package config

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/pflag"

	"aodvd/internal/aodv"
	"aodvd/internal/text/textfile"
)

const (
	sampleYAML = "# café\ninterfaces: [wlAn0, 1.10]\nprefix: 10.0.0.0/24\nprofile: rfc3561\nprotocol:\n  hello_interval: 500ms\n  local_repair: false\n"
	sampleTOML = "# café\ninterfaces = ['wlAn0', '1.10']\nprefix = '10.0.0.0/24'\nprofile = 'rfc3561'\n[protocol]\nhello_interval = '500ms'\nlocal_repair = false\n"
)

func parseFlags(t *testing.T, args ...string) (*Flags, []string) {
	t.Helper()
	set := pflag.NewFlagSet("aodvd", pflag.ContinueOnError)
	f := AddFlags(set)
	f.defaultFile = filepath.Join(t.TempDir(), "aodvd.yaml")
	if err := set.Parse(args); err != nil {
		t.Fatal(err)
	}
	return f, set.Args()
}

func write(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t *testing.T, name, text string, args ...string) (*Config, error) {
	t.Helper()
	f, rest := parseFlags(t, append(args, "--check", "--config", write(t, filepath.Join(t.TempDir(), name), text))...)
	return f.Load(rest)
}

func mustLoad(t *testing.T, name, text string, args ...string) *Config {
	t.Helper()
	c, err := load(t, name, text, args...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func mustPairs(t *testing.T, pairs ...string) *Config {
	t.Helper()
	c, err := FromPairs(pairs)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func values(c *Config) map[string]string {
	m := map[string]string{}
	for _, v := range c.Effective() {
		m[v.Key] = v.Value
	}
	return m
}

func TestProfilesAndDerivedSettings(t *testing.T) {
	for _, profile := range []aodv.Profile{aodv.ProfileDefault, aodv.ProfileRFC} {
		c, tuned := mustPairs(t, "profile="+string(profile)), profile == aodv.ProfileDefault
		if c.Params != aodv.Defaults(profile).Derive() || c.PrimeARP != tuned || c.Priority != tuned {
			t.Errorf("%s: %+v", profile, c)
		}
	}
	p := mustPairs(t, "liveness.probes=on", "profile=rfc3561", "protocol.net_diameter=10", "protocol.next_hop_wait=1s").Params
	if !p.Probes || p.NetTraversalTime != 800*time.Millisecond || p.NextHopWait != time.Second {
		t.Errorf("%+v", p)
	}
}

func TestEveryParameterHasOneSetting(t *testing.T) {
	base := defaults(aodv.ProfileDefault)
	for i := range reflect.TypeFor[aodv.Params]().NumField() {
		c := *base
		switch field := reflect.ValueOf(&c.Params).Elem().Field(i); {
		case field.CanInt():
			field.SetInt(field.Int() + 1)
		case field.CanFloat():
			field.SetFloat(field.Float() + 1)
		case field.Kind() == reflect.Bool:
			field.SetBool(!field.Bool())
		case field.Kind() == reflect.String:
			field.SetString(field.String() + "x")
		}
		var keys []string
		for _, s := range settings {
			if s.get(&c) != s.get(base) {
				keys = append(keys, s.key)
			}
		}
		if len(keys) != 1 {
			t.Errorf("Params.%s has the settings %v", reflect.TypeFor[aodv.Params]().Field(i).Name, keys)
		}
	}
}

func TestPrecedence(t *testing.T) {
	t.Setenv("AODVD_STATE_DIR", "/env")
	t.Setenv("AODVD_SOCKET", "/env.sock")
	t.Setenv("AODVD_PROTOCOL_NET_DIAMETER", "20")
	t.Setenv("AODVD_PROTOCOL_RREQ_RETRIES", "4")
	t.Setenv("AODVD_LOG_LEVL", "debug")
	file := "interfaces: [eth0]\nsocket: /file.sock\nstate_dir: /file\nprotocol: {net_diameter: 10, rreq_retries: 3, ttl_start: 5}\n"
	c := mustLoad(t, "a.yaml", file, "--socket=/flag.sock", "--set=protocol.rreq_retries=0", "wlan0", "wlan1")
	got := values(c)
	for key, want := range map[string]string{
		"interfaces": "wlan0,wlan1", "socket": "/flag.sock", "state_dir": "/env",
		"protocol.net_diameter": "20", "protocol.rreq_retries": "0", "protocol.ttl_start": "5",
	} {
		if got[key] != want {
			t.Errorf("%s is %s, want %s", key, got[key], want)
		}
	}
	if !strings.Contains(strings.Join(c.Warnings, "\n"), "did you mean AODVD_LOG_LEVEL?") {
		t.Errorf("warnings: %q", c.Warnings)
	}
	t.Setenv("AODVD_PROTOCOL_HELLO_INTERVAL", "1000")
	if _, err := load(t, "a.yaml", ""); err == nil || !strings.HasPrefix(err.Error(), "AODVD_PROTOCOL_HELLO_INTERVAL: ") {
		t.Errorf("got %v", err)
	}
}

func TestWhichFileIsRead(t *testing.T) {
	f, _ := parseFlags(t)
	if _, err := f.Load(nil); !errors.Is(err, ErrNoInterface) {
		t.Errorf("with no file and no interface: %v", err)
	}
	write(t, f.defaultFile, "interfaces: wlan0")
	if c, err := f.Load(nil); err != nil || c.File != f.defaultFile {
		t.Errorf("with the default file: %v, %v", c, err)
	}
	t.Setenv("AODVD_CONFIG", f.defaultFile+".missing")
	if _, err := f.Load(nil); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("with a named file missing: %v", err)
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	want := values(mustPairs(t, "interfaces=wlAn0,1.10", "prefix=10.0.0.0/24", "profile=rfc3561",
		"protocol.hello_interval=500ms", "protocol.local_repair=false"))
	for name, change := range map[string]func(string) string{
		"clean":   strings.Clone,
		"bom":     func(s string) string { return "\uFEFF" + s },
		"crlf":    strings.NewReplacer("\n", "\r\n").Replace,
		"nbsp":    strings.NewReplacer(": ", ":\u00a0", " = ", "\u00a0=\u00a0", "\n  ", "\n\u00a0\u00a0").Replace,
		"latin-1": strings.NewReplacer("é", "\xe9\x85 x").Replace,
		"case":    strings.NewReplacer("protocol", "Protocol", "hello_", "HELLO_", "rfc", "RFC", "0ms", "0 MS").Replace,
		"utf-16": func(s string) string {
			var b []byte
			for _, u := range utf16.Encode([]rune("\uFEFF" + s)) {
				b = append(b, byte(u), byte(u>>8))
			}
			return string(b)
		},
	} {
		for file, text := range map[string]string{"a.yaml": sampleYAML, "A.TOML": sampleTOML, "yaml.conf": sampleYAML, "toml.conf": sampleTOML} {
			if diff := cmp.Diff(want, values(mustLoad(t, file, change(text)))); diff != "" {
				t.Errorf("%s, %s: %s", name, file, diff)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct{ file, text, want string }{
		{"a.yaml", "\nprotocol:\n  helo_interval: 1s", `a.yaml:3: unknown setting "protocol.helo_interval"; did you mean protocol.hello_interval?`},
		{"a.yaml", "hello_interval: 1s", "did you mean protocol.hello_interval?"},
		{"a.yaml", "protcol:\n  hellos: no", "did you mean protocol.hellos?"},
		{"a.yaml", "interface: wlan0", "did you mean interfaces?"},
		{"a.yaml", "zzzzzz: {}", "--print-settings"},
		{"a.yaml", "protocol.hello_interval: 1000", "protocol.hello_interval: 1000 has no unit"},
		{"a.yaml", "protocol.hello_interval: 1 5s", "not a duration"},
		{"a.yaml", "protocol.hello_interval: 1,5s", "not a duration"},
		{"a.yaml", "protocol.hello_interval:", "has no value"},
		{"a.yaml", "protocol.hello_interval: 5s", "protocol.active_route_timeout (3s) must be more"},
		{"a.yaml", "protocol.delete_period: 0s", "out of range"},
		{"a.yaml", "protocol.net_diameter: 256", "from 1 to 255"},
		{"a.yaml", "protocol.net_diameter: 3.5", "not a whole number"},
		{"a.yaml", "protocol.net_diameter: auto", "not a whole number"},
		{"a.yaml", "liveness.budget_percent: NaN", "out of range"},
		{"a.yaml", "route_protocol: 2", "out of range"},
		{"a.yaml", "profile: fast", `"fast" is not default or rfc3561`},
		{"a.yaml", "profile: [default, rfc3561]", "not a list"},
		{"a.yaml", "profile: default\nProfile: rfc3561", `a.yaml:2: "profile" is given twice`},
		{"a.yaml", "log.level: info\nlog: {level: warn}", "given twice"},
		{"a.yaml", "log: debug", "log is a section"},
		{"a.yaml", "interfaces: {wlan0: {}}", "is not a section"},
		{"a.yaml", "interfaces: [[a]]", "only plain values"},
		{"a.yaml", "interfaces: [a, a]", "listed twice"},
		{"a.yaml", "interfaces: ../../x", "not an interface name"},
		{"a.yaml", "prefix: 10.0.0.1", "not an IPv4 prefix"},
		{"a.yaml", "prefix: 10.0.0.1/32", "single address"},
		{"a.yaml", "prefix: 0.0.0.0/0", "where no node can be"},
		{"a.yaml", "prefix: [10.0.0.0/8, 10.1.0.0/16]", "keep only the wider"},
		{"a.yaml", "state_dir: /caf\xe9", "not UTF-8"},
		{"a.yaml", "state_dir: “/a”", "typographic quotes"},
		{"a.yaml", "profile: default\n---\nprofile: rfc3561", "second YAML document"},
		{"a.yaml", "\n```yaml\nprofile: default\n```", "a.yaml:2: remove this Markdown fence"},
		{"a.yaml", "log:\n\tlevel: info", "not tabs"},
		{"a.yaml", "a: &a {b: *a, c: *a}", "nested deeper"},
		{"a.yaml", "profile = 'default'", "end the file's name in .toml"},
		{"a.yaml", strings.Repeat("#", maxFileSize+1), "larger than the limit"},
		{"a.toml", "[protocol]\nhello_interval = 1000", "has no unit"},
		{"a.toml", "[protocol]\nhello_interval = 1s", "a.toml:2: not valid TOML"},
		{"a.toml", "[log]\nlevel = 'info'\nLevel = 'warn'", "given twice"},
		{"a.toml", "interfaces = [1.10]", "only quoted text"},
	} {
		if _, err := load(t, c.file, c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.60q: got %v, want %q", c.text, err, c.want)
		}
	}
	if _, err := FromPairs([]string{"profile"}); err == nil || err.Error() != `"profile" is not KEY=VALUE` {
		t.Errorf("got %v", err)
	}
}

// Whatever loads must come back the same from its own list of settings.
func FuzzLoad(f *testing.F) {
	for _, seed := range []string{sampleYAML, sampleTOML, "log: &a {level: *a}\n---\n", "discovery.jitter: 1 ms 5us"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := textfile.Decode(data)
		if err != nil {
			return
		}
		entries, err := parseFile("file", text)
		if err != nil {
			return
		}
		c, err := build(byKey(entries))
		if err != nil {
			return
		}
		var pairs []string
		for _, v := range c.Effective() {
			if v.Origin != "default" {
				pairs = append(pairs, v.Key+"="+v.Value)
			}
		}
		if diff := cmp.Diff(values(c), values(mustPairs(t, pairs...))); diff != "" {
			t.Error(diff)
		}
	})
}
