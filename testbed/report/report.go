// Package report turns the lab's results into a page and plots.
package report

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/sync/errgroup"

	"aodvd/testbed/lab"
)

//go:embed page.html page.css replay.js
var assets embed.FS

// Write makes report.html in dir, and each plot as SVG, PDF and PNG in dir/plots.
// It changes nothing if the results cannot be shown.
func Write(dir string, results *lab.Results, replays []lab.Replay) error {
	p, err := newPage(results, replays)
	if err != nil {
		return err
	}
	layout, err := template.ParseFS(assets, "page.html")
	if err != nil {
		return err
	}
	var html bytes.Buffer
	if err := layout.Execute(&html, p); err != nil {
		return fmt.Errorf("making the report: %w", err)
	}
	// A study has over a hundred plots, and a PNG takes a tenth of a second.
	var team errgroup.Group
	team.SetLimit(runtime.GOMAXPROCS(0))
	for name, s := range p.sheets {
		team.Go(func() error { return s.write(filepath.Join(dir, "plots", name)) })
	}
	if err := team.Wait(); err != nil {
		return err
	}
	return replaceFile(filepath.Join(dir, "report.html"), html.Bytes())
}

func (s *sheet) write(path string) error {
	for _, format := range formats {
		data, err := format.render(s)
		if err != nil {
			return fmt.Errorf("drawing %s: %w", path+format.extension, err)
		}
		if err := replaceFile(path+format.extension, data); err != nil {
			return err
		}
	}
	return nil
}

// replaceFile leaves the old file whole if it fails.
func replaceFile(path string, data []byte) error {
	draft := path + ".new"
	err := os.MkdirAll(filepath.Dir(path), 0o755)
	if err == nil {
		err = os.WriteFile(draft, data, 0o644)
	}
	if err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		_ = os.Remove(draft)
		return fmt.Errorf("writing the report: %w", err)
	}
	return nil
}
