#!/bin/bash
# Runs as root in the guest that boot-setup.sh has prepared:
#
#   pi1, this machine --- pi2 --- pi3
#
# wlan3 is left to NetworkManager.
unit=aodvd
. /root/checks.sh

ctl() { aodvctl --socket "/run/$1/sock" "${@:2}"; }
address_of() { ip -n "$1" -4 -o address show wlan0 | grep -Po 'inet \K[0-9.]+'; }
reaches_pi3() { ping -c 1 -W 3 "$(address_of pi3)"; }
in_cell() { says 'Cell +field \(ibss' "$@" status; }
lacks() { ! says "$@"; }

come_up_at_boot() {
	eventually systemctl is-active multi-user.target
	eventually in_cell aodvctl
	eventually in_cell ctl pi2
	eventually in_cell ctl pi3
	systemctl -q is-active NetworkManager
	says '"catch": "below_firewall"' aodvctl --json status
	says 'inet 10\.77\.[0-9.]+/16' ip address show wlan0
}

resolves_through_avahi() {
	systemctl -q is-active avahi-daemon
	says '^hosts:.*mdns4_minimal' cat /etc/nsswitch.conf
	eventually says "from $(address_of pi3).*ttl=63" ping -c 1 -W 3 pi3.local
	eventually says "^$(address_of pi2) " getent ahostsv4 pi2.local
	not getent hosts pi4.local
}

nodes_lists_all() {
	eventually says "^pi3 +$(address_of pi3) +2 " aodvctl nodes
	aodvctl nodes
	aodvctl doctor
}

# back_after COMMAND... harms a radio under a ping, and measures the longest gap between replies.
back_after() {
	local ping gap replies
	eventually reaches_pi3
	# The replies of the last run must not pass for those of this one.
	rm -f /run/ping
	ping -D -i 0.2 "$(address_of pi3)" >/run/ping &
	ping=$!
	eventually grep 'bytes from' /run/ping
	"$@"
	replies=$(grep -c 'bytes from' /run/ping)
	eventually has_replies $((replies + 10))
	kill $ping
	gap=$(awk -F '[][]' '/bytes from/ { if (last && $2 - last > gap) gap = $2 - last; last = $2 } END { printf "%d", gap * 1000 }' /run/ping)
	echo "back after $gap ms: $*"
	((gap <= 5000))
}
has_replies() { (($(grep -c 'bytes from' /run/ping) >= $1)); }

back_after_leaving() {
	back_after iw wlan0 ibss leave
	back_after ip netns exec pi2 iw wlan0 ibss leave
	logged 'has left the cell'
}

replug() { iw wlan0 del && iw phy phy0 interface add wlan0 type managed; }
back_after_a_replug() {
	local before
	before=$(ip -4 -o address show wlan0 | grep -Po 'inet \S+')
	replug
	eventually says "$before" ip address show wlan0
	eventually reaches_pi3
	eventually says "$(address_of pi3)" getent ahostsv4 pi3.local
}

rfkill_is_named() {
	local switch
	switch=$(cat /sys/class/ieee80211/phy0/rfkill*/index)
	rfkill block "$switch"
	eventually logged 'rfkill blocks wlan0, and no wifi country is set: .*rfkill unblock'
	says 'rfkill blocks' aodvctl doctor
	rfkill unblock "$switch"
	eventually reaches_pi3
}

network_manager_is_named() {
	eventually says '^wlan3:disconnected' nmcli -t -f device,state device
	systemd-run -q --unit managed aodvd --config /dev/null --socket /run/managed/sock --state-dir /run/managed --set prefix=10.78.0.0/16 --join other wlan3
	eventually says 'nmcli device set wlan3 managed no' journalctl -o cat -u managed
	systemctl stop managed || true
}

a_restart_stays_in_the_cell() {
	systemctl restart aodvd
	eventually in_cell aodvctl
	says '"joins": 0' aodvctl --json status
	eventually reaches_pi3
}

the_gateway_tells_its_name_server() {
	ip netns add router
	ip -n pi3 link add eth0 type veth peer name lan netns router
	ip -n router address add 192.0.2.1/24 dev lan
	ip -n pi3 address add 192.0.2.2/24 dev eth0
	ip -n router link set lan up
	ip -n pi3 link set eth0 up
	ip -n pi3 route add default via 192.0.2.1
	printf 'AODVD_GATEWAY_OFFER=eth0\nAODVD_GATEWAY_NAME_SERVER=192.0.2.53\n' >/run/pi3.env
	printf 'gateway:\n  use: true\n' >>$config
	systemctl restart pi2 pi3 aodvd
	eventually says '^nameserver 192.0.2.53' cat /etc/resolv.conf
	echo '# Written anew by a network manager.' >/etc/resolv.conf
	eventually says '^nameserver 192.0.2.53' cat /etc/resolv.conf
	says 'Written anew' cat /etc/resolv.conf
}

a_stop_puts_all_back() {
	systemctl stop aodvd
	says 'type managed' iw wlan0 info
	not says 'inet ' ip address show wlan0
	eventually lacks nameserver cat /etc/resolv.conf
}

resolved_is_told_too() {
	systemctl start systemd-resolved aodvd
	eventually says 192.0.2.53 resolvectl dns wlan0
	systemctl stop aodvd
	eventually lacks 192.0.2.53 resolvectl dns wlan0
	systemctl stop systemd-resolved
}

sae_peer() { # NAMESPACE FILE
	systemd-run -q --unit "sae-$1" -p "NetworkNamespacePath=/run/netns/$1" wpa_supplicant -D nl80211 -i wlan0 -c "$2"
}
the_encrypted_example_routes() {
	systemctl stop aodvd pi2 pi3
	rm -f /run/pi3.env
	printf 'interfaces: [wlan0]\naddress: auto\n' >$config
	cp $examples/aodv-sae@.service /etc/systemd/system
	install -m 600 $examples/aodv-sae.conf /etc/aodvd/sae.conf
	sae_peer pi2 /etc/aodvd/sae.conf
	sae_peer pi3 /etc/aodvd/sae.conf
	systemctl enable --now aodv-sae@wlan0
	systemctl start aodvd pi2 pi3
	eventually says 'ttl=63' ping -c 1 -W 3 pi3.local
	# Management frames can be protected only with the keys of an encrypted link.
	says 'MFP:\s+yes' iw wlan0 station dump
	says '^0' iw wlan0 get mesh_param mesh_fwding
	says '^1' iw wlan0 get mesh_param mesh_nolearn
}

a_wrong_password_is_kept_out() {
	local since
	sed 's/change this/another/' /etc/aodvd/sae.conf >/run/wrong.conf
	systemctl stop sae-pi3
	since=$(date +@%s)
	sae_peer pi3 /run/wrong.conf
	eventually says 'SAE-AUTH-FAILURE' journalctl -o cat -u sae-pi3 --since "$since"
	not reaches_pi3 >/dev/null
	eventually ping -c 1 -W 3 pi2.local
}

run_checks come_up_at_boot resolves_through_avahi nodes_lists_all back_after_leaving back_after_a_replug rfkill_is_named \
	network_manager_is_named a_restart_stays_in_the_cell the_gateway_tells_its_name_server a_stop_puts_all_back \
	resolved_is_told_too the_encrypted_example_routes a_wrong_password_is_kept_out
