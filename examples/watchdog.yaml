# Three of 20 moving nodes drop all that they should forward. What does the watchdog win back?
medium: lockstep
nodes: 20
area: 900x300
duration: 20s
movement: {speed: 5}
traffic: {flows: 4, rate: 10, size: 512}
faults: {mode: drop, spare_endpoints: true}
seeds: 3
vary:
  faults.count: [0, 3]
  settings.watchdog.enabled: [false, true]
plots: [delivery_ratio]
