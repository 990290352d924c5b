package logqueue

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
)

func TestStalledReaderCostsCountedLines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		q := New()
		for i := range MaxLines + 100 {
			fmt.Fprintln(q, "line", i)
		}
		q.Start(w, func(lost uint64) { fmt.Fprintln(q, "lost", lost) })
		go func() { q.Close(); _ = w.Close() }()
		text, _ := io.ReadAll(r)
		if end := fmt.Sprintf("line %d\nlost 100\n", MaxLines-1); !strings.HasSuffix(string(text), end) || strings.Count(string(text), "\n") != MaxLines+1 {
			t.Errorf("the log ends in %q", text[max(0, len(text)-40):])
		}
	})
}

func TestCloseOutwaitsNoStalledReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		q := New()
		q.Start(w, func(uint64) { t.Error("a loss was reported to a reader that is gone") })
		fmt.Fprintln(q, "never read")
		q.Close()
		_ = r.Close()
		if synctest.Wait(); q.Lost() != 1 {
			t.Errorf("%d lines are counted as lost", q.Lost())
		}
	})
}
