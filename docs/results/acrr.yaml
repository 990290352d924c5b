# Kataria et al. Their nodes hold the requests that they pass on to RREQ_RATELIMIT, and so do the plain ones here.
version: 1
name: acrr
medium: sim
nodes: 450
area: 2700x2700                           # About 12 nodes within range of each; the paper has 8 to 16.
duration: 6s
movement: {speed: 10, pause: 0s}          # Our choice, as are the flows, their rate and the flood's.
traffic: {flows: 20, rate: 4, size: 1000, stagger: 2s}
faults: {mode: flood, share_percent: 2.5, rate: 50, spare_endpoints: true}
seeds: 10

labels:
  faults.share_percent: Share of flooding nodes (%)
  guard: Flood guard

sweeps:
  main:
    set: {medium: lockstep, duration: 4s, radio.driver: counters, channel_rate: 2Mb/s, traffic.transport: tcp}
    vary:
      guard: &guards
        no guard: {settings: {profile: rfc3561, guard.limit_forwarded: true}}
        acrr: {settings: {profile: rfc3561, guard.limit_forwarded: true, guard.policy: acrr}}
        aodvd: {}
    plots: &plots [routes_formed, delivery_ratio]
  flooders:
    vary: {faults.share_percent: [0, 2.5, 6.25], guard: *guards}
    plots: *plots
  load:
    vary: {traffic.flows: [20, 40], guard: *guards}
    plots: *plots
  speed:
    vary: {movement.speed: [10, 20], guard: *guards}
    plots: *plots
