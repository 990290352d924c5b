# The attack of hooks/sleeper.go on node 4. Which defence notices it?
#
#   0 - 1 - 2 - 3
#   |   |
#   +--(4)
medium: lockstep
links: [[0, 1], [1, 2], [2, 3], [0, 4], [1, 4]]
duration: 10s
traffic: {pairs: [[0, 3]], rate: 20}
faults: {mode: sleeper, nodes: [4]}
vary:
  settings.extend.sleeper.wait: [2s, 5s, 10s]
  defence:
    default: {}
    watchdog: {settings.watchdog.enabled: true}
    jumps: {settings.extend.reply_check: jumps}
plots: [delivery_ratio]
