package config

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"aodvd/internal/text/textfile"
)

// Limits on lists.
const (
	maxInterfaces = 32
	maxPrefixes   = 64
)

// kind reads, checks and writes one field of Config.
type kind struct {
	// accepts describes the values, for errors and the docs.
	accepts string
	// A list's set takes any number of values, and any other's exactly one.
	list bool
	// optional allows an empty value.
	optional bool
	// auto marks a setting that follows others unless it is set.
	auto  bool
	set   func(c *Config, values []string) error
	get   func(c *Config) string
	clear func(c *Config)
}

// assign does the checks that all kinds share, and then sets the field.
func (k *kind) assign(c *Config, given []string) error {
	var values []string
	for _, v := range given {
		if textfile.Garbled(v) {
			return fmt.Errorf("%q is not UTF-8; save the file as UTF-8", v)
		}
		if k.list {
			values = append(values, splitList(v)...)
		} else if v = strings.TrimSpace(v); v != "" {
			values = append(values, v)
		}
	}
	switch {
	case len(values) == 0 && k.optional, len(values) == 1 && k.auto && strings.EqualFold(values[0], "auto"):
		k.clear(c)
		return nil
	case len(values) == 0:
		return fmt.Errorf("has no value; give %s", k.accepts)
	case len(values) > 1 && !k.list:
		return fmt.Errorf("takes one value, not a list; give %s", k.accepts)
	}
	return k.set(c, values)
}

// splitList reads "a,b", "a b" and "[a, b]" alike.
func splitList(text string) []string {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = text[1 : len(text)-1]
	}
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == '"' || r == '\'' || unicode.IsSpace(r) })
}

// errForm is a parser's way to say no more than "not what this setting accepts".
var errForm = errors.New("wrong form")

func scalar[T any](accepts string, field func(*Config) *T, parse func(string) (T, error), format func(T) string) kind {
	return kind{
		accepts: accepts,
		set: func(c *Config, values []string) error {
			v, err := parse(values[0])
			if errors.Is(err, errForm) {
				return fmt.Errorf("%q is not %s", values[0], accepts)
			}
			*field(c) = v
			return err
		},
		get:   func(c *Config) string { return format(*field(c)) },
		clear: func(c *Config) { *field(c) = *new(T) },
	}
}

func ranged[T cmp.Ordered](noun string, lo, hi T, field func(*Config) *T, parse func(string) (T, error), format func(T) string) kind {
	accepts := fmt.Sprintf("%s from %s to %s", noun, format(lo), format(hi))
	return scalar(accepts, field, func(text string) (T, error) {
		v, err := parse(text)
		// Unlike the operators, cmp.Less puts NaN below every number.
		if err == nil && (cmp.Less(v, lo) || v > hi) {
			err = fmt.Errorf("%s is out of range; give %s", text, accepts)
		}
		return v, err
	}, format)
}

// auto lets a numeric setting be "auto", which its zero stands for.
func auto(k kind) kind {
	get := k.get
	k.auto = true
	k.get = func(c *Config) string {
		if text := get(c); text != get(new(Config)) {
			return text
		}
		return "auto"
	}
	return k
}

func integer(lo, hi int, field func(*Config) *int) kind {
	return ranged("a whole number", lo, hi, field, func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil {
			return 0, errForm
		}
		return n, nil
	}, strconv.Itoa)
}

func number(lo, hi float64, field func(*Config) *float64) kind {
	return ranged("a number", lo, hi, field, func(text string) (float64, error) {
		f, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return 0, errForm
		}
		return f, nil
	}, func(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) })
}

func duration(lo, hi time.Duration, field func(*Config) *time.Duration) kind {
	return ranged("a duration", lo, hi, field, parseDuration, formatDuration)
}

func parseDuration(text string) (time.Duration, error) {
	// A space may stand before a unit, but must not join two numbers into one.
	var joined string
	for _, word := range strings.Fields(strings.ToLower(text)) {
		if strings.TrimRight(joined, "0123456789.") != joined && !unicode.IsLetter([]rune(word)[0]) {
			return 0, errForm
		}
		joined += word
	}
	if d, err := time.ParseDuration(joined); err == nil {
		return d, nil
	}
	if _, err := time.ParseDuration(joined + "ms"); err == nil && !strings.ContainsFunc(joined, unicode.IsLetter) {
		return 0, fmt.Errorf("%s has no unit; write %[1]sms or %[1]ss", text)
	}
	return 0, fmt.Errorf("%q is not a duration such as 500ms, 1.5s or 2m", text)
}

func formatDuration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}

func boolean(field func(*Config) *bool) kind {
	return scalar("true or false", field, func(text string) (bool, error) {
		switch strings.ToLower(text) {
		case "true", "yes", "on", "1":
			return true, nil
		case "false", "no", "off", "0":
			return false, nil
		}
		return false, errForm
	}, strconv.FormatBool)
}

func choice[T ~string](field func(*Config) *T, values ...T) kind {
	names := make([]string, len(values))
	for i, v := range values {
		names[i] = string(v)
	}
	last := len(names) - 1
	return scalar(strings.Join(names[:last], ", ")+" or "+names[last], field, func(text string) (T, error) {
		if i := slices.Index(names, strings.ToLower(text)); i >= 0 {
			return values[i], nil
		}
		return "", errForm
	}, func(v T) string { return string(v) })
}

func logLevel(field func(*Config) *slog.Level) kind {
	levels := map[string]slog.Level{
		"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "warning": slog.LevelWarn, "error": slog.LevelError,
	}
	return scalar("debug, info, warn or error", field, func(text string) (slog.Level, error) {
		if level, ok := levels[strings.ToLower(text)]; ok {
			return level, nil
		}
		return 0, errForm
	}, func(l slog.Level) string { return strings.ToLower(l.String()) })
}

func plainText(accepts string, field func(*Config) *string) kind {
	return scalar(accepts, field, func(text string) (string, error) {
		if strings.ContainsFunc(text, unicode.IsControl) {
			return "", errForm
		}
		if strings.IndexAny(text, "“”„‘’") == 0 {
			return "", fmt.Errorf("%s has typographic quotes; use plain ones, or none", text)
		}
		return text, nil
	}, func(text string) string { return text })
}

func path(field func(*Config) *string) kind { return plainText("a path", field) }

func optionalText(accepts string, field func(*Config) *string) kind {
	k := plainText(accepts, field)
	k.optional = true
	return k
}

// listOf shows parse the items before the one it reads, so that it can refuse repeats.
func listOf[T any](accepts string, limit int, field func(*Config) *[]T, parse func(text string, before []T) (T, error)) kind {
	return kind{
		accepts: accepts, list: true, optional: true,
		set: func(c *Config, values []string) error {
			if len(values) > limit {
				return fmt.Errorf("has %d items; the limit is %d", len(values), limit)
			}
			var items []T
			for _, text := range values {
				item, err := parse(text, items)
				if err != nil {
					return err
				}
				items = append(items, item)
			}
			*field(c) = items
			return nil
		},
		get: func(c *Config) string {
			var texts []string
			for _, item := range *field(c) {
				texts = append(texts, fmt.Sprint(item))
			}
			return strings.Join(texts, ",")
		},
		clear: func(c *Config) { *field(c) = nil },
	}
}

func interfaceList(field func(*Config) *[]string) kind {
	accepts := fmt.Sprintf("up to %d interface names", maxInterfaces)
	return listOf(accepts, maxInterfaces, field, parseInterface)
}

func parseInterface(name string, before []string) (string, error) {
	switch {
	case len(name) > 15:
		return "", fmt.Errorf("%q is longer than the 15 bytes that an interface name can have", name)
	case name == "." || name == ".." || strings.ContainsAny(name, "/:[]“”„‘’") || strings.ContainsFunc(name, unicode.IsControl):
		return "", fmt.Errorf("%q is not an interface name", name)
	case slices.Contains(before, name):
		return "", fmt.Errorf("%s is listed twice", name)
	}
	return name, nil
}

// No node can have an address in these.
var reserved = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"), netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("224.0.0.0/3"),
}

func prefixList(field func(*Config) *[]netip.Prefix) kind {
	accepts := fmt.Sprintf("an IPv4 prefix, or a list of up to %d", maxPrefixes)
	return listOf(accepts, maxPrefixes, field, func(text string, before []netip.Prefix) (netip.Prefix, error) {
		p, err := netip.ParsePrefix(text)
		if err != nil || !p.Addr().Is4() {
			return p, fmt.Errorf("%q is not an IPv4 prefix such as 10.0.0.0/24", text)
		}
		if p.IsSingleIP() {
			return p, fmt.Errorf("%s is a single address; give the prefix that all nodes share", p)
		}
		if i := slices.IndexFunc(reserved, p.Overlaps); i >= 0 {
			return p, fmt.Errorf("%s overlaps %s, where no node can be", p, reserved[i])
		}
		if i := slices.IndexFunc(before, p.Overlaps); i >= 0 {
			return p, fmt.Errorf("%s overlaps %s; keep only the wider one", p, before[i])
		}
		return p.Masked(), nil
	})
}
