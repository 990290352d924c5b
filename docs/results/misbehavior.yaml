# Kuchhal's sweeps over TCP, and those that the thesis leaves to future work.
version: 1
name: misbehavior
medium: lockstep
radio.driver: counters
nodes: 50
area: 670x670
duration: 15s           # Our choice, as is the number of flows.
channel_rate: 1Mb/s
queue: priority
movement: {speed: 5, pause: 2s}
traffic: {flows: 5, transport: tcp, rate: 5, size: 1020}
faults: {mode: drop, nodes: all, percent: 30}
seeds: 10

labels:
  faults.percent: Drop probability at each node (%)
  faults.share_percent: Share of dropping nodes (%)
  protocol: {label: Protocol, values: {plain: Plain AODV, watchdog: aodvd with the watchdog}}

sweeps:
  nodes:
    vary:
      nodes: [25, 50, 75, 100]
      faults.percent: &percents [0, 10, 20, 30]
      protocol: &plain_only
        plain: &plain
          settings.profile: rfc3561
          settings.protocol.allowed_hello_loss: 3
          settings.protocol.active_route_timeout: 4s   # The thesis has 3s, but RFC 3561 wants it longer than the three hellos.
    plots: &plots [delivery_ratio]
  load:
    vary: {traffic.rate: [5, 50, 120], faults.percent: *percents, protocol: *plain_only}
    plots: *plots
  speed:
    vary: {movement.speed: [0, 5, 10, 25], faults.percent: *percents, protocol: *plain_only}
    plots: *plots

  # aodvd's default profile, at the ends of the same sweeps.
  nodes-aodvd:
    vary: {nodes: [25, 50, 100], faults.percent: &ends [0, 30], protocol: &aodvd_only {aodvd: {}}}
    plots: *plots
  load-aodvd:
    vary: {traffic.rate: [5, 120], faults.percent: *ends, protocol: *aodvd_only}
    plots: *plots
  speed-aodvd:
    vary: {movement.speed: [0, 5, 25], faults.percent: *ends, protocol: *aodvd_only}
    plots: *plots

  future:
    vary:
      change:
        none: {}
        UDP: {traffic.transport: udp}
        bursts: {traffic.pattern: vbr}
        # A queue's discipline matters only once it fills.
        priority queue: {traffic.rate: 50}
        FIFO queue: {traffic.rate: 50, queue: fifo}
        11 Mb/s: {channel_rate: 11Mb/s}
        small batteries: {battery: 4}
      faults.percent: *ends
      protocol: {plain: *plain, aodvd: {}}
    plots: *plots
  droppers:
    set: {duration: 40s, traffic.transport: udp, faults.percent: 100, faults.spare_endpoints: true}
    vary:
      faults.share_percent: [0, 10, 30]
      protocol: {plain: *plain, aodvd: {}, watchdog: {settings.watchdog.enabled: true}}
    plots: [honest_delivery_ratio]
