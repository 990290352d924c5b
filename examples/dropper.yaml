# The relay on the short way drops packets. Does the watchdog find the long way?
topology: detour.json
duration: 10s
traffic:
  pairs: [[source, sink]]
  rate: 20
faults:
  mode: drop
  nodes: [relay]
seeds: 3
vary:
  faults.percent: [0, 50, 100]
  settings.watchdog.enabled: [false, true]
plots: [delivery_ratio, route_length, detection_time_seconds]
