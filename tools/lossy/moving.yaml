# Moving nodes, under each kind of driver and beside ns-3's own AODV.
name: moving
medium: lockstep
nodes: 30
area: 1200x300
duration: 60s
channel_rate: 2Mb/s
movement: {pause: 0s, speed: 20}
traffic: {flows: 10, rate: 8, size: 512}
seeds: [41, 42, 43, 44, 45, 46, 47, 48, 49, 50]
baseline: {system: silent}
vary:
  system:
    silent: {radio.driver: silent}
    silent with hop count: {radio.driver: silent, settings.link.metric: hops}
    totals: {radio.driver: totals}
    frames: {radio.driver: frames}
    ns-3 AODV: {router: ns3-aodv}
