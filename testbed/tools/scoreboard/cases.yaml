# The scoreboard's fixed cases. cases.go makes their variants, and runs each under every system.
# It is an ordinary scenario too: `aodvlab run cases.yaml --sweep busy --out DIR` looks into one case.
medium: lockstep
sweeps:
  room:
    title: 24 nodes in one room, all to all
    set: {nodes: 24, area: 50x50, duration: 20s, channel_rate: 11Mb/s, traffic: {flows: 552, rate: 1, size: 100}}
  crowd:
    title: 60 nodes at walking pace
    set: {nodes: 60, area: 500x400, duration: 40s, movement.speed: 1.5, traffic: {flows: 40, rate: 2, size: 200}}
  busy:
    title: 50 fast nodes with 30 flows
    set: {nodes: 50, area: 1500x300, duration: 40s, movement.speed: 20, traffic.flows: 30}
  fading:
    title: Fading and rate control
    set: {nodes: 30, area: 900x400, duration: 40s, movement.speed: 1.5, radio: {fading: nakagami, rate_control: minstrel}, traffic: {flows: 10, rate: 10}}
  bulk:
    title: Five downloads
    set: {nodes: 30, area: 1000x400, duration: 40s, traffic: {flows: 5, pattern: bulk, size: 1448}}
  overload:
    title: More TCP than the channel carries
    set: {nodes: 50, area: 670x670, duration: 30s, channel_rate: 1Mb/s, movement: {speed: 5, pause: 2s}, traffic: {flows: 5, transport: tcp, rate: 50, size: 1020}}
  sensors:
    title: 49 sensors report to one node every 8 s
    set:
      nodes: 50
      area: 1000x500
      duration: 60s
      traffic: {rate: 0.125, size: 100, stagger: 8s, pairs: [
        [1, 0], [2, 0], [3, 0], [4, 0], [5, 0], [6, 0], [7, 0], [8, 0], [9, 0], [10, 0], [11, 0], [12, 0], [13, 0],
        [14, 0], [15, 0], [16, 0], [17, 0], [18, 0], [19, 0], [20, 0], [21, 0], [22, 0], [23, 0], [24, 0], [25, 0], [26, 0],
        [27, 0], [28, 0], [29, 0], [30, 0], [31, 0], [32, 0], [33, 0], [34, 0], [35, 0], [36, 0], [37, 0], [38, 0], [39, 0],
        [40, 0], [41, 0], [42, 0], [43, 0], [44, 0], [45, 0], [46, 0], [47, 0], [48, 0], [49, 0]]}
  flooders:
    title: 11 moving flooders among 100 nodes
    set: {nodes: 100, area: 1273x1273, duration: 15s, movement.speed: 10, traffic: {flows: 5, size: 1000, stagger: 2s}, faults: {mode: flood, count: 11, rate: 50, spare_endpoints: true}}
  two-lossy-hops:
    title: Two poor hops beside three good ones
    set:
      links: [{source: 0, target: 1, source_tq: 0.65, target_tq: 0.65}, {source: 1, target: 2, source_tq: 0.65, target_tq: 0.65}, [0, 3], [3, 4], [4, 2]]
      channel_rate: 11Mb/s
      radio.tries: 1
      traffic: {pairs: [[0, 2]], rate: 50}
  lossy-direct-link:
    title: One poor hop beside two good ones
    set:
      links: [{source: 0, target: 2, source_tq: 0.8, target_tq: 0.8}, [0, 1], [1, 2]]
      channel_rate: 11Mb/s
      radio.tries: 1
      traffic: {pairs: [[0, 2]], rate: 50}
  long-frames-lost:
    title: A link that passes only short frames
    set:
      links: [{source: 0, target: 2, max_size: 1400}, [0, 1], [1, 2]]
      channel_rate: 11Mb/s
      radio.tries: 1
      traffic: {pairs: [[0, 2]], rate: 50, size: 1472}
  fading-grid:
    title: One download along a still grid with fading
    set: {movement.file: ../../../tools/lossy/grid.mov, duration: 90s, channel_rate: 2Mb/s, radio.fading: nakagami, traffic: {pairs: [[9, 17]], pattern: bulk}}
  moving:
    title: 30 fast nodes whose driver reports nothing
    set: {nodes: 30, area: 1200x300, duration: 60s, movement.speed: 20, radio.driver: silent, traffic: {flows: 10, rate: 8}}
