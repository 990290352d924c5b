package aodvlab

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"aodvd"
)

const (
	starter = "extend/_starter"
	// copyDir is where a new module keeps our source.
	copyDir = "third_party/aodvd"
)

func newModuleCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "new DIR",
		Short: "Start a Go module for a defence, link cost or attack of your own",
		Long: `New writes a Go module with three worked examples, a scenario for each, and a
copy of this version's source. There, make builds an aodvd and an aodvlab that
contain your code. DIR must be empty, or not exist.`,
		Example: "  aodvlab new thesis && cd thesis && make && bin/aodvlab run blackhole.yaml --out results",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := writeModule(args[0]); err != nil {
				return err
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "Wrote a module to %s. Its README.md says what to do next.\n", args[0])
			return err
		},
	}
}

func writeModule(dir string) error {
	if entries, err := os.ReadDir(dir); len(entries) > 0 {
		return refusal{fmt.Errorf("%s is not empty: name a new folder", dir)}
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return refusal{err}
	}
	return fs.WalkDir(aodvd.Source, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.Name() == "testdata":
			return fs.SkipDir
		case entry.IsDir():
			return nil
		}
		text, err := aodvd.Source.ReadFile(name)
		if err != nil {
			return err
		}
		for target, text := range copiesOf(name, text) {
			target = filepath.Join(dir, target)
			if err := errors.Join(os.MkdirAll(filepath.Dir(target), 0o777), os.WriteFile(target, text, 0o666)); err != nil {
				return err
			}
		}
		return nil
	})
}

// copiesOf gives what one of our files becomes in a new module, by name.
func copiesOf(name string, text []byte) map[string][]byte {
	copies := map[string][]byte{}
	own, inStarter := strings.CutPrefix(name, starter+"/")
	if inStarter || !strings.HasSuffix(name, "_test.go") {
		copies[copyDir+"/"+name] = text
	}
	switch {
	case inStarter:
		copies[own] = text
	case name == "go.sum":
		copies[name] = text
	case name == "go.mod":
		// With our requirements it builds at once, and with the versions that we test.
		copies[name] = append(bytes.Replace(text, []byte("module aodvd"), []byte("module research"), 1),
			"\nrequire aodvd v0.0.0\n\nreplace aodvd => ./"+copyDir+"\n"...)
	}
	return copies
}
