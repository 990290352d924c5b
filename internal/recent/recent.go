// Package recent has a map that forgets old keys, for tables that strangers fill.
package recent

// Map keeps at least the Keep keys last used, and at most twice as many.
type Map[K comparable, V any] struct {
	Keep       int
	young, old map[K]V
}

// Get returns a key's value, and counts as a use.
func (m *Map[K, V]) Get(key K) (V, bool) {
	value, ok := m.young[key]
	if !ok {
		if value, ok = m.old[key]; ok {
			m.Put(key, value)
		}
	}
	return value, ok
}

// Put sets a key's value.
func (m *Map[K, V]) Put(key K, value V) {
	if m.young == nil {
		m.young = map[K]V{}
	}
	if len(m.young) >= m.Keep {
		if _, present := m.young[key]; !present {
			m.young, m.old = map[K]V{}, m.young
		}
	}
	m.young[key] = value
}
