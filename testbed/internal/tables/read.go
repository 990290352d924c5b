package tables

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"aodvd/testbed/lab"
)

// ReadRuns reads results.csv as Runs wrote it. That gives all that a table or a
// plot of metrics needs, so a study can be kept as that one file.
func ReadRuns(r io.Reader) (runs []lab.Run, err error) {
	in := csv.NewReader(r)
	header, err := in.Read()
	if err != nil {
		return nil, fmt.Errorf("reading the header: %w", err)
	}
	for _, name := range []string{"sweep", "seed", "invalid", "sent"} {
		if !slices.Contains(header, name) {
			return nil, fmt.Errorf("the column %s is missing; is this aodvlab's results.csv?", name)
		}
	}
	for {
		row, err := in.Read()
		if errors.Is(err, io.EOF) {
			return runs, nil
		} else if err != nil {
			return nil, err
		}
		run, err := readRun(header, row)
		if err != nil {
			line, _ := in.FieldPos(0)
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
		runs = append(runs, run)
	}
}

// readRun goes by way of JSON, whose fields have the columns' names.
func readRun(header, row []string) (run lab.Run, err error) {
	fields, parameters := map[string]any{}, map[string]string{}
	for i, name := range header {
		cell := row[i]
		if text, ok := strings.CutPrefix(cell, "'"); ok && asText(text) == cell {
			cell = text
		}
		_, metric := lab.FindMetric(name)
		switch key, swept := strings.CutPrefix(name, parameterPrefix); {
		case cell == "":
		case swept:
			parameters[key] = cell
		case metric || name == "seed" || name == "nodes" || name == "duration_seconds":
			fields[name] = json.Number(cell)
		case name == "settings" || name == "files":
			fields[name] = strings.Fields(cell)
		default:
			fields[name] = cell
		}
	}
	data, err := json.Marshal(fields)
	if err == nil {
		err = json.Unmarshal(data, &run)
	}
	run.Parameters = parameters
	return run, err
}
