#!/bin/bash
# Runs as root in the guest. The packaged service is the relay of a line:
#
#   left, wlan1, .2 --- the service, wlan0, .1 --- right, wlan2, .3
#
# wlan3 is left to the network managers, to show that they would take a radio.
unit=aodvd@wlan0
. /root/checks.sh

as_user() { setpriv --reuid 4242 --regid 4242 "$@"; }
relays() { ip netns exec left ping -c 1 -W 5 10.77.0.3; }
replaced() { [ "$(property MainPID)" != "$1" ] && systemctl is-active $unit; }
routes() {
	eventually relays
	eventually ping -c 1 -W 5 10.77.0.3
}

peer_radio() { # NAMESPACE INTERFACE TYPE JOIN...
	ip -n "$1" link set "$2" down
	ip netns exec "$1" iw "$2" set type "$3"
	ip -n "$1" link set "$2" up
	ip netns exec "$1" iw "$2" "${@:4}"
}
peer_radios() {
	peer_radio left wlan1 "$@"
	peer_radio right wlan2 "$@"
}
peer() { # NAMESPACE NUMBER
	ip netns add "$1"
	iw phy "phy$2" set netns name "$1"
	ip -n "$1" link set lo up
	ip -n "$1" address add "10.77.0.$(($2 + 1))/24" dev "wlan$2"
}
peer_daemon() { # NAMESPACE INTERFACE
	systemd-run -q --unit "$1" -p Type=notify -p "NetworkNamespacePath=/run/netns/$1" \
		aodvd --config /dev/null --socket "/run/$1/sock" --state-dir "/run/$1" --set auth.key_file=/root/key "$2"
}

installing_starts_nothing() {
	dpkg -i /root/aodvd.deb >/dev/null
	systemctl preset aodvd.service
	not systemctl -q is-enabled aodvd
	not systemctl -q is-active aodvd
}

ready_before_the_radio_is() {
	systemctl enable --now $unit
	says 'Waiting for wlan0' property StatusText
	aodvctl routes >/dev/null
}

confined() {
	local status
	status=/proc/$(property MainPID)/status
	says "^Uid:\s$(id -u aodvd)\s" cat "$status"
	says '^CapEff:\s0+8000003400$' cat "$status"
	says '^Seccomp:\s2' cat "$status"
	says '"catch": "below_firewall"' aodvctl --json status
	says 'ermission denied|socket_group' as_user --clear-groups aodvctl status
}

ibss_example_joins() {
	local radio=0 mask
	for mask in 3 1 2 4; do
		echo $mask >/sys/kernel/debug/ieee80211/phy$((radio++))/hwsim/group
	done
	peer left 1
	peer right 2
	peer_radios ibss ibss join aodv 2412 fixed-freq 02:a0:d0:00:00:01
	cp $examples/aodv-*@.service /etc/systemd/system
	cp $examples/radio.env /etc/aodvd/wlan0.env
	systemctl enable --now aodv-ibss@wlan0
	eventually says 'Routing on wlan0 as 10.77.0.1' property StatusText
	says 'type IBSS' iw wlan0 info
}

routes_with_a_key_given_by_reload() {
	head -c 32 /dev/urandom | base64 >/root/key
	chmod 600 /root/key
	peer_daemon left wlan1
	peer_daemon right wlan2
	head -c 32 /dev/urandom | base64 | install -m 640 -g aodvd /dev/stdin /etc/aodvd/key
	sed -i 's|#key_file:.*|key_file: /etc/aodvd/key|' $config
	systemctl reload $unit
	not relays >/dev/null
	install -m 640 -g aodvd /root/key /etc/aodvd/key
	systemctl reload $unit
	routes
	says '^10.77.0.3 .*proto aodv' ip route
	says 1 cat /proc/sys/net/ipv4/conf/wlan0/forwarding
}

serves_metrics() {
	exec 3<>/dev/tcp/127.0.0.1/9654
	printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3
	says '^aodvd?_build_info' cat <&3
	exec 3<&-
}

reloads_and_refuses_a_bad_file() {
	local pid
	pid=$(property MainPID)
	sed -i 's/#hello_interval:.*/hello_interval: 900ms/' $config
	systemctl reload $unit
	eventually logged 'Changed: .*protocol.hello_interval'
	echo 'prefx: 10.0.0.0/8' >>$config
	not systemctl reload $unit
	eventually logged 'prefx.*prefix'
	sed -i '$d' $config
	says 'Nothing changed' aodvctl reload
	[ "$(property MainPID)" = "$pid" ]
	routes
}

outlasts_a_bad_file_and_undoes_a_trial() {
	echo 'prefx: 1' >>$config
	systemctl restart $unit
	says 'BAD SETTINGS' property StatusText
	routes
	sed -i '$d' $config
	systemctl restart $unit
	echo 'name: tried' >>$config
	aodvctl try --for 2s
	eventually says UNDONE property StatusText
	sed -i '$d' $config
	aodvctl reload
	routes
}

the_watchdog_is_fed() {
	local fed
	fed=$(property WatchdogTimestampMonotonic)
	eventually not_fed_at "$fed"
	[ "$(property NRestarts)" = 0 ]
}
not_fed_at() { [ "$(property WatchdogTimestampMonotonic)" != "$1" ]; }

comes_back_from() {
	local pid
	pid=$(property MainPID)
	kill "-$1" "$pid"
	eventually replaced "$pid"
	routes
}

back_after_sigkill() {
	comes_back_from KILL
	not logged 'wait.*forget'
}

back_after_a_hang() {
	not logged 'Watchdog timeout'
	comes_back_from STOP
	logged 'Watchdog timeout'
}

reads_the_battery() {
	nsenter -t "$(property MainPID)" -m setpriv --reuid aodvd ls /sys/class/power_supply
}

upgrade_restarts_and_keeps_the_settings() {
	local pid
	pid=$(property MainPID)
	sed -i 's/#socket_group:.*/socket_group: aodvctl/' $config
	dpkg -i /root/aodvd.deb >/dev/null
	replaced "$pid"
	grep -q 900ms $config
	routes
}

socket_group_is_honoured() {
	as_user --groups aodvctl aodvctl status >/dev/null
	not as_user --groups aodvctl cat /etc/aodvd/key
	not as_user --clear-groups aodvctl status
}

mesh_example_routes() {
	peer_radios mp mesh join aodv freq 2412 mesh_fwding=0 mesh_nolearn=1
	systemctl start aodv-80211s@wlan0
	says 'type mesh point' iw wlan0 info
	routes
}

# beside_managers COMMAND fails if COMMAND removes an address or a route of ours.
beside_managers() {
	local monitor
	systemctl start dbus
	ip -4 monitor address route >/run/changes &
	monitor=$!
	ip address add 192.0.2.1/24 dev wlan3
	ip link set wlan3 up
	# aodvd's own routes expire, and it removes strays of its own number, so this stands in.
	ip route add 10.77.0.99 dev wlan0 proto 66
	"$@"
	routes
	kill $monitor
	says 10.77.0.99 cat /run/changes
	not grep -E '^Deleted (.*inet 10.77.0.1/|10.77.0.99 |10.77.0.[0-9]+/)' /run/changes
	ip route delete 10.77.0.99
	ip address flush dev wlan3
}

run_networkd() {
	cp $examples/00-aodv-unmanaged.network /etc/systemd/network
	printf '[Match]\nName=wlan* aodv*\n[Network]\nConfigureWithoutCarrier=yes\nAddress=198.51.100.1/24\n' >/etc/systemd/network/50-all.network
	systemctl start systemd-networkd
	eventually says 'Deleted.*192.0.2.1' cat /run/changes
	eventually says 'wlan0 .*unmanaged' networkctl list
	eventually says 'aodv\S* .*unmanaged' networkctl list
	systemctl stop systemd-networkd.socket systemd-networkd
}
networkd_keeps_off() { beside_managers run_networkd; }

run_network_manager() {
	cp $examples/aodv-unmanaged.conf /etc/NetworkManager/conf.d
	systemctl start NetworkManager
	eventually says '^wlan3:(disconnected|connected)' nmcli -t -f device,state device
	says '^wlan0:unmanaged' nmcli -t -f device,state device
	says '^aodv.*:unmanaged' nmcli -t -f device,state device
	says 'type mesh point' iw wlan0 info
}
network_manager_keeps_off() { beside_managers run_network_manager; }

plain_unit_takes_over() {
	sed -i 's/#interfaces:.*/interfaces: [wlan0]/' $config
	systemctl start aodvd
	not systemctl -q is-active $unit
	routes
	systemctl start $unit
}

purge_cleans_up() {
	rm /etc/aodvd/key /etc/aodvd/wlan0.env
	dpkg --purge aodvd >/dev/null
	not systemctl -q is-active $unit
	not says 'proto (65|aodv)' ip route
	says 0 cat /proc/sys/net/ipv4/conf/wlan0/forwarding
	not says . find /etc /run /var/lib /usr/bin /usr/lib/systemd -name '*aodvd*' -not -path '/run/systemd/*'
}

run_checks installing_starts_nothing ready_before_the_radio_is confined ibss_example_joins \
	routes_with_a_key_given_by_reload serves_metrics reloads_and_refuses_a_bad_file the_watchdog_is_fed \
	outlasts_a_bad_file_and_undoes_a_trial back_after_sigkill back_after_a_hang reads_the_battery upgrade_restarts_and_keeps_the_settings \
	socket_group_is_honoured mesh_example_routes networkd_keeps_off network_manager_keeps_off \
	plain_unit_takes_over purge_cleans_up
