#!/bin/bash
# Runs in the guest's root before it boots, and makes it like a new Pi called pi1.
set -euo pipefail
[ -f /root/aodvd.deb ] && [ ! -e /proc/self ] || { echo "Run this through make test-systemd." >&2; exit 2; }
export PATH=/usr/sbin:/usr/bin:/sbin:/bin

echo pi1 >/etc/hostname
# Raspberry Pi OS has no systemd-resolved.
systemctl disable systemd-resolved
rm -f /etc/resolv.conf
: >/etc/resolv.conf

# The guest is amd64, and has no sudo. The README's lines must not notice.
cp /root/aodvd.deb /root/aodvd_1_arm64.deb
printf '#!/bin/sh\nexec "$@"\n' >/usr/local/bin/sudo
chmod +x /usr/local/bin/sudo

# pi1 hears pi2 and the home network's access point, and pi3 hears only pi2.
cat >/root/radios.sh <<'END'
radio=0
for mask in 5 3 2 4; do
	echo $mask >/sys/kernel/debug/ieee80211/phy$((radio++))/hwsim/group
done
radio=1
for place in pi2 pi3 home; do
	ip netns add $place
	iw phy phy$radio set netns name $place
	ip -n $place link set wlan$((radio++)) name wlan0
	ip -n $place link set lo up
done
END
cat >/etc/systemd/system/radios.service <<'END'
[Unit]
Before=NetworkManager.service
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=/bin/bash -e /root/radios.sh
[Install]
WantedBy=multi-user.target
END
systemctl enable radios
