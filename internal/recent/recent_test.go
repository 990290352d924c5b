package recent

import "testing"

func TestKeepsWhatIsUsedInBoundedSpace(t *testing.T) {
	m := Map[int, int]{Keep: 10}
	m.Put(-1, 7)
	for i := range 1000 {
		m.Put(i, i)
		if v, ok := m.Get(-1); !ok || v != 7 {
			t.Fatalf("a key in use was lost after %d others", i)
		}
		if size := len(m.young) + len(m.old); size > 20 {
			t.Fatalf("%d entries", size)
		}
	}
	if _, ok := m.Get(0); ok {
		t.Error("an old key was kept")
	}
}
