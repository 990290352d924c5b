# Flows across a community network's map, given with --set topology=FILE.
name: map
medium: lockstep
duration: 60s
channel_rate: 11Mb/s
radio.tries: 4
traffic: {flows: 16, rate: 5, size: 256}
seeds: [41, 42, 43, 44, 45, 46, 47, 48, 49, 50]
