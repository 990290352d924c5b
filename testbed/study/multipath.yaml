# Spare paths at the source or in every router, against plain AODV (Miller and So)
version: 1
name: multipath
description: >
  After Miller and So: AODVM is "source", and AODVM-R is "router". As in the paper, no mode has local repair.
medium: ns3
nodes: 25
area: 750x150
duration: 300s
channel_rate: 2Mb/s
movement: {speed: 20, pause: 0s}
traffic: {flows: 15, rate: 4, size: 1000}
settings:
  protocol.local_repair: false
seeds: 10

on_medium:
  sim: {channel_rate: default}

baseline: {settings.multipath.mode: "off"}
labels:
  settings.multipath.mode: {label: Protocol, values: {"off": AODV, source: AODVM, router: AODVM-R}}

sweeps:
  flows:
    title: Multipath under more load
    vary:
      traffic.flows: [5, 10, 15, 20, 25]
      settings.multipath.mode: &modes ["off", source, router]
    plots: &plots
      [delivery_ratio, delay_mean_ms, discoveries_per_second, overhead_ratio, route_stretch, {metric: discoveries_per_second, difference: true}]
  pause:
    title: Multipath as nodes rest longer
    vary:
      movement.pause: [0, 30, 60, 120, 300]
      settings.multipath.mode: *modes
    plots: *plots
  speed:
    title: &speed Multipath as nodes move faster
    vary:
      movement.speed: [1, 5, 10, 15, 20, 25]
      settings.multipath.mode: *modes
    plots: *plots

quick:
  duration: 30s
  seeds: 3
  sweeps:
    speed:
      title: *speed
      vary:
        movement.speed: [5, 20]
        settings.multipath.mode: *modes
      plots: *plots
