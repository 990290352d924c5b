# One node floods route requests, under each guard policy (Girma, 2021)
version: 1
name: mrreqf
description: >
  After Girma (2021). One node sends a route request every 0.06 s. The baseline is the same scenario with no
  flooder, under the default policy.
medium: ns3
area: 1200x1200
duration: 10s
channel_rate: 2Mb/s                       # Our choice, as are the speed, the flows and their rate.
battery: 100
movement: {speed: 10, pause: 0s}
traffic: {flows: 10, rate: 4, size: 512}
faults: {mode: flood, count: 1, rate: 16.67, spare_endpoints: true}
seeds: 10

on_medium:
  sim: {channel_rate: default}

vary:
  nodes: [20, 40, 60]
  guard: &guards
    no flooder: {faults.mode: none}
    "off": {settings.guard.policy: "off"}
    aif: {settings.guard.policy: aif}
    mrreqf: {settings.guard.policy: mrreqf}
    fixed: {settings.guard.policy: fixed}
    acrr: {settings.guard.policy: acrr}
    adaptive: {settings.guard.policy: adaptive}
plots: &plots
  [delivery_ratio, honest_delivery_ratio, throughput_kbps, delay_mean_ms, control_packets, residual_energy, false_accusations,
   {metric: delivery_ratio, difference: true}]
baseline: {guard: no flooder}
labels:
  guard:
    label: Flood guard
    values: {no flooder: No flooder, "off": No guard, aif: AIF, mrreqf: MRREQF, fixed: Fixed limit, acrr: ACRR, adaptive: Adaptive (aodvd)}

quick:
  nodes: 40
  seeds: 3
  vary: {guard: *guards}
  plots: *plots
