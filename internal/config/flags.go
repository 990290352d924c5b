package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/pflag"
	"github.com/spf13/viper"

	"aodvd/internal/text/spelling"
	"aodvd/internal/text/textfile"
)

const envFile = envPrefix + "CONFIG"

// Flags is aodvd's command line, but for --version and --help.
type Flags struct {
	// Check asks only for the settings to be judged.
	Check bool
	// Print asks for Config.Print, and no more.
	Print bool
	// FallBack asks for the last settings that worked to be kept, and used if the file is bad.
	FallBack bool

	file, defaultFile string
	pairs             []flagPair
}

// flagPair is a KEY=VALUE, and the flag that gave it.
type flagPair struct{ flag, pair string }

// AddFlags adds the daemon's flags to set, which may be a cobra command's.
func AddFlags(set *pflag.FlagSet) *Flags {
	f := &Flags{defaultFile: DefaultFile}
	set.StringVar(&f.file, "config", "", "Read settings from this YAML or TOML `FILE` (default "+DefaultFile+", if present)")
	set.Var(pairFlag{f, "--set", "", "KEY=VALUE"}, "set", "Change one setting; may be repeated")
	for _, s := range settings {
		if s.flag == "" {
			continue
		}
		usage := strings.TrimSuffix(s.help, ".")
		if s.def != "" {
			usage += " (default " + s.def + ")"
		}
		set.Var(pairFlag{f, "--" + s.flag, s.key + "=", s.arg}, s.flag, usage)
	}
	set.BoolVar(&f.FallBack, "fall-back", false, "If the settings are bad, start on the last that worked, as the service does")
	set.BoolVar(&f.Check, "check", false, "Judge the settings and exit; needs no privilege and no interface")
	set.BoolVar(&f.Print, "print-settings", false, "List the settings in effect and exit")
	return f
}

// pairFlag keeps the flags that change settings in one list, in their order.
type pairFlag struct {
	flags             *Flags
	name, prefix, arg string
}

func (p pairFlag) String() string { return "" }
func (p pairFlag) Type() string   { return p.arg }

func (p pairFlag) Set(value string) error {
	p.flags.pairs = append(p.flags.pairs, flagPair{p.name, p.prefix + value})
	return nil
}

// ErrNoInterface is Load's error when a daemon is to run and has nothing to run on.
var ErrNoInterface = errors.New(`no interface to route on: name one, as in "aodvd wlan0", or set interfaces`)

// Load reads the file and the environment, and lays the parsed flags and the
// IFACE arguments over them. Calling it again reads the file again.
// The error has one line for each fault.
func (f *Flags) Load(interfaces []string) (*Config, error) {
	file, text, err := f.readFile()
	var fromFile []entry
	if err == nil && file != "" {
		fromFile, err = parseFile(file, text)
	}
	return f.layer(file, fromFile, err, interfaces)
}

// layer lays the environment and the command line over a file's entries. It reports their faults along with fileErr.
func (f *Flags) layer(file string, fromFile []entry, fileErr error, interfaces []string) (*Config, error) {
	fromFlags, flagErr := f.commandLine(interfaces)
	if err := errors.Join(fileErr, flagErr); err != nil {
		return nil, err
	}
	entries, err := merge(fromFile, fromFlags)
	if err != nil {
		return nil, err
	}
	c, err := build(entries)
	if err != nil {
		return nil, err
	}
	if len(c.Interfaces) == 0 && !f.Check && !f.Print {
		return nil, ErrNoInterface
	}
	c.File, c.Warnings = file, strayVariables()
	return c, nil
}

// readFile gives no name if there is no file, and none need be.
func (f *Flags) readFile() (name, text string, err error) {
	named := cmp.Or(f.file, os.Getenv(envFile))
	name = cmp.Or(named, f.defaultFile)
	text, err = textfile.Read(name, maxFileSize)
	if named == "" && errors.Is(err, fs.ErrNotExist) {
		return "", "", nil
	}
	if err != nil {
		return name, "", fmt.Errorf("cannot read the settings: %w", err)
	}
	return name, text, nil
}

func (f *Flags) commandLine(interfaces []string) ([]entry, error) {
	var entries []entry
	var errs []error
	for _, p := range f.pairs {
		e, err := parsePairs([]string{p.pair}, p.flag)
		entries, errs = append(entries, e...), append(errs, err)
	}
	if len(interfaces) > 0 {
		e, err := newEntry("interfaces", interfaces, "command line")
		entries, errs = append(entries, e), append(errs, err)
	}
	return entries, errors.Join(errs...)
}

// merge picks each setting's winner among the file, the environment and the flags.
func merge(fromFile, fromFlags []entry) (map[string]entry, error) {
	v := viper.New()
	var errs []error
	for _, e := range fromFile {
		errs = append(errs, v.MergeConfigMap(map[string]any{e.setting.key: e}))
	}
	for _, e := range fromFlags {
		v.Set(e.setting.key, e)
	}
	winners := map[string]entry{}
	for i, s := range settings {
		errs = append(errs, v.BindEnv(s.key, envName(s.key)))
		switch value := v.Get(s.key).(type) {
		case entry:
			winners[s.key] = value
		case string:
			winners[s.key] = entry{setting: &settings[i], values: []string{value}, origin: envName(s.key)}
		}
	}
	return winners, errors.Join(errs...)
}

// strayVariables only warns, because other programs share the environment.
func strayVariables() (warnings []string) {
	for _, variable := range os.Environ() {
		name, _, _ := strings.Cut(variable, "=")
		rest, ours := strings.CutPrefix(strings.ToUpper(name), envPrefix)
		if !ours || name == envFile || slices.ContainsFunc(settings, func(s setting) bool { return envName(s.key) == name }) {
			continue
		}
		warning := name + " is no setting, and is ignored"
		if near := spelling.Nearest(rest, settingKeys()); near != "" {
			warning += "; did you mean " + envName(near) + "?"
		}
		warnings = append(warnings, warning)
	}
	return warnings
}

// Print writes Effective as a table.
func (c *Config) Print(w io.Writer) error {
	table := "SETTING\tVALUE\tFROM\n"
	for _, v := range c.Effective() {
		table += v.Key + "\t" + cmp.Or(v.Value, "-") + "\t" + v.Origin + "\n"
	}
	aligned := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(aligned, table); err != nil {
		return err
	}
	return aligned.Flush()
}
