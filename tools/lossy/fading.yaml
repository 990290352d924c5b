# One bulk transfer from end to end of a still mesh, 800 m long.
name: fading
medium: lockstep
movement.file: grid.mov
duration: 90s
channel_rate: 2Mb/s
radio.fading: nakagami
traffic: {pairs: [[9, 17]], pattern: bulk}
seeds: [41, 42, 43, 44, 45, 46, 47, 48, 49, 50]
vary: {settings.link.metric: [hops, quality]}
plots: [throughput_kbps, path_changes_per_minute]
