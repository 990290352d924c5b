# The attack of hooks/sleeper.go on node 4, beside the line 0-1-2-3. Which limit catches which lead?
medium: sim
links: [[0, 1], [1, 2], [2, 3], [0, 4], [4, 2]]
duration: 10s
traffic: {pairs: [[0, 3]], rate: 20}
faults: {mode: sleeper, nodes: [4]}
settings: {extend.reply_check: jumps}
vary:
  settings.extend.sleeper.lead: [10, 100, 1000]
  settings.extend.jumps.max_lead: [30, 300]
plots: [delivery_ratio]
