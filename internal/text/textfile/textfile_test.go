package textfile

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func TestDecode(t *testing.T) {
	for name, data := range map[string]string{
		"utf-8":           "aé\n",
		"bom, crlf":       "\xef\xbb\xbfaé\r\n",
		"cr, ctrl-z":      "aé\r\x1a",
		"utf-16le":        "\xff\xfea\x00\xe9\x00\r\x00\n\x00",
		"utf-16be":        "\xfe\xff\x00a\x00\xe9\x00\n",
		"utf-16le no bom": "a\x00\xe9\x00\n\x00",
		"utf-16be no bom": "\x00a\x00\xe9\x00\n",
		"utf-32le":        "\xff\xfe\x00\x00a\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00",
	} {
		if got, err := Decode([]byte(data)); got != "aé\n" || err != nil || Garbled(got) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	if got, err := Decode([]byte("caf\xe9\n")); err != nil || !Garbled(got) {
		t.Errorf("Latin-1: got %q, %v", got, err)
	}
	for _, data := range []string{"\x7fELF\x02\x00", "\xff\xfea\x00b", "\x00\x00\x00\x00"} {
		if got, err := Decode([]byte(data)); err == nil {
			t.Errorf("%q was read as %q", data, got)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := Decode(data); err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00\uFEFF")) {
			t.Errorf("got %q", text)
		}
	})
}
