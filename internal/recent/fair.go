package recent

// Greediest says which item gives way in a full table: the first of the owner
// that holds the most. Given items from the oldest to the newest, that is its
// oldest. It returns -1 if there are none.
func Greediest[T any, Owner comparable](items []T, owner func(T) Owner) int {
	held, most := map[Owner]int{}, 0
	for _, item := range items {
		o := owner(item)
		held[o]++
		most = max(most, held[o])
	}
	for i, item := range items {
		if held[owner(item)] == most {
			return i
		}
	}
	return -1
}
