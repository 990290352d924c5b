# Delivery and routing load against node density and speed (Rani and Dawra)
version: 1
name: density
description: >
  After Rani and Dawra, who give the numbers of nodes and the speeds. The area, the traffic and the duration are
  our choice, and are the same at every density.
medium: ns3
area: 1000x1000
duration: 100s
channel_rate: 2Mb/s
movement: {pause: 0s}
traffic: {flows: 5, rate: 4, size: 512}
seeds: 5

on_medium:
  sim: {channel_rate: default}

vary:
  nodes: [10, 20, 30, 40, 50]
  movement.speed: [0, 5, 10, 15, 20]
plots: &plots
  - delivery_ratio
  - reachable_delivery_ratio
  - normalized_routing_load
  - throughput_kbps
  - {metric: delivery_ratio, x: movement.speed}
  - {metric: normalized_routing_load, x: movement.speed}
  - {metric: delivery_ratio, difference: true}
baseline: {movement.speed: 0}

quick:
  duration: 15s
  seeds: 3
  vary:
    nodes: [10, 30, 50]
    movement.speed: [0, 10, 20]
  plots: *plots
