// Command defences prints the tables of docs/defences.md from a results.json of defences.yaml.
package main

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
)

type run struct {
	Parameters struct{ Attack, Defence string }
	Delivery   float64 `json:"delivery_ratio"`
	Control    float64 `json:"control_packets"`
	Accused    float64 `json:"false_accusations"`
}

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: defences RESULTS.json")
		os.Exit(2)
	}
	var results struct{ Runs []run }
	text, err := os.ReadFile(os.Args[1])
	if err == nil {
		err = json.Unmarshal(text, &results)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "defences:", err)
		os.Exit(1)
	}
	fmt.Println(table("delivery, %", results.Runs, func(runs []run) string {
		cell := fmt.Sprintf("%.0f", 100*mean(runs, func(r run) float64 { return r.Delivery }))
		if slices.ContainsFunc(runs, func(r run) bool { return r.Accused > 0 }) {
			cell += " †"
		}
		return cell
	}))
	fmt.Print(table("control packets, thousands", results.Runs, func(runs []run) string {
		return fmt.Sprintf("%.1f", mean(runs, func(r run) float64 { return r.Control })/1000)
	}))
}

func mean(runs []run, of func(run) float64) (m float64) {
	for _, r := range runs {
		m += of(r) / float64(len(runs))
	}
	return m
}

// table has a row for each attack and a column for each defence, in the order of the runs.
func table(title string, runs []run, cell func([]run) string) string {
	var attacks, defences []string
	cells := map[[2]string][]run{}
	for _, r := range runs {
		attack, defence := r.Parameters.Attack, r.Parameters.Defence
		if !slices.Contains(attacks, attack) {
			attacks = append(attacks, attack)
		}
		if !slices.Contains(defences, defence) {
			defences = append(defences, defence)
		}
		cells[[2]string{attack, defence}] = append(cells[[2]string{attack, defence}], r)
	}
	var b strings.Builder
	fmt.Fprintf(&b, "| %s | %s |\n|---%s|\n", title, strings.Join(defences, " | "), strings.Repeat("|--:", len(defences)))
	for _, attack := range attacks {
		b.WriteString("| " + attack)
		for _, defence := range defences {
			b.WriteString(" | " + cell(cells[[2]string{attack, defence}]))
		}
		b.WriteString(" |\n")
	}
	return b.String()
}
