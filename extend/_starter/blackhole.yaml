# Black holes among 30 moving nodes. How does the check of hooks/jumps.go compare with the built-in defences?
medium: lockstep
nodes: 30
area: 1000x400
duration: 20s
movement: {speed: 5}
traffic: {flows: 5, rate: 10}
faults: {mode: blackhole, spare_endpoints: true}
seeds: 3
vary:
  faults.count: [0, 1, 3]
  defence:
    default: {}
    watchdog: {settings.watchdog.enabled: true}
    jumps: {settings.extend.reply_check: jumps}
plots: [delivery_ratio]
