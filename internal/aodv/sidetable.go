package aodv

// sideTable is what one piece keeps about routes, or about links. It lets the
// entries hold only what the RFC gives them. A row goes when its entry is
// forgotten, so a side table is bounded as the entries are.
type sideTable[K comparable, V any] map[K]V

// forgetters are called with each entry that is forgotten.
type forgetters[K comparable] map[string]func(K)

func (fs forgetters[K]) forget(k K) {
	for _, f := range fs {
		f(k)
	}
}

// newSideTable replaces any earlier table of the same name, which a change of
// settings has left without an owner.
func newSideTable[V any, K comparable](owner forgetters[K], name string) sideTable[K, V] {
	t := sideTable[K, V]{}
	owner[name] = func(k K) { delete(t, k) }
	return t
}
