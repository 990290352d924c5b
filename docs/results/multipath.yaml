# Miller and So's three sweeps. As in the paper, every lost frame is reported, and nothing is repaired locally.
version: 1
name: multipath
medium: lockstep
radio.driver: frames
nodes: 25
area: 750x150
duration: 20s
channel_rate: 2Mb/s
movement: {speed: 20, pause: 0s}
traffic: {flows: 15, rate: 4, size: 1000}
settings:
  protocol.local_repair: false
seeds: 10

labels:
  protocol: Protocol

sweeps:
  flows:
    vary:
      traffic.flows: [5, 15, 25]
      protocol: &protocols
        AODV: {settings: {profile: rfc3561, protocol.hellos: false}}
        AODVM: {settings: {profile: rfc3561, protocol.hellos: false, protocol.extensions: true, multipath.mode: source}}
        AODVM-R: {settings: {profile: rfc3561, protocol.hellos: false, protocol.extensions: true, multipath.mode: router}}
        aodvd: {}
    plots: &plots [delivery_ratio, discoveries_per_second]
  pause:
    vary: {movement.pause: [0, 10, 20], protocol: *protocols}
    plots: *plots
  speed:
    vary: {movement.speed: [1, 10, 20], protocol: *protocols}
    plots: *plots
