# Each attack against each defence, for the table of docs/defences.md.
#
#    0 -  1 -  2 -  3 -  4
#    |    |    |    |    |
#    5 -  6 - (7) - 8 -  9
#    |    |    |    |    |
#   10 - 11 -(12)- 13 - 14
#    |    |    |    |    |
#   15 - 16 - 17 - 18 - 19
medium: lockstep
links: [[0, 1], [1, 2], [2, 3], [3, 4], [5, 6], [6, 7], [7, 8], [8, 9], [10, 11], [11, 12], [12, 13], [13, 14], [15, 16], [16, 17], [17, 18], [18, 19], [0, 5], [1, 6], [2, 7], [3, 8], [4, 9], [5, 10], [6, 11], [7, 12], [8, 13], [9, 14], [10, 15], [11, 16], [12, 17], [13, 18], [14, 19]]
duration: 12s
traffic: {pairs: [[5, 9], [14, 10], [0, 19], [4, 15]], rate: 10, size: 200, start: 1s, stagger: 2s}
faults: {mode: none, nodes: [7, 12]}
settings: {guard.policy: off}
node_settings:
  - {nodes: faulty, settings: {auth.key_file: null, watchdog.enabled: false, extend.reply_check: none}}
seeds: 3
vary:
  attack:
    none: {}
    drop: {faults.mode: drop}
    drop with accomplices: {faults.mode: drop, node_settings.1: {nodes: [6, 8, 11, 13], settings: {watchdog.enabled: false}}}
    selfish: {faults.mode: selfish}
    black hole: {faults.mode: blackhole}
    black hole, lead 30: {faults.mode: blackhole, faults.lead: 30}
    grey hole, 30%: {faults.mode: blackhole, faults.percent: 30}
    rushing: {faults.mode: rushing}
    wormhole: {faults.mode: wormhole, faults.nodes: [6, 13]}
    forged errors: {faults.mode: forge-errors, faults.rate: 10}
    flood: {faults.mode: flood, faults.rate: 50}
    flood, made-up names: {faults.mode: flood, faults.rate: 50, faults.spoof: true}
    sybil: {faults.mode: sybil, faults.rate: 50, faults.identities: 10}
  defence:
    none: {}
    adaptive: {settings.guard.policy: adaptive}
    acrr: {settings.guard.policy: acrr}
    mrreqf: {settings.guard.policy: mrreqf}
    watchdog: {settings.watchdog.enabled: true}
    key: {settings.auth.key_file: mesh.key}
    jumps: {settings.extend.reply_check: jumps}
plots: [delivery_ratio]
