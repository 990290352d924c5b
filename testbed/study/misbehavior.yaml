# Nodes that drop what they should forward, with the watchdog off and on (Kuchhal, 2002)
version: 1
name: misbehavior
description: >
  After Kuchhal (2002). In the uniform model, which the thesis measured, every node drops a share of what it should
  forward. In the per-node model, which it defines and leaves to future work, a share of the nodes drop everything.
medium: ns3
nodes: 50
area: 670x670
duration: 100s          # Our choice.
channel_rate: 1Mb/s
queue: priority
movement: {speed: 5, pause: 2s}
traffic:
  flows: 5              # Our choice: 20% of the channel, where the thesis reports 12 to 32%.
  transport: tcp
  rate: 5
  size: 1020
faults: {mode: drop, nodes: all, percent: 30}
settings:
  protocol.allowed_hello_loss: 3
  protocol.active_route_timeout: 4s   # The thesis has 3s, but RFC 3561 wants it longer than the three hellos.
seeds: 5

on_medium:
  sim: {traffic.transport: udp, channel_rate: default, queue: default}

labels:
  faults.percent: Drop probability at each node (%)
  faults.share_percent: Share of dropping nodes (%)
  traffic.pattern: {label: Traffic, values: {cbr: Steady (CBR), vbr: Bursty (VBR)}}
  queue: {values: {priority: Control messages first}}

sweeps:
  # The published sweeps.
  nodes:
    title: &nodes_title Every node drops packets, in networks of several sizes
    baseline: &honest {faults.percent: 0}
    vary:
      faults.percent: &percents [0, 10, 20, 30]
      nodes: &nodes [25, 50, 75, 100]
    plots: &plots [delivery_ratio, delay_mean_ms, overhead_ratio, throughput_kbps, bandwidth_utilization]
  load:
    title: &load_title Every node drops packets, under several loads
    baseline: *honest
    vary:
      faults.percent: *percents
      traffic.rate: &rates [5, 50, 120]
    plots: *plots
  speed:
    title: &speed_title Every node drops packets, at several speeds
    baseline: *honest
    vary:
      faults.percent: *percents
      movement.speed: &speeds [0, 5, 10, 25]
    plots: *plots

  # The watchdog, against both models.
  uniform:
    title: &uniform_title The watchdog, where every node drops some packets
    vary:
      faults.percent: *percents
      settings.watchdog.enabled: &watchdog [false, true]
    plots: &uniform_plots
      [delivery_ratio, delay_mean_ms, overhead_ratio, bandwidth_utilization, detected_ratio, {metric: delivery_ratio, difference: true}]
  droppers:
    title: &droppers_title The watchdog, where some nodes drop all packets
    set: &droppers {traffic.transport: udp, faults.percent: 100, faults.spare_endpoints: true}
    vary:
      faults.share_percent: *percents
      settings.watchdog.enabled: *watchdog
    plots: &watchdog_plots
      [delivery_ratio, honest_delivery_ratio, delay_mean_ms, overhead_ratio, detected_ratio, detection_time_seconds, false_accusations,
       {metric: delivery_ratio, difference: true}]

  # The thesis's future work.
  transport:
    title: Every node drops packets, over TCP and UDP
    media: [ns3, lockstep, netns, hwsim]
    vary:
      faults.percent: *percents
      traffic.transport: [tcp, udp]
  pattern:
    title: &pattern_title Every node drops packets, with steady and bursty traffic
    vary:
      faults.percent: *percents
      traffic.pattern: [cbr, vbr]
  queue:
    title: Every node drops packets, with and without a priority queue
    media: [ns3, lockstep, netns]
    set: {traffic.rate: 50}     # A queue's discipline matters only once it fills.
    vary:
      faults.percent: *percents
      queue: [priority, fifo]
  bandwidth:
    title: Every node drops packets, at several channel rates
    media: [ns3, lockstep, netns]
    vary:
      faults.percent: *percents
      channel_rate: [1Mb/s, 2Mb/s, 11Mb/s]
    plots: *plots
  battery:
    title: Every node drops packets, on batteries of two sizes
    vary:
      faults.percent: *percents
      battery: [20, 100]
    plots: [delivery_ratio, energy_joules, residual_energy]

# On ns3 this runs the watchdog's sweeps. With --medium sim it runs the published ones too, over UDP.
quick:
  duration: 25s
  seeds: 3
  sweeps:
    droppers:
      title: *droppers_title
      set: *droppers
      vary:
        faults.share_percent: [0, 10, 30]
        settings.watchdog.enabled: *watchdog
      plots: *watchdog_plots
    uniform:
      title: *uniform_title
      vary:
        faults.percent: [0, 10, 30]
        settings.watchdog.enabled: *watchdog
      plots: *uniform_plots
    nodes:
      title: *nodes_title
      baseline: *honest
      media: [sim]
      vary: {faults.percent: *percents, nodes: *nodes}
    load:
      title: *load_title
      baseline: *honest
      media: [sim]
      vary: {faults.percent: *percents, traffic.rate: *rates}
    speed:
      title: *speed_title
      baseline: *honest
      media: [sim]
      vary: {faults.percent: *percents, movement.speed: *speeds}
    pattern:
      title: *pattern_title
      media: [sim]
      vary: {faults.percent: *percents, traffic.pattern: [cbr, vbr]}
