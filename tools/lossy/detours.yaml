# A poor way beside a good one. Each frame has one try, so that a link's loss is the data's.
name: detours
medium: lockstep
duration: 30s
channel_rate: 11Mb/s
radio.tries: 1
traffic: {pairs: [[0, 2]], rate: 50, size: 512}
seeds: [41, 42, 43, 44, 45, 46, 47, 48, 49, 50]
sweeps:
  two-lossy-hops:
    set:
      links:
        - {source: 0, target: 1, source_tq: 0.65, target_tq: 0.65}
        - {source: 1, target: 2, source_tq: 0.65, target_tq: 0.65}
        - [0, 3]
        - [3, 4]
        - [4, 2]
    vary: &metrics {settings.link.metric: [hops, quality]}
  lossy-direct-link:
    set: {links: [{source: 0, target: 2, source_tq: 0.8, target_tq: 0.8}, [0, 1], [1, 2]]}
    vary: *metrics
  long-frames-lost:
    set: {links: [{source: 0, target: 2, max_size: 1400}, [0, 1], [1, 2]], traffic.size: 1472}
    vary: *metrics
