package lab

import (
	"slices"
	"testing"
)

func TestFollow(t *testing.T) {
	for _, c := range []struct {
		hops map[int]int
		want []int
	}{
		{map[int]int{0: 1, 1: 3, 3: 0}, []int{0, 1, 3}},
		{map[int]int{0: 2}, []int{0, 2}},
		{map[int]int{0: 1, 1: 2, 2: 1}, []int{0, 1, 2, 1}},
	} {
		flow := Flow{To: 3}
		got := flow.Follow(func(node int) (int, bool) { next, ok := c.hops[node]; return next, ok })
		if !slices.Equal(got, c.want) {
			t.Errorf("%v gave %v, want %v", c.hops, got, c.want)
		}
	}
}
