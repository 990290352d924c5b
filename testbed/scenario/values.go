package scenario

import (
	"cmp"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

// reader turns the values of one point of a sweep into numbers and words. It keeps the first error.
type reader struct {
	file  string
	given map[string]entry
	files *files
	// replica is the place of this reading in the lists of files. If there are
	// lists, listKey has the first of them, and replicas is their length.
	replica, replicas int
	listKey           string
	err               error
}

func (r *reader) has(key string) bool { return r.given[key].value != nil }

func (r *reader) get(key string) *value {
	if e, ok := r.given[key]; ok {
		return e.value
	}
	bare, _ := splitKey(key)
	text, _ := preset(bare)
	return &value{place: place{file: r.file}, kind: yaml.ScalarNode, text: text}
}

func (r *reader) keep(err error) { r.err = cmp.Or(r.err, err) }

func (r *reader) fail(key, format string, args ...any) {
	r.keep(r.get(key).errorf("%s: "+format, append([]any{shortKey(key)}, args...)...))
}

func (r *reader) text(key string) string {
	v := r.get(key)
	if v.kind != yaml.ScalarNode {
		r.fail(key, "takes one value; to try several, list them under vary")
	}
	return strings.TrimSpace(v.text)
}

func (r *reader) path(key string) string {
	r.text(key)
	return r.get(key).path()
}

func (v *value) path() string {
	path := strings.TrimSpace(v.text)
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(v.dir, path)
}

func (r *reader) word(key string, choices ...string) string {
	word := strings.ToLower(r.text(key))
	if !slices.Contains(choices, word) {
		r.fail(key, "%w", Unknown("value", word, choices))
	}
	return word
}

func (r *reader) flag(key string) bool {
	return slices.Contains([]string{"true", "yes", "on"}, r.word(key, "true", "false", "yes", "no", "on", "off"))
}

// within is false for NaN.
func within(x, low, high float64) bool { return x >= low && x <= high }

// number allows the unit after the number.
func (r *reader) number(key, unit string, low, high float64) float64 {
	x, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(r.text(key), unit)), 64)
	if err != nil || !within(x, low, high) {
		r.fail(key, "%.40q is not a number from %s to %s", r.text(key), decimal(low), strings.TrimSpace(decimal(high)+" "+unit))
		return low
	}
	return x
}

func (r *reader) whole(key string, low, high int) int {
	n, err := strconv.Atoi(r.text(key))
	if err != nil || n < low || n > high {
		r.fail(key, "%.40q is not a whole number from %d to %d", r.text(key), low, high)
		return low
	}
	return n
}

// duration takes a bare number as seconds, as ns-2 does.
func (r *reader) duration(key string, low time.Duration) time.Duration {
	text := strings.ReplaceAll(r.text(key), " ", "")
	d, err := time.ParseDuration(text)
	if x, bad := strconv.ParseFloat(text, 64); bad == nil && within(x, 0, MaxDuration.Seconds()) {
		d, err = seconds(x), nil
	}
	if err != nil || d < low || d > MaxDuration {
		r.fail(key, "%.40q is not a time from %v to 24h, such as 500ms or 30s", r.text(key), low)
		return low
	}
	return d
}

var areaForm = regexp.MustCompile(`^\[?([\d.]+) *[xX×,] *([\d.]+) *m?\]?$`)

func (r *reader) area() (width, height float64) {
	if m := areaForm.FindStringSubmatch(r.get("area").String()); m != nil {
		width, _ = strconv.ParseFloat(m[1], 64)
		height, _ = strconv.ParseFloat(m[2], 64)
	}
	if !within(width, 1, maxMetres) || !within(height, 1, maxMetres) {
		r.fail("area", "%.40q is not a width and a height from 1 to %d m, such as 1500x300", r.get("area"), maxMetres)
	}
	return width, height
}

var decimalPrefixes = map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9}

var bitRateForm = regexp.MustCompile(`^([\d.]+(?:e\+?\d+)?) *([kKmMgG]?)(?:b|bit|bps|b/s|bit/s)?$`)

func bitRate(text string) (float64, bool) {
	m := bitRateForm.FindStringSubmatch(text)
	if m == nil {
		return 0, false
	}
	x, err := strconv.ParseFloat(m[1], 64)
	x *= decimalPrefixes[strings.ToLower(m[2])]
	return x, err == nil
}

func (r *reader) rate(key string) int {
	text := r.text(key)
	if text == "default" || text == "0" {
		return 0
	}
	x, ok := bitRate(text)
	if !ok || !within(x, 1e3, 2e9) {
		r.fail(key, "%.40q is not a rate from 1kb/s to 2Gb/s, such as 2Mb/s", text)
	}
	return int(math.Round(x))
}

// groups lists the prefixes of a section's groups, such as "traffic.0.".
func (r *reader) groups(section string) []string {
	var numbers []int
	for key := range r.given {
		if strings.HasPrefix(key, section+".") {
			_, n := splitKey(key)
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	var prefixes []string
	for _, n := range slices.Compact(numbers) {
		prefixes = append(prefixes, section+"."+strconv.Itoa(n)+".")
	}
	return prefixes
}

func seconds(x float64) time.Duration { return time.Duration(math.Round(x * 1e9)) }

func decimal(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
