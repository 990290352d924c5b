interfaces: &radios [wlan0, 1.10]
Prefix: 10.0.0.0/16
log.level: warning
protocol:
  hello_interval: 500 ms
  local_repair: no
guard: {policy: fixed, allow: [10.0.0.1, 10.0.1.0/24]}
gateway: {offer: eth0, masquerade: false}
subnets:
  announce: [192.168.1.0/24]
  accept:
    - 192.168.0.0/16
multipath: {mode: router}
meter: {rest_above: 0}
fault: {allow: true, mode: grayhole, percent: 50, on: 1s, off: 2s}
