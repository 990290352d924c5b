package hosts

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// unpack downloads Debian's firewalls, and what they need that this machine
// lacks, into the folder $0. Installing them would change the machine's own firewall.
const unpack = `
test -d "$0" && exit
mkdir -p "$(dirname "$0")"
work=$(mktemp -d "$0.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"
wanted="ufw firewalld iptables docker.io"
lacking=$(LC_ALL=C apt-get -s install --no-install-recommends $wanted | awk '/^Inst/ { print $2 }')
apt-get -qq download $(printf '%s\n' $wanted $lacking | sort -u)
mkdir -p root/usr
for dir in bin sbin lib; do mkdir root/usr/$dir; ln -s usr/$dir root/$dir; done
for package in *.deb; do dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C root; done
mv -T root "$0"
`

var firewalls = sync.OnceValues(func() (string, error) {
	cache := os.Getenv("AODVLAB_CACHE")
	if cache == "" {
		cache = "../../.cache"
	}
	dir, err := filepath.Abs(filepath.Join(cache, "firewalls-v1"))
	if err != nil {
		return "", err
	}
	if out, err := exec.Command("timeout", "10m", "sh", "-ec", unpack, dir).CombinedOutput(); err != nil {
		return "", fmt.Errorf("fetch Debian's firewalls (`apt-get update` may help): %w\n%s", err, out)
	}
	return dir, nil
})

// enclose gives a node a system of its own, with the packages in $0 laid over
// the machine's, and does what their installers would. All that is written there
// goes to a tmpfs on $1. Of the kernel's settings only the node's network can be changed.
const enclose = `
mount -t tmpfs tmpfs "$1"
for dir in usr etc var; do
	mkdir "$1/$dir" "$1/$dir.work"
	lower=/$dir
	test -d "$0/$dir" && lower="$0/$dir:$lower"
	mount -t overlay overlay -o "lowerdir=$lower,upperdir=$1/$dir,workdir=$1/$dir.work" "$1/$dir"
done
for dir in usr etc var; do mount --bind "$1/$dir" /$dir; done
mount -t tmpfs tmpfs /run
mount --bind /proc/sys/net /proc/sys/net
mount --rbind /proc/sys /proc/sys
mount -o remount,bind,ro /proc/sys
mount -t sysfs -o ro sysfs /sys
mount -t cgroup2 cgroup2 /sys/fs/cgroup
mount -o remount,bind,ro /sys/fs/cgroup
ln -sf /usr/bin/true /usr/sbin/modprobe
for tool in iptables ip6tables; do
	for part in "" -save -restore; do ln -sf xtables-nft-multi /usr/sbin/$tool$part; done
done
rm -rf /etc/docker/* /var/lib/docker /etc/firewalld/zones/* /etc/firewalld/policies/* /etc/firewalld/direct.xml
cp /usr/share/ufw/iptables/*.rules /usr/share/ufw/ufw.conf /etc/ufw
ln -sf org.fedoraproject.FirewallD1.server.policy.choice /usr/share/polkit-1/actions/org.fedoraproject.FirewallD1.policy
getent passwd messagebus >/dev/null || useradd --system messagebus
getent passwd polkitd >/dev/null || useradd --system polkitd
chgrp messagebus /usr/lib/dbus-1.0/dbus-daemon-launch-helper
chmod 4754 /usr/lib/dbus-1.0/dbus-daemon-launch-helper
echo ready
exec sleep 600
`

// sandbox is a node's own file system, D-Bus and processes. They end with the test.
type sandbox struct {
	t    *testing.T
	node *netns.Node
	pid  int
}

func newSandbox(t *testing.T, node *netns.Node) *sandbox {
	meshtest.Require(t, "unshare", "nsenter", "apt-get")
	packages, err := firewalls()
	if err != nil {
		meshtest.Missing(t, "%v", err)
	}
	cmd := exec.Command("unshare", "--mount", "--cgroup", "--pid", "--kill-child", "--mount-proc", "sh", "-ec", "exec 2>&1\n"+enclose, packages, meshtest.Dir(t))
	out, in, err := os.Pipe()
	meshtest.Check(t, err)
	defer out.Close()
	cmd.Stdout, cmd.Stderr = in, in
	process, err := node.Start(cmd)
	meshtest.Check(t, err)
	t.Cleanup(process.Kill)
	meshtest.Check(t, in.Close())
	if line, _ := bufio.NewReader(out).ReadString('\n'); line != "ready\n" {
		meshtest.Missing(t, "cannot give a node a file system of its own: %s", line)
	}
	return &sandbox{t, node, cmd.Process.Pid}
}

// run types a script into a root shell of the node.
func (s *sandbox) run(script string) {
	s.t.Helper()
	ns := fmt.Sprintf("/proc/%d/ns/", s.pid)
	out, err := s.node.Run(commandContext(s.t), "nsenter", "--mount="+ns+"mnt", "--pid="+ns+"pid_for_children", "--cgroup="+ns+"cgroup",
		"env", "-i", "PATH=/usr/sbin:/usr/bin", "sh", "-c", script)
	if err != nil {
		s.t.Fatalf("on %v: %s\n%v\n%s", s.node, script, err, strings.TrimSpace(out))
	}
}
