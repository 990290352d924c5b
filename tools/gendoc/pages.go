package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"aodvd/internal/config"
	"aodvd/internal/ctl"
	"aodvd/internal/daemon/command"
)

func daemonPage(r release) string {
	cmd := command.Root()
	p := commandPage(r, cmd, cmd.Use)
	p.section("SERVICE")
	p.item("systemctl enable --now aodvd@wlan0", "Route on one interface, now and at every boot.")
	p.item("systemctl enable --now aodvd", "Route on the interfaces that the settings name.")
	p.item("systemctl reload aodvd@wlan0", "Read the settings and the key again. A bad file is refused, and the old settings stay.")
	p.section("ENVIRONMENT")
	p.item("AODVD_CONFIG", "The file of settings, unless --config is given.")
	p.item("AODVD_KEY", "Any setting, with its key in capitals and _ for each dot, as in AODVD_LOG_LEVEL=debug.")
	p.section("FILES")
	p.item(config.DefaultFile, "The settings. It need not exist.")
	p.item(config.DefaultSocket, "The control socket. Beside it lies the journal that lets a restart after a crash route at once.")
	p.item(config.DefaultStateDir, "Sequence numbers that must survive a reboot.")
	p.seeAlso("aodvctl(8), aodvd.yaml(5), iw(8)")
	return p.String()
}

func ctlPage(r release) string {
	cmd := ctl.Root()
	p := commandPage(r, cmd, "aodvctl [flags] COMMAND")
	p.section("COMMANDS")
	p.commands(cmd)
	p.seeAlso("aodvd(8), aodvd.yaml(5)")
	return p.String()
}

func commandPage(r release, cmd *cobra.Command, synopsis string) *page {
	cmd.InitDefaultHelpFlag()
	cmd.InitDefaultVersionFlag()
	p := newPage(r, cmd.Name(), 8, strings.ToLower(cmd.Short[:1])+cmd.Short[1:])
	p.section("SYNOPSIS")
	p.text(synopsis)
	p.section("DESCRIPTION")
	p.text(cmd.Long)
	p.section("OPTIONS")
	p.flags(cmd)
	if cmd.Example != "" {
		p.section("EXAMPLES")
		p.text(cmd.Example)
	}
	return p
}

func (p *page) commands(parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		p.subsection(cmd.UseLine())
		p.text(cmp.Or(cmd.Long, cmd.Short+"."))
		p.flags(cmd)
		if cmd.Example != "" {
			p.text(cmd.Example)
		}
		p.commands(cmd)
	}
}

func (p *page) flags(cmd *cobra.Command) {
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if f.Hidden {
			return
		}
		arg, usage := pflag.UnquoteUsage(f)
		term := strings.TrimSpace("--" + f.Name + " " + arg)
		if f.Shorthand != "" {
			term = "-" + f.Shorthand + ", " + term
		}
		switch f.DefValue {
		case "", "false", "0", "0s", "[]":
		default:
			usage += " (default " + f.DefValue + ")"
		}
		p.item(term, usage)
	})
}

func settingsPage(r release, reference string) string {
	p := newPage(r, "aodvd.yaml", 5, "settings of the AODV mesh router")
	p.section("DESCRIPTION")
	p.text("aodvd reads " + config.DefaultFile + `, or the file given by --config.
It is YAML or TOML. The environment overrides it, and the command line overrides both.

Keys and named values may be in any letter case. A duration has a unit, as in 500ms or 2m.
An unknown key, or a value out of range, is refused.
Judge a file with aodvd --check, and apply it with aodvctl reload.`)
	p.section("EXAMPLE")
	p.text("  interfaces: [wlan0]\n  protocol:\n    hello_interval: 500ms")
	p.section("SETTINGS")
	p.text("Each is shown with its value in the file as shipped.")
	p.settings(reference)
	p.seeAlso("aodvd(8), aodvctl(8)")
	return p.String()
}

// settings reads the reference file, where each key follows its comment.
func (p *page) settings(reference string) {
	var prefix string
	var comment []string
	for line := range strings.Lines(reference) {
		switch line = strings.TrimSpace(line); {
		case line == "":
			comment = nil
		case strings.HasPrefix(line, "# "):
			comment = append(comment, line[2:])
		case strings.HasSuffix(line, ":"):
			section := strings.TrimSuffix(line, ":")
			p.subsection(section)
			prefix = section + "."
		default:
			p.item(prefix+strings.TrimPrefix(line, "#"), strings.Join(comment, "\n"))
		}
	}
}
