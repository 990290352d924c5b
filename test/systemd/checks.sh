# Sourced by the scripts that run in the guest. They set unit first.
set -Eeuo pipefail
[ "$(systemd-detect-virt)" = qemu ] && [ -d /result ] || { echo "Run this through make test-systemd." >&2; exit 2; }

export SYSTEMD_PAGER='' SYSTEMD_COLORS=0 TERM=dumb
config=/etc/aodvd/aodvd.yaml
examples=/usr/share/doc/aodvd/deploy/examples

fail() {
	trap - ERR
	echo "FAILED: $*"
	journalctl -n 25 -o short-monotonic
	ip route
	exit 1
}
trap 'fail "line $LINENO, called from ${BASH_LINENO[*]}: $BASH_COMMAND"' ERR

not() { if "$@"; then fail "this should have failed: $*"; fi; }
eventually() {
	local end=$((SECONDS + 300))
	until "$@" >/dev/null 2>&1; do
		((SECONDS < end)) || fail "gave up waiting for: $*"
		sleep 0.5
	done
}
# says PATTERN COMMAND...
says() { grep -Eq -- "$1" <<<"$("${@:2}" 2>&1)"; }
property() { systemctl show --value -p "$1" $unit; }
logged() { says "$1" journalctl -o cat -u $unit; }

# run_checks FUNCTION... runs each, and exits.
run_checks() {
	local check began result failures=0
	for check; do
		began=$SECONDS
		# As a job, since a subshell in a condition would ignore errors.
		$check &
		if wait $!; then result=ok; else result=FAILED failures=1; fi
		echo "$result $check ($((SECONDS - began)) s)"
	done
	echo "The daemon's warnings:"
	journalctl -o cat -u $unit | grep -E 'WARN|ERROR' || true
	exit $failures
}
