// Command gendoc writes the man pages and shell completions, from the commands
// themselves and the reference config, and the notices of the linked libraries.
package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"aodvd/internal/ctl"
	"aodvd/internal/daemon/command"
)

func main() {
	if len(os.Args) != 5 {
		fmt.Fprintln(os.Stderr, "usage: gendoc REFERENCE.yaml VERSION EPOCH FOLDER")
		os.Exit(2)
	}
	if err := run(os.Args[1], os.Args[2], os.Args[3], os.Args[4]); err != nil {
		fmt.Fprintln(os.Stderr, "gendoc:", err)
		os.Exit(1)
	}
}

func run(referencePath, version, epoch, dir string) error {
	seconds, err := strconv.ParseInt(epoch, 10, 64)
	if err != nil {
		return fmt.Errorf("the date must be in seconds since 1970: %w", err)
	}
	reference, err := os.ReadFile(referencePath)
	if err != nil {
		return err
	}
	r := release{version, time.Unix(seconds, 0).UTC()}
	files := map[string][]byte{}
	for name, text := range map[string]string{
		"aodvd.8": daemonPage(r), "aodvctl.8": ctlPage(r), "aodvd.yaml.5": settingsPage(r, string(reference)),
	} {
		if files[name+".gz"], err = compress(text); err != nil {
			return err
		}
	}
	for _, cmd := range []*cobra.Command{command.Root(), ctl.Root()} {
		var bash, zsh, fish bytes.Buffer
		if err := errors.Join(cmd.GenBashCompletionV2(&bash, true), cmd.GenZshCompletion(&zsh), cmd.GenFishCompletion(&fish, true)); err != nil {
			return err
		}
		files[cmd.Name()+".bash"], files[cmd.Name()+".zsh"], files[cmd.Name()+".fish"] = bash.Bytes(), zsh.Bytes(), fish.Bytes()
	}
	for _, program := range []string{"aodvd", "aodvctl", "aodvlab"} {
		if files[program+".notices"], err = notices(program); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for name, data := range files {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

func compress(text string) ([]byte, error) {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write([]byte(text))
	err = errors.Join(err, w.Close())
	return out.Bytes(), err
}
