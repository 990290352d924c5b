# Moving nodes, under each kind of driver and beside ns-3's own routers.
name: moving
medium: lockstep
channel_rate: 2Mb/s
movement: {pause: 0s, speed: 20}
seeds: 10
sweeps:
  drivers:
    set: {nodes: 30, area: 1200x300, duration: 60s, traffic: {flows: 10, rate: 8, size: 512}}
    vary:
      system:
        silent: {radio.driver: silent}
        silent with hop count: {radio.driver: silent, settings.link.metric: hops}
        totals: {radio.driver: totals}
        frames: {radio.driver: frames}
        ns-3 AODV: {router: ns3-aodv}
  routers:
    # OLSR and DSDV find routes ahead of need, so they get time for that.
    set: {nodes: 50, area: 1500x300, duration: 30s, traffic: {flows: 20, rate: 4, size: 512, stagger: 5s}}
    vary:
      movement.speed: [5, 20]
      system:
        counters: {radio.driver: counters}
        silent: {radio.driver: silent}
        ns-3 AODV: {router: ns3-aodv}
        ns-3 OLSR: {router: ns3-olsr, warmup: 16s}
        ns-3 DSDV: {router: ns3-dsdv, warmup: 16s}
        ns-3 DSR: {router: ns3-dsr}
