package live

import (
	"os"
	"slices"
	"strings"
)

// neighborOverflows changes whenever the ARP table, which all namespaces share,
// has had no room for an entry. It is "" where the counters cannot be read.
func neighborOverflows() string {
	text, _ := os.ReadFile("/proc/thread-self/net/stat/arp_cache") // the main thread may be in a node
	header, rows, _ := strings.Cut(string(text), "\n")
	column := slices.Index(strings.Fields(header), "table_fulls")
	var counts []string
	for row := range strings.Lines(rows) {
		if fields := strings.Fields(row); column >= 0 && column < len(fields) {
			counts = append(counts, fields[column])
		}
	}
	return strings.Join(counts, " ")
}
