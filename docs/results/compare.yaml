# The set-up of the CMU Monarch comparisons, with ns-3's four routers.
version: 1
name: compare
medium: lockstep
nodes: 50
area: 1500x300
duration: 20s
channel_rate: 2Mb/s
movement: {pause: 0s}
traffic: {flows: 20, rate: 4, size: 512, stagger: 5s}
seeds: 10

labels: {system: Router}
baseline: {system: ns-3 AODV}
vary:
  movement.speed: [5, 20]
  system:
    aodvd: {radio.driver: counters}
    aodvd, silent driver: {radio.driver: silent}
    ns-3 AODV: {router: ns3-aodv}
    # These two find routes ahead of need, so they get time for that.
    ns-3 OLSR: {router: ns3-olsr, warmup: 20s}
    ns-3 DSDV: {router: ns3-dsdv, warmup: 20s}
    ns-3 DSR: {router: ns3-dsr}
plots: [delivery_ratio, normalized_routing_load]
