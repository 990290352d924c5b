version: 1
medium: sim
nodes: 4
topology: line
duration: 5s
seeds: 2
faults: {mode: drop, nodes: [2]}
settings: {watchdog.enabled: true}
vary:
  faults.percent: [0, 100]
