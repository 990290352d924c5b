package vicinity

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// Whole numbers put many points exactly at the reach, and on the columns' edges.
func TestIndexAgreesWithComparingEveryPair(t *testing.T) {
	var x Index
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		at := make([]Point, random.IntN(60))
		reach := []float64{0, 4, 20, 1e9}[random.IntN(4)]
		for range 30 {
			stride := []float64{0.3, 1, 3, 30}[random.IntN(4)]
			for i := range at {
				at[i].X += math.Round(stride * random.NormFloat64())
				at[i].Y += math.Round(stride * random.NormFloat64())
			}
			x.Move(at, reach)
			for i, p := range at {
				var want []int
				for j, q := range at {
					if dx, dy := p.X-q.X, p.Y-q.Y; i != j && dx*dx+dy*dy <= reach*reach {
						want = append(want, j)
					}
				}
				if got := x.AppendNear(nil, i); !slices.Equal(got, want) {
					t.Fatalf("seed %d: near %v within %v are %v, want %v", seed, p, reach, got, want)
				}
			}
		}
	}
}
