// Package textfile reads text files as editors really save them.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Read returns the decoded text of a file of at most limit bytes.
// Its errors name the file.
func Read(path string, limit int64) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return "", err
	}
	if int64(len(data)) > limit {
		return "", fmt.Errorf("%s: larger than the limit of %d bytes", path, limit)
	}
	text, err := Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode turns UTF-8, UTF-16 or UTF-32, with or without a byte-order mark and
// with any line ends, into UTF-8 with \n.
//
// A file does not say which legacy code page it is in, so such bytes become
// U+FFFD. That is harmless in a comment; check values with Garbled.
func Decode(data []byte) (string, error) {
	if enc, width := wideEncoding(data); enc != nil {
		if len(data)%width != 0 {
			return "", fmt.Errorf("UTF-%d text ends in the middle of a character; save it again as UTF-8", 8*width)
		}
		var err error
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return "", err
		}
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("not a text file: it holds NUL bytes")
	}
	text := lineEnds.Replace(strings.ToValidUTF8(string(data), "\uFFFD"))
	// DOS tools end a file with Ctrl-Z.
	return strings.TrimRight(text, "\x1a"), nil
}

// Garbled reports whether decoded text had bytes of a legacy code page.
func Garbled(text string) bool { return strings.ContainsRune(text, '\uFFFD') }

// Joining files leaves byte-order marks in the middle, so all of them go.
var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\uFEFF", "")

// wideEncoding goes by the byte-order mark, or else by the zeros around a
// first character that is ASCII.
func wideEncoding(data []byte) (enc encoding.Encoding, width int) {
	at := func(i int, s string) bool { return len(data) >= i+len(s) && string(data[i:i+len(s)]) == s }
	switch {
	case at(0, "\xff\xfe\x00\x00"), at(1, "\x00\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case at(0, "\x00\x00\xfe\xff"), at(0, "\x00\x00\x00"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case at(0, "\xff\xfe"), at(1, "\x00"):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case at(0, "\xfe\xff"), at(0, "\x00"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	}
	return nil, 1
}
