# Thirty moving nodes, with aodvd's defaults beside the RFC's.
medium: sim
nodes: 30
area: 1000x500
duration: 60s
movement: {pause: 2s}
traffic: {flows: 8, rate: 4, size: 512}
seeds: 5
vary:
  movement.speed: [1, 5, 10, 20]
  settings.profile: [default, rfc3561]
