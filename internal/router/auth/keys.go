package auth

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"aodvd/internal/text/textfile"
)

// The limits of a key file.
const (
	// MaxKeys allows an old and a new key side by side.
	MaxKeys = 2
	// MinKeySize keeps out keys that a listener could guess offline.
	MinKeySize = 16
	// MaxFileSize bounds the file.
	MaxFileSize = 4096
)

// ParseKeys reads a key file: one key a line, without the space around it,
// beside blank lines and # comments. A file that is not text is one key, whole.
// Errors never quote a key.
func ParseKeys(data []byte) ([][]byte, error) {
	if len(data) > MaxFileSize {
		return nil, fmt.Errorf("is larger than the limit of %d bytes", MaxFileSize)
	}
	lines, isText := keyLines(data)
	if !isText {
		lines = []string{string(data)}
	}
	var keys [][]byte
	for _, line := range lines {
		if len(line) < MinKeySize {
			return nil, fmt.Errorf("has a key of %d bytes, and needs at least %d: make one with `head -c 32 /dev/urandom | base64`", len(line), MinKeySize)
		}
		// A power cut can leave a file like this, and it is a key that anyone knows.
		if strings.Trim(line, "\x00") == "" {
			return nil, errors.New("holds only zero bytes, and so no secret: copy the key again from another node")
		}
		keys = append(keys, []byte(line))
	}
	switch {
	case len(keys) == 0:
		return nil, errors.New("holds no key: make one with `head -c 32 /dev/urandom | base64`")
	case len(keys) > MaxKeys:
		return nil, fmt.Errorf("holds %d keys, and the limit is %d: a comment must begin with #", len(keys), MaxKeys)
	}
	return keys, nil
}

// Fingerprint tells keys apart. It is a MAC of a fixed text, so it shows no more
// of a key than every signed message does.
type Fingerprint [4]byte

func (f Fingerprint) String() string { return hex.EncodeToString(f[:]) }

// Fingerprints lists those of keys, in their order.
func Fingerprints(keys [][]byte) (list []Fingerprint) {
	for _, key := range keys {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte("aodvd key fingerprint"))
		list = append(list, Fingerprint(mac.Sum(nil)))
	}
	return list
}

func keyLines(data []byte) (lines []string, isText bool) {
	text, err := textfile.Decode(bytes.Clone(data))
	if err != nil {
		return nil, false
	}
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if strings.ContainsFunc(line, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }) {
			return nil, false
		}
		if line == "" || line[0] == '#' {
			continue
		}
		// Decoding has lost the bytes that were not UTF-8, and with them the secret.
		if textfile.Garbled(line) {
			return nil, false
		}
		lines = append(lines, line)
	}
	return lines, true
}
