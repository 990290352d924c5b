#!/bin/bash
# Runs in the guest's root before it boots, and prepares it as one would a card.
# The machine is pi1. pi2 and pi3 are copies of its unit, each with a radio in a
# network namespace. All three read the same settings.
set -euo pipefail
[ -f /root/aodvd.deb ] && [ ! -e /proc/self ] || { echo "Run this through make test-systemd." >&2; exit 2; }
export PATH=/usr/sbin:/usr/bin:/sbin:/bin

dpkg -i /root/aodvd.deb
echo pi1 >/etc/hostname
printf 'interfaces: [wlan0]\njoin:\n  name: field\n' >/etc/aodvd/aodvd.yaml
cp /usr/share/doc/aodvd/deploy/examples/aodv-unmanaged.conf /etc/NetworkManager/conf.d

# Raspberry Pi OS has no systemd-resolved.
systemctl disable systemd-resolved
rm -f /etc/resolv.conf
echo '# No name server.' >/etc/resolv.conf

cat >/root/radios.sh <<'END'
radio=0
for mask in 1 3 2 4; do
	echo $mask >/sys/kernel/debug/ieee80211/phy$((radio++))/hwsim/group
done
for radio in 1 2; do
	node=pi$((radio + 1))
	ip netns add $node
	iw phy phy$radio set netns name $node
	ip -n $node link set wlan$radio name wlan0
	ip -n $node link set lo up
done
END
cd /etc/systemd/system
cat >radios.service <<'END'
[Unit]
Before=NetworkManager.service
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=/bin/bash -e /root/radios.sh
END
for node in pi2 pi3; do
	cat /lib/systemd/system/aodvd.service - >$node.service <<END
[Unit]
Requires=radios.service
After=radios.service
[Service]
NetworkNamespacePath=/run/netns/$node
RuntimeDirectory=
RuntimeDirectory=$node
StateDirectory=
StateDirectory=$node
Environment=AODVD_NAME=$node AODVD_SOCKET=/run/$node/sock AODVD_STATE_DIR=/var/lib/$node
EnvironmentFile=-/run/$node.env
END
done
systemctl enable aodvd pi2 pi3
