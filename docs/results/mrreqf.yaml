# Girma's flood under each guard policy, what could explain the thesis's figures, and a flood that fills the channel.
version: 1
name: mrreqf
medium: lockstep
radio.driver: counters
nodes: 40
area: 1200x1200
duration: 10s
channel_rate: 2Mb/s                       # Our choice, as are the battery, the speed, the flows and their rate.
battery: 100
movement: {speed: 10, pause: 0s}
traffic: {flows: 10, rate: 4, size: 512}
faults: {mode: flood, count: 1, rate: 16.67, spare_endpoints: true}
settings.profile: rfc3561
seeds: 10

labels:
  guard: Flood guard

sweeps:
  nodes:
    vary:
      nodes: [20, 40, 60]
      guard:
        no flooder: &calm {faults.mode: none}
        no guard: {}
        aif: {settings.guard.policy: aif}
        mrreqf: &mrreqf {settings.guard.policy: mrreqf}
        aodvd with no flooder: {settings.profile: default, faults.mode: none}
        aodvd: {settings.profile: default}
    plots: &plots [honest_delivery_ratio]
  causes:
    vary:
      cause:
        none: {}
        more data: {traffic.rate: 7}      # The thesis's throughput over its delivery is 286 kb/s.
        slower channel: {channel_rate: 1Mb/s}
        limit on relaying: {settings.guard.limit_forwarded: true}
        small batteries: {battery: 1}     # The thesis's flooded nodes end with as little as 0.3 J. Ours spend about 1 J.
        longer range: {range: 500}        # The thesis delivers 93% among 20 nodes, so its network was in one piece.
        longer range and three flooders: {range: 500, faults.count: 3}
      guard: {no flooder: *calm, no guard: {}, mrreqf: *mrreqf}
    plots: *plots
  heavy:
    set: {faults.rate: 200, settings.profile: default}
    vary:
      faults.spoof: [false, true]
      guard:
        no flooder: *calm
        no guard: {settings.guard.policy: "off"}
        aif: {settings.guard.policy: aif}
        mrreqf: *mrreqf
        fixed: {settings.guard.policy: fixed}
        acrr: {settings.guard.policy: acrr}
        adaptive: {settings.guard.policy: adaptive}
    plots: *plots
