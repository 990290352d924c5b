package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/internal/hooks"
)

type sampleOptions struct {
	MaxRREQRate int `min:"1" max:"50"`
	Share       float64
	Wait        time.Duration `max:"1m"`
	Strict      bool
	Label       string
	unexported  []int
}

// withHook gives the table a hook's options until the test ends.
func withHook(t *testing.T, name string, defaults any) hooks.Hook {
	before, h := settings, hooks.Hook{Kind: hooks.Guard, Name: name, Defaults: defaults}
	t.Cleanup(func() { settings = before })
	settings = slices.Clone(settings)
	addHook(h)
	return h
}

func TestAHooksOptionsAreSettings(t *testing.T) {
	h := withHook(t, "my-guard", sampleOptions{MaxRREQRate: 5, Wait: time.Second, Label: "a", unexported: []int{1}})
	c := mustLoad(t, "a.yaml", "extend:\n  my-guard:\n    max_rreq_rate: 7\n    share: -0.5\n    strict: yes\n    label: ''\n")
	if got := fmt.Sprint(c.Extend.Options.Of(h)); got != "{7 -0.5 1s true  [1]}" {
		t.Errorf("the options are %s", got)
	}
	plain := mustPairs(t)
	if got := fmt.Sprint(plain.Extend.Options.Of(h)); got != "{5 0 1s false a [1]}" {
		t.Errorf("the defaults have become %s", got)
	}
	if changed, _ := c.Succeed(plain); !slices.Contains(changed, "extend.my-guard.share") {
		t.Errorf("a reload would change %q", changed)
	}
	for pair, want := range map[string]string{
		"extend.my-guard.max_rreq_rate=0": "from 1 to 50",
		"extend.my-guard.wait=2m":         "from 0s to 1m",
		"extend.my-guard.share=NaN":       "out of range",
		"extend.my-guard.strikt=true":     "did you mean extend.my-guard.strict",
		"extend.reply_check=jumps":        `this build has no hook "jumps"`,
	} {
		if _, err := FromPairs([]string{pair}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", pair, err, want)
		}
	}
}

func TestAMistakeInARegistrationIsNamed(t *testing.T) {
	for want, c := range map[string]struct {
		name     string
		defaults any
	}{
		"acrr is the name of something built in":              {"acrr", struct{}{}},
		"must be a struct, not int":                           {"mine", 3},
		"List of mine has the type []int":                     {"mine", struct{ List []int }{}},
		"the default of extend.mine.max_rreq_rate, 0, is not": {"mine", sampleOptions{}},
		"the tag min on the option N": {"mine", struct {
			N int `min:"few"`
		}{}},
	} {
		t.Run(want, func(t *testing.T) {
			defer func() {
				if got := fmt.Sprint(recover()); !strings.Contains(got, want) {
					t.Errorf("got %s", got)
				}
			}()
			withHook(t, c.name, c.defaults)
		})
	}
}
