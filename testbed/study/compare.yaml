# aodvd beside ns-2's AODV and babeld, on the same movement and traffic
version: 1
name: compare
description: >
  The usual set-up of the CMU Monarch comparisons. aodvd and babeld run over ns-3's 802.11, and ns-2's AODV in ns-2.
  babeld finds routes ahead of need, so it gets two of its 16 s update rounds before anything moves or is sent.
nodes: 50
area: 1500x300
duration: 900s
channel_rate: 2Mb/s
movement: {pause: 0s}
traffic: {flows: 20, rate: 4, size: 512, stagger: 180s}
seeds: 10

vary:
  movement.speed: [5, 20]
  system:
    ns-2 AODV: {medium: ns2}
    aodvd: {medium: ns3}
    babeld: {medium: ns3, router: babeld, warmup: 32s}
plots:
  [delivery_ratio, reachable_delivery_ratio, delay_mean_ms, normalized_routing_load, route_stretch, {metric: delivery_ratio, difference: true}]
baseline: {system: ns-2 AODV}
labels: {system: Router}

quick:
  duration: 50s
  traffic.stagger: 10s
  seeds: 3
