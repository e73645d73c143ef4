# Which filter suits which truth? The published filter against the adaptive one.
#
#   ddds sweep filters.yaml
#   ddds analyze results/filters --metric rate_rmse

model: queue
replications: 200

set:
  change_every: 3   # with `random`, the rates jump every 3 s on average

sweep:
  filter: [bootstrap, adaptive]
  scenario: [constant, drift, jumps, random]
  dt: [0.5, 1, 5]
