// Package install tests what an operator gets from `make install` and `make
// dist`. It works on a clone, so it sees only what has been committed. Nothing
// is installed outside temporary folders.
package install

import (
	"debug/buildinfo"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"aodvd/internal/config"
	"aodvd/internal/ctl"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// run returns the output of a command that must succeed.
func run(t *testing.T, dir, name string, args ...string) string {
	t.Helper()
	meshtest.Require(t, name)
	cmd := exec.CommandContext(t.Context(), name, args...)
	// The variables of a make that runs this test are not meant for the clone.
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "MAKEFLAGS=", "LC_ALL=C")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}

func contains(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in:\n%.2000s", want, text)
		}
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	meshtest.Check(t, err)
	return string(data)
}

func write(t *testing.T, path, text string) {
	t.Helper()
	meshtest.Check(t, os.WriteFile(path, []byte(text), 0o644))
}

func filesIn(t *testing.T, dir string) string {
	t.Helper()
	var files []string
	meshtest.Check(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files = append(files, path)
		}
		return err
	}))
	return strings.Join(files, " ")
}

func checkout(t *testing.T) string {
	t.Helper()
	dir, err := filepath.Abs("../..")
	meshtest.Check(t, err)
	return dir
}

func clone(t *testing.T) string {
	t.Helper()
	dir, source := t.TempDir(), checkout(t)
	if _, err := os.Stat(filepath.Join(source, ".git")); err != nil {
		meshtest.Missing(t, "there is no repository to clone: %v", err)
	}
	// Under sudo the checkout belongs to another user.
	write(t, filepath.Join(dir, "gitconfig"), "[safe]\ndirectory = *\n")
	run(t, dir, "env", "GIT_CONFIG_GLOBAL="+filepath.Join(dir, "gitconfig"), "git", "clone", "file://"+source, "aodvd")
	return filepath.Join(dir, "aodvd")
}

// routes runs the programs in bin, with the config under root, on a line of four.
func routes(t *testing.T, root, bin string) {
	t.Helper()
	m := meshtest.New(t, netns.Line(4), netns.Options{})
	dir := meshtest.Dir(t)
	for i, node := range m.Nodes {
		m.Daemons[i] = m.NewDaemon(node, netns.DaemonConfig{
			Aodvd: filepath.Join(root, bin, "aodvd"), Aodvctl: filepath.Join(root, bin, "aodvctl"),
			Dir: dir, Args: []string{"--config", filepath.Join(root, config.DefaultFile)},
		})
	}
	meshtest.Check(t, netns.StartAll(meshtest.Context(t), m.Daemons...))
	m.Ping(0, 3)
	contains(t, m.Ctl(0, "routes"), m.Nodes[3].Addr.String())
}

func TestMakeInstall(t *testing.T) {
	t.Parallel()
	source, root := clone(t), filepath.Join(t.TempDir(), "with space")
	run(t, source, "make", "install", "DESTDIR="+root)
	routes(t, root, "usr/local/bin")
	version := strings.TrimSpace(run(t, source, "git", "describe", "--tags", "--always"))
	for _, program := range []string{"aodvd", "aodvctl", "aodvlab"} {
		contains(t, run(t, root, filepath.Join(root, "usr/local/bin", program), "--version"), version)
	}
	contains(t, read(t, root, "usr/local/lib/systemd/system/aodvd@.service"),
		"ExecStart=/usr/local/bin/aodvd ", " %i\n", "ExecReload=/usr/local/bin/aodvctl ")

	settings, reference := filepath.Join(root, config.DefaultFile), filepath.Join(source, "deploy/aodvd.yaml")
	write(t, reference, "# newer\n")
	run(t, source, "make", "-o", "build", "-o", "manual", "install", "DESTDIR="+root)
	contains(t, read(t, settings), "# newer")

	const edited = "interfaces: [wlan7]\n"
	write(t, settings, edited)
	contains(t, run(t, source, "make", "-o", "build", "-o", "manual", "install", "DESTDIR="+root), "Kept your")
	run(t, source, "make", "uninstall", "DESTDIR="+root)
	if left := filesIn(t, root); left != "etc/aodvd/aodvd.yaml" || read(t, settings) != edited {
		t.Errorf("want the edited settings alone to be left, and got %s, with %q", left, read(t, settings))
	}
}

func TestMakeDist(t *testing.T) {
	t.Parallel()
	source := clone(t)
	run(t, source, "make", "dist", "TOOLS="+filepath.Join(checkout(t), ".cache/bin"))
	dist := filepath.Join(source, "dist")
	if sums := run(t, dist, "sha256sum", "--check", "SHA256SUMS"); strings.Count(sums, ": OK") != 6 {
		t.Errorf("want six files:\n%s", sums)
	}
	version := strings.TrimSpace(run(t, source, "git", "describe", "--tags", "--always"))

	for arch, emulator := range map[string][]string{
		"amd64": {"env"}, "arm64": {"qemu-aarch64", "-cpu", "cortex-a53"}, "armhf": {"qemu-arm", "-cpu", "arm1176"},
	} {
		t.Run(arch, func(t *testing.T) {
			t.Parallel()
			debs, _ := filepath.Glob(filepath.Join(dist, "*_"+arch+".deb"))
			if len(debs) != 1 {
				t.Fatalf("want one package, and got %v", debs)
			}
			deb, root := debs[0], t.TempDir()
			contains(t, run(t, dist, "dpkg-deb", "--field", deb), "Architecture: "+arch+"\n")
			contains(t, run(t, dist, "dpkg-deb", "--info", deb, "conffiles"), config.DefaultFile, "rt_protos.d/aodvd.conf")
			run(t, dist, "dpkg", "-x", deb, root)
			if programs := filesIn(t, filepath.Join(root, "usr/bin")); programs != "aodvctl aodvd" {
				t.Errorf("the package has the programs %s", programs)
			}
			start := func(args ...string) string { return run(t, root, emulator[0], append(emulator[1:], args...)...) }
			contains(t, start("usr/bin/aodvctl", "--version"), version)
			contains(t, start("usr/bin/aodvd", "--check", "--config", "."+config.DefaultFile), "valid")

			noticesAreWhole(t, root)
			t.Run("tarball", func(t *testing.T) { tarballMatches(t, strings.TrimSuffix(deb, ".deb"), root) })
			if arch == "amd64" {
				t.Run("routes", func(t *testing.T) { routes(t, root, "usr/bin") })
				t.Run("units", func(t *testing.T) { unitsAreSound(t, root) })
				t.Run("manual", func(t *testing.T) { manualIsWhole(t, root) })
				t.Run("completions", func(t *testing.T) { completionsWork(t, root) })
			}
		})
	}
}

// noticesAreWhole goes by the libraries that each program itself records.
func noticesAreWhole(t *testing.T, root string) {
	for _, program := range []string{"aodvd", "aodvctl"} {
		info, err := buildinfo.ReadFile(filepath.Join(root, "usr/bin", program))
		meshtest.Check(t, err)
		wanted := []string{"The Go standard library", "Apache License", "Redistribution and use"}
		for _, module := range info.Deps {
			wanted = append(wanted, module.Path+" "+module.Version+"\n")
		}
		contains(t, read(t, root, "usr/share/doc/aodvd/notices", program+".txt"), wanted...)
	}
}

func tarballMatches(t *testing.T, stem, fromDeb string) {
	dir, root := t.TempDir(), t.TempDir()
	run(t, dir, "tar", "-xf", stem+".tar.gz")
	install := []string{"PREFIX=/usr", "DESTDIR=" + root, filepath.Base(stem) + "/deploy/install"}
	run(t, dir, "env", install...)
	run(t, dir, "diff", "-r", root, fromDeb)
	run(t, dir, "env", append(install, "--uninstall")...)
	if left := filesIn(t, root); left != "" {
		t.Errorf("left after uninstalling: %s", left)
	}
}

func unitsAreSound(t *testing.T, root string) {
	dir := t.TempDir()
	for _, name := range []string{"aodvd.service", "aodvd@.service"} {
		// verify wants the programs to exist.
		unit := filepath.Join(dir, name)
		write(t, unit, strings.ReplaceAll(read(t, root, "usr/lib/systemd/system", name), "=/usr/bin/", "="+root+"/usr/bin/"))
		run(t, dir, "systemd-analyze", "verify", "--recursive-errors=no", "--man=no", unit)
		report := run(t, dir, "systemd-analyze", "security", "--offline=yes", "--threshold=25", unit)
		t.Log(regexp.MustCompile(`Overall exposure.*: [0-9.]+`).FindString(report))
	}
	for _, name := range []string{"aodv-ibss@.service", "aodv-80211s@.service"} {
		meshtest.Require(t, "iw")
		run(t, dir, "systemd-analyze", "verify", "--recursive-errors=no", filepath.Join(root, "usr/share/doc/aodvd/deploy/examples", name))
	}
}

func manualIsWhole(t *testing.T, root string) {
	defaults, err := config.FromPairs(nil)
	meshtest.Check(t, err)
	wanted := map[string][]string{"man8/aodvd.8.gz": {"--check", "--set KEY=VALUE", "aodvd@wlan0"}}
	for _, value := range defaults.Effective() {
		wanted["man5/aodvd.yaml.5.gz"] = append(wanted["man5/aodvd.yaml.5.gz"], " "+value.Key+": ")
	}
	for _, cmd := range ctl.Root().Commands() {
		wanted["man8/aodvctl.8.gz"] = append(wanted["man8/aodvctl.8.gz"], cmd.CommandPath())
	}
	for page, words := range wanted {
		text := run(t, filepath.Join(root, "usr/share/man"), "mandoc", "-T", "ascii", "-W", "warning", page)
		contains(t, regexp.MustCompile(".\b").ReplaceAllString(text, ""), words...)
	}
	settings := read(t, root, config.DefaultFile)
	number := strings.Fields(read(t, root, "etc/iproute2/rt_protos.d/aodvd.conf"))[0]
	contains(t, settings, "route_protocol: "+number+"\n")
}

func completionsWork(t *testing.T, root string) {
	share, path := filepath.Join(root, "usr/share"), "PATH="+root+"/usr/bin:"+os.Getenv("PATH")
	meshtest.Require(t, "fish")
	for program, c := range map[string]struct{ typed, want string }{"aodvd": {"--che", "--check"}, "aodvctl": {"nei", "neighbors"}} {
		run(t, share, "bash", "-n", "bash-completion/completions/"+program)
		run(t, share, "zsh", "-n", "zsh/vendor-completions/_"+program)
		script := "source fish/vendor_completions.d/" + program + ".fish; complete -C '" + program + " " + c.typed + "'"
		contains(t, run(t, share, "env", path, "HOME="+t.TempDir(), "fish", "--no-config", "-c", script), c.want)
	}
}

func TestDebianVersionsSortAsCommitsDo(t *testing.T) {
	t.Parallel()
	previous := "0~~"
	for _, c := range []struct{ described, epoch string }{
		{"unknown", "1"}, {"fedcba9", "2"}, {"1234567", "3"}, {"1234567-dirty", "3"}, {"some/tag_x-2-g1234567", "4"},
		{"v0.1.0-rc1", "0"}, {"v0.1.0-rc1-2-gfedcba9", "0"}, {"v0.1.0", "0"}, {"v0.1.0-9-gfedcba9", "0"},
		{"v0.1.0-10-g1234567", "0"}, {"v0.1.0-10-g1234567-dirty", "0"}, {"0.1.1", "0"}, {"v1", "0"},
	} {
		version := strings.TrimSpace(run(t, checkout(t), "sh", "deploy/debian/version", c.described, c.epoch))
		run(t, "", "dpkg", "--validate-version", version)
		run(t, "", "dpkg", "--compare-versions", previous, "lt", version)
		previous = version
	}
}
