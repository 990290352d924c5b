#!/bin/bash
# Runs as root in the guest that readme-setup.sh has prepared:
#
#   home --- pi1, this machine --- pi2 --- pi3
#
# home is an access point with DHCP. commands.sh holds the README's lines.
unit=readme
. /root/checks.sh

address_of() { ip -n "$1" -4 -o address show wlan0 | grep -Po 'inet \K[0-9.]+'; }
lacks() { ! says "$@"; }
run_in() { systemd-run -q --unit "$1" -p "NetworkNamespacePath=/run/netns/$2" "${@:3}"; }
peer() { # NAME [FLAG...]
	run_in "$1" "$1" aodvd --config /dev/null --socket "/run/$1/sock" --state-dir "/run/$1" --set "name=$1" --join field "${@:2}" wlan0
}
run_readme() {
	systemd-run -q --unit $unit -p WorkingDirectory=/root -E DEBIAN_FRONTEND=noninteractive bash -e commands.sh
	for _ in {1..400}; do
		says 'Cell +field \(ibss' aodvctl status && return
		systemctl -q is-active $unit || fail "the README's commands have ended"
		sleep 1
	done
	fail "the README's commands have not joined the cell"
}

home_wifi_is_connected() {
	eventually systemctl is-active multi-user.target
	printf 'network={\nssid="home"\nmode=2\nfrequency=2437\nkey_mgmt=NONE\n}\n' >/run/home.conf
	printf 'interface wlan0\nstart 192.168.1.50\nend 192.168.1.50\nlease_file /run/leases\nopt subnet 255.255.255.0\nopt router 192.168.1.1\n' >/run/dhcp.conf
	ip -n home address add 192.168.1.1/24 dev wlan0
	run_in home home wpa_supplicant -D nl80211 -i wlan0 -c /run/home.conf
	eventually says 'type AP' ip netns exec home iw wlan0 info
	run_in dhcp home /root/busybox udhcpd -f /run/dhcp.conf
	nmcli connection add type wifi con-name home ifname wlan0 ssid home ipv6.method disabled >/dev/null
	eventually nmcli -w 60 connection up home
	says 'inet 192.168.1.50/24 .*dynamic' ip address show wlan0
	eventually says 192.168.1.50 journalctl -o cat -u avahi-daemon
}

the_readme_reaches_pi3_by_name() {
	run_readme
	peer pi2
	peer pi3
	eventually address_of pi3
	eventually says "from $(address_of pi3).*ttl=63" ping -c 1 -W 3 pi3.local
	# The neighbours get this node's name from its avahi, which must not give out the old address.
	lacks 192.168.1.50 ip address show wlan0
	eventually says '^10\.77\.' getent ahostsv4 pi1.local
	eventually says 'Nothing found' aodvctl doctor
}

a_fixed_home_address_leaves_the_cable_alone() {
	systemctl stop $unit
	ip link add cable type veth peer name lan netns home
	ip -n home address add 192.168.1.2/32 dev lan
	ip -n home link set lan up
	ip -n home route add 192.168.1.20 dev lan
	nmcli device set cable managed yes
	nmcli connection add type ethernet con-name cable ifname cable ipv4.method manual ipv4.addresses 192.168.1.20/24 ipv6.method disabled >/dev/null
	nmcli connection modify home ipv4.method manual ipv4.addresses 192.168.1.50/24
	nmcli device set wlan0 managed yes
	eventually nmcli -w 60 connection up cable
	eventually nmcli -w 60 connection up home
	eventually ping -c 1 -W 3 192.168.1.2
	run_readme
	says 'inet 10\.77\.' ip address show wlan0
	ping -c 1 -W 10 192.168.1.2
	eventually says 'ttl=63' ping -c 1 -W 3 pi3.local
	eventually says 'Nothing found' aodvctl doctor
}

names_stay_quick_when_the_internet_goes() {
	systemctl stop $unit pi2 pi3
	nmcli connection delete cable
	ip -n pi3 link add eth0 type veth peer name wan netns home
	ip -n home address add 192.0.2.1/24 dev wan
	ip -n pi3 address add 192.0.2.2/24 dev eth0
	ip -n home link set wan up
	ip -n pi3 link set eth0 up
	ip -n pi3 route add default via 192.0.2.1
	peer pi2 --set gateway.use=true
	peer pi3 --set gateway.offer=eth0 --set gateway.name_server=192.0.2.1
	printf 'join:\n  name: field\ngateway:\n  use: true\n' >$config
	systemctl start aodvd@wlan0
	eventually says '^nameserver 192.0.2.1' cat /etc/resolv.conf
	eventually says 'ttl=63' ping -c 1 -W 3 pi3.local
	ip -n home link set wan down
	eventually lacks nameserver cat /etc/resolv.conf
	# With that server still named, the resolver alone would wait for longer than this.
	eventually timeout 5 getent ahostsv4 pi3.local
	ip -n home link set wan up
	eventually says '^nameserver 192.0.2.1' cat /etc/resolv.conf
}

run_checks home_wifi_is_connected the_readme_reaches_pi3_by_name a_fixed_home_address_leaves_the_cable_alone \
	names_stay_quick_when_the_internet_goes
