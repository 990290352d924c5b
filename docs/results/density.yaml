# Rani and Dawra give the numbers of nodes and the speeds. The rest is our choice.
version: 1
name: density
medium: lockstep
radio.driver: counters
area: 1000x1000
duration: 20s
channel_rate: 2Mb/s
movement: {pause: 0s}
traffic: {flows: 5, rate: 4, size: 512}
seeds: 10

labels:
  protocol: {label: Protocol, values: {plain: Plain AODV}}
vary:
  nodes: [10, 20, 30, 40, 50]
  movement.speed: [0, 5, 10, 15, 20]
  protocol: {plain: {settings.profile: rfc3561}, aodvd: {}}
plots: [delivery_ratio, normalized_routing_load]
