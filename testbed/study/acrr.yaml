# Many flooders among 450 nodes, with and without ACRR, in virtual time (Kataria et al.)
version: 1
name: acrr
description: >
  After Kataria et al. Their nodes hold the requests that they pass on to RREQ_RATELIMIT, and so do ours under "off"
  and "acrr"; "adaptive" is aodvd as it ships. Their FTP is CBR over UDP here, as sim has no TCP.
medium: sim
nodes: 450
area: 2700x2700                           # About 12 nodes within range of each; the paper has 8 to 16.
duration: 50s
movement: {speed: 10, pause: 0s}          # Our choice, as are the flows, their rate and the flood's.
traffic: {flows: 20, rate: 4, size: 1000, stagger: 25s}
faults: {mode: flood, share_percent: 2.5, rate: 50, spare_endpoints: true}
seeds: 10

baseline: {guard: "off"}
labels:
  faults.share_percent: Share of flooding nodes (%)
  guard: {label: Flood guard, values: {"off": No guard, acrr: ACRR, adaptive: Adaptive (aodvd)}}

sweeps:
  flooders:
    title: &flooders 450 nodes, of which some flood route requests
    vary:
      faults.share_percent: [0, 1.25, 2.5, 3.75, 5, 6.25]
      guard: &guards
        "off": {settings.guard: {policy: "off", limit_forwarded: true}}
        acrr: {settings.guard: {policy: acrr, limit_forwarded: true}}
        adaptive: {settings.guard.policy: adaptive}
    plots: &plots
      [routes_formed, delivery_ratio, route_length, overhead_ratio, false_accusations, {metric: routes_formed, difference: true}]
  load:
    title: &fixed_share 450 nodes, of which 2.5% flood route requests
    vary:
      traffic.flows: [10, 20, 40, 80]
      guard: *guards
    plots: *plots
  speed:
    title: &moving 450 moving nodes, of which 2.5% flood route requests
    vary:
      movement.speed: [5, 10, 15, 20]
      guard: *guards
    plots: *plots

quick:
  duration: 15s
  traffic.stagger: 7s
  seeds: 3
  sweeps:
    flooders:
      title: *flooders
      vary: {faults.share_percent: [0, 2.5, 6.25], guard: *guards}
      plots: *plots
    load:
      title: *fixed_share
      vary: {traffic.flows: [20, 40], guard: *guards}
      plots: *plots
    speed:
      title: *moving
      vary: {movement.speed: [10, 20], guard: *guards}
      plots: *plots
