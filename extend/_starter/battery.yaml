# Three flows can share the hub, node 0, or each take a longer way of its own. The hub then
# sends three times as much as any other node. Does hooks/spare.go keep its battery alive for longer?
#
#   1 - 2 - 3 - 4      5 - 6 - 7 - 8      9 - 10 - 11 - 12
#   +---- 0 ----+      +---- 0 ----+      +----- 0 ------+
medium: lockstep
links: [[1, 2], [2, 3], [3, 4], [5, 6], [6, 7], [7, 8], [9, 10], [10, 11], [11, 12],
        [0, 1], [0, 4], [0, 5], [0, 8], [0, 9], [0, 12]]
duration: 40s
battery: 2
energy: {receive: 0}
traffic: {pairs: [[1, 4], [5, 8], [9, 12]], rate: 20}
seeds: 3
vary:
  settings.extend.link_cost: [none, spare]
plots: [first_death_seconds, route_length]
