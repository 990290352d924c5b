# One bulk transfer from end to end of a still mesh, 800 m long.
name: fading
medium: lockstep
movement.file: grid.mov
duration: 90s
channel_rate: 2Mb/s
radio.fading: nakagami
traffic: {pairs: [[9, 17]], pattern: bulk}
seeds: [21, 22, 23, 24, 25, 26, 27, 28, 29, 30]
sweeps:
  main:
    vary: {settings.link.metric: [hops, quality]}
    plots: [throughput_kbps, path_changes_per_minute]
  # Its first 90 s are those of main, so the difference shows the path once it has settled.
  long:
    set: {duration: 270s}
