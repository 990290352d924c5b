package rollback

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/spf13/pflag"

	"aodvd/internal/config"
	"aodvd/internal/control"
)

const oldKey, newKey = "the old key, long enough", "the new key, long enough"

// node is a machine whose daemon does nothing but hold its settings. It cannot
// start with the group "nobody-here", and has no interface but wlan0.
type node struct {
	t    *testing.T
	dir  string
	args []string

	*Keeper
	stop func() error

	mu     sync.Mutex
	config *config.Config
	runs   int
}

func onNode(t *testing.T, test func(*testing.T, *node)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		n := &node{t: t, dir: t.TempDir(), stop: func() error { return nil }}
		n.args = []string{"--fall-back", "--config", filepath.Join(n.dir, "aodvd.yaml"), "--state-dir", n.dir}
		defer func() { _ = n.stop() }()
		n.write("key", oldKey)
		test(t, n)
	})
}

func (n *node) check(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n *node) write(name, text string) {
	n.check(os.WriteFile(filepath.Join(n.dir, name), []byte(strings.ReplaceAll(text, "DIR", n.dir)), 0o600))
}

func (n *node) edit(text string) { n.write("aodvd.yaml", "interfaces: wlan0\n"+text+"\n") }

func (n *node) Adopt(_ context.Context, next *config.Config) (r control.Reloaded, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	r.Changed, r.NeedRestart = next.Succeed(n.config)
	n.config = next
	return r, nil
}

func (n *node) SettingsChanged() {}

func (n *node) run(ctx context.Context, c *config.Config) error {
	if c.SocketGroup == "nobody-here" {
		return errors.New("there is no such group")
	}
	n.mu.Lock()
	n.config, n.runs = c, n.runs+1
	n.mu.Unlock()
	if n.Started(n, slog.New(slog.DiscardHandler)); c.Interfaces[0] == "wlan0" {
		n.Working()
	}
	<-ctx.Done()
	return nil
}

// restart begins a new process, and returns its error if it has ended.
func (n *node) restart() error {
	n.check(n.stop())
	set := pflag.NewFlagSet("aodvd", pflag.ContinueOnError)
	flags := config.AddFlags(set)
	n.check(set.Parse(n.args))
	n.Keeper = New(flags, nil)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- n.Run(ctx, n.run) }()
	if synctest.Wait(); len(ended) > 0 {
		cancel()
		n.stop = func() error { return nil }
		return <-ended
	}
	n.stop = func() error { cancel(); return <-ended }
	return nil
}

func (n *node) load() *config.Config {
	c, err := n.Load()
	n.check(err)
	return c
}

func (n *node) try(length time.Duration) {
	n.t.Helper()
	_, err := n.Try(n.t.Context(), n.load(), 0, length)
	n.check(err)
	time.Sleep(minWait)
}

// want takes KEY=VALUE pairs, where the key "key" stands for the secret.
func (n *node) want(state string, pairs ...string) {
	n.t.Helper()
	synctest.Wait()
	n.mu.Lock()
	defer n.mu.Unlock()
	values := n.config.Values()
	for _, key := range n.config.Keys {
		values["key"] += string(key)
	}
	for _, pair := range pairs {
		if key, want, _ := strings.Cut(pair, "="); values[key] != want {
			n.t.Errorf("%s is %q, want %q", key, values[key], want)
		}
	}
	if got := n.Status(); got.State != state {
		n.t.Errorf("the state is %+v, want %s", got, state)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %q", err, text)
	}
}

const keyed = "auth:\n  key_file: DIR/key\n"

func TestAFallbackIsNeverWeakerThanTheFile(t *testing.T) {
	const typo, broken = "\nprefx: 10.1.0.0/16\n", "\nlog:\n\tlevel: [\n"
	const open = keyed + "  accept_unsigned: true\n"
	const doors = "gateway:\n  offer: eth0\n  name_server: auto\nsubnets:\n  announce:\n    - 192.168.4.0/24\nfault:\n  allow: true\n"
	for name, c := range map[string]struct {
		worked, file, keyFile string
		// want is empty if the start must be refused.
		want []string
	}{
		"an unknown setting":          {"name: a", "name: b" + typo, "", []string{"name=a"}},
		"broken syntax":               {"name: a\n" + keyed, keyed + broken, "", []string{"name=a", "key=" + oldKey}},
		"a contradiction":             {"name: a", "guard: {ban: 2h}", "", []string{"guard.ban=30s"}},
		"a fault at the start":        {"name: a", "socket_group: nobody-here", "", []string{"name=a", "socket_group="}},
		"a first key":                 {"", keyed + typo, "", []string{"key=" + oldKey}},
		"a first key, broken syntax":  {"", open + broken, "", []string{"key=" + oldKey, "auth.accept_unsigned=true"}},
		"a first key, misspelt":       {"", "auth:\n  kye_file: DIR/key", "", nil},
		"a first key without a colon": {"", "auth\n  key_file: DIR/key", "", []string{"key=" + oldKey}},
		"a first key, not indented":   {"", "auth:\nkey_file: DIR/key", "", nil},
		"a first key that is missing": {"", "auth.key_file: DIR/none", "", nil},
		"a first key that is short":   {"", keyed, "short", nil},
		"a key only in a comment":     {"", "auth:\n  #key_file: DIR/key" + broken, "", []string{"key="}},
		"a changed key":               {keyed, keyed + typo, newKey, []string{"key=" + newKey}},
		"a key that is gone":          {keyed, typo, "", []string{"key=" + oldKey}},
		"a damaged key":               {keyed, keyed, "short", []string{"key=" + oldKey}},
		"unsigned no longer accepted": {open, keyed + typo, "", []string{"auth.accept_unsigned=false"}},
		"unsigned, misspelt":          {open, keyed + "  accept_unsigned: flase", "", []string{"auth.accept_unsigned=false"}},
		"doors that stay open":        {doors, doors + broken, "", []string{"gateway.offer=eth0", "subnets.announce=192.168.4.0/24", "fault.allow=true"}},
		"doors that were shut":        {doors, broken, "", []string{"gateway.offer=", "subnets.announce=", "fault.allow=false"}},
		"defences that were added":    {"guard.policy: off", "watchdog.enabled: true" + typo, "", []string{"guard.policy=adaptive", "watchdog.enabled=true"}},
	} {
		t.Run(name, func(t *testing.T) {
			onNode(t, func(t *testing.T, n *node) {
				n.edit(c.worked)
				n.check(n.restart())
				if n.edit(c.file); c.keyFile != "" {
					n.write("key", c.keyFile)
				}
				if c.want == nil {
					wantError(t, n.restart(), "may ask for one")
					return
				}
				for range 2 {
					n.check(n.restart())
					n.want(control.SettingsFallback, c.want...)
				}
			})
		})
	}
}

func TestOnlyTheServiceFallsBack(t *testing.T) {
	onNode(t, func(t *testing.T, n *node) {
		n.edit("nmae: a")
		wantError(t, n.restart(), "nmae")
		n.edit("name: a")
		n.check(n.restart())
		n.edit("nmae: a")
		n.args = n.args[1:]
		wantError(t, n.restart(), "nmae")
	})
}

func TestWhatWorkedIsWhatWasInForceWithAnInterfaceUp(t *testing.T) {
	onNode(t, func(t *testing.T, n *node) {
		n.edit("name: a")
		n.check(n.restart())
		n.edit("name: b\nlog.level: debug")
		_, err := n.Reload(t.Context(), n.load())
		n.check(err)
		n.write("aodvd.yaml", "interfaces: wlan9")
		n.check(n.restart())
		n.edit("nmae: c")
		n.check(n.restart())
		n.want(control.SettingsFallback, "interfaces=wlan0", "name=a", "log.level=debug")

		n.edit("name: a")
		_, err = n.Reload(t.Context(), n.load())
		n.check(err)
		n.want(control.SettingsLoaded, "log.level=info")
	})
}

func TestATrialUndoesItselfAndStaysUndone(t *testing.T) {
	for name, change := range map[string]func(*node){
		"key":    func(n *node) { n.write("key", newKey) },
		"prefix": func(n *node) { n.edit(keyed + "prefix: 10.9.0.0/16") },
	} {
		t.Run(name, func(t *testing.T) {
			onNode(t, func(t *testing.T, n *node) {
				before, tried, runs := []string{"key=" + oldKey, "prefix="}, "key="+newKey, 1
				if name == "prefix" {
					tried, runs = "prefix=10.9.0.0/16", 3
				}
				n.edit(keyed)
				n.check(n.restart())
				change(n)
				n.try(time.Minute)
				time.Sleep(time.Minute - time.Millisecond)
				n.want(control.SettingsTrial, tried)
				time.Sleep(time.Millisecond)
				if n.want(control.SettingsUndone, before...); n.runs != runs {
					t.Errorf("%d runs", n.runs)
				}
				wantError(t, n.Confirm(t.Context()), "no trial")
				_, err := n.Reload(t.Context(), n.load())
				wantError(t, err, "not confirmed")
				n.check(n.restart())
				n.want(control.SettingsUndone, before...)

				// The power fails in the middle of a second trial.
				n.try(time.Minute)
				n.check(n.restart())
				n.want(control.SettingsUndone, before...)

				n.try(time.Minute)
				n.check(n.Confirm(t.Context()))
				time.Sleep(time.Hour)
				n.want(control.SettingsLoaded, tried)
				n.check(n.restart())
				n.want(control.SettingsLoaded, tried)
			})
		})
	}
}

func TestAFallbackLeavesOutAKeyThatWasUndone(t *testing.T) {
	onNode(t, func(_ *testing.T, n *node) {
		n.edit(keyed)
		n.check(n.restart())
		n.write("key", newKey)
		n.try(time.Minute)
		n.edit(keyed + "nmae: a")
		n.check(n.restart())
		n.want(control.SettingsFallback, "key="+oldKey)
	})
}

func TestATrialThatCannotStartIsUndoneAtOnce(t *testing.T) {
	onNode(t, func(t *testing.T, n *node) {
		n.edit("")
		n.check(n.restart())
		n.edit("socket_group: nobody-here")
		n.try(time.Hour)
		if n.want(control.SettingsUndone, "socket_group="); !strings.Contains(n.Status().Reason, "no such group") {
			t.Errorf("%+v", n.Status())
		}
	})
}

func TestATrialCanWaitAndBeCalledOff(t *testing.T) {
	onNode(t, func(t *testing.T, n *node) {
		n.edit("")
		n.check(n.restart())
		_, err := n.Try(t.Context(), n.load(), 0, time.Hour)
		wantError(t, err, "nothing to try")
		n.edit("join.frequency: 2437")
		_, err = n.Try(t.Context(), n.load(), time.Minute, time.Hour)
		n.check(err)
		n.want(control.SettingsPending, "join.frequency=2412")
		wantError(t, n.Confirm(t.Context()), "not begun")
		_, err = n.Reload(t.Context(), n.load())
		wantError(t, err, "under way")
		time.Sleep(time.Minute)
		n.want(control.SettingsTrial, "join.frequency=2437")
		n.check(n.Undo(t.Context()))
		time.Sleep(minWait)
		n.want(control.SettingsUndone, "join.frequency=2412")

		n.edit("")
		_, err = n.Reload(t.Context(), n.load())
		n.check(err)
		n.want(control.SettingsLoaded)
	})
}

func TestVersionOneOpens(t *testing.T) {
	onNode(t, func(t *testing.T, n *node) {
		n.write(recordName, `{"version":1,"value":{"worked":{"settings":{"interfaces":"wlan0","auth.key_file":"/none"},`+
			`"keys":["dGhlIG9sZCBrZXksIGxvbmcgZW5vdWdo"]},"unconfirmed":{"name":"b"}}}`)
		n.edit("name: b")
		n.check(n.restart())
		n.want(control.SettingsUndone, "name=")
		n.write(recordName, `{"version":1,"value":{"worked":{"settings":{"interfaces":"wlan0","auth.key_file":"/none"},"keys":["dGhlIG9sZCBrZXksIGxvbmcgZW5vdWdo"]}}}`)
		n.edit("nmae: b")
		n.check(n.restart())
		n.want(control.SettingsFallback, "key="+oldKey)
		n.write(recordName, "damaged")
		wantError(t, n.restart(), "cannot fall back")
	})
}
