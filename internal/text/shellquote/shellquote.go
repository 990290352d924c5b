// Package shellquote writes commands that a user can paste into a shell.
package shellquote

import (
	"fmt"
	"regexp"
	"strings"
)

// Format formats a command. Each word stays one word, whatever it holds.
func Format(format string, words ...string) string {
	quoted := make([]any, len(words))
	for i, word := range words {
		quoted[i] = Word(word)
	}
	return fmt.Sprintf(format, quoted...)
}

var plain = regexp.MustCompile(`^[\w./=:,-]+$`)

// Word quotes one word, unless it needs no quotes.
func Word(word string) string {
	if plain.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
