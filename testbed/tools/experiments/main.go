// Command experiments writes the tables and plots of docs/experiments.md from
// the studies' runs, which are kept in docs/results.
package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"

	"aodvd/testbed/internal/tables"
)

const pageName = "experiments.md"

// A generated part of the page begins with its name, and ends with <!-- end -->.
var generated = regexp.MustCompile(`(?s)<!-- table: ([a-z-]+) -->\n.*?<!-- end -->`)

// part is one table of the page, drawn from one study.
type part interface {
	markdown(s study) (string, error)
}

func main() {
	files, err := render("docs")
	for name, data := range files {
		if err == nil {
			err = os.WriteFile(filepath.Join("docs", name), data, 0o644)
		}
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "experiments:", err)
		os.Exit(1)
	}
}

// render returns the page and its plots as they should be, by their paths within docs.
func render(docs string) (map[string][]byte, error) {
	page, err := os.ReadFile(filepath.Join(docs, pageName))
	if err != nil {
		return nil, err
	}
	files, texts := map[string][]byte{}, map[string]string{}
	for name, parts := range studies {
		s, err := readStudy(filepath.Join(docs, "results", name+".csv"))
		if err != nil {
			return nil, err
		}
		for title, p := range parts {
			title = name + "-" + title
			if texts[title], err = p.markdown(s); err != nil {
				return nil, fmt.Errorf("%s: %w", title, err)
			}
			if g, ok := p.(grid); ok && g.plot != "" {
				path := "plots/" + title + ".svg"
				if files[path], err = g.svg(s); err != nil {
					return nil, fmt.Errorf("%s: %w", path, err)
				}
				texts[title] = fmt.Sprintf("![%s](%s)\n\n%s", g.plot, path, texts[title])
			}
		}
	}
	files[pageName], err = fill(page, texts)
	return files, err
}

// fill insists that the page has a place for each table, and a table for each place.
func fill(page []byte, texts map[string]string) (filled []byte, err error) {
	filled = generated.ReplaceAllFunc(page, func(old []byte) []byte {
		name := string(generated.FindSubmatch(old)[1])
		text, ok := texts[name]
		if !ok {
			err = fmt.Errorf("%s asks for the table %s, which is unknown or used already", pageName, name)
		}
		delete(texts, name)
		return fmt.Appendf(nil, "<!-- table: %s -->\n%s<!-- end -->", name, text)
	})
	for name := range texts {
		err = fmt.Errorf("%s has no place for the table %s", pageName, name)
	}
	return filled, err
}

func readStudy(path string) (study, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	runs, err := tables.ReadRuns(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	s := make(study, len(runs))
	for i := range runs {
		s[i] = &runs[i]
	}
	return s, nil
}
