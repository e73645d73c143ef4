# The published filter against the adaptive one, on the same data.

model: traffic
seed: 2
replications: 200
baseline: false

set:
  horizon: 1200     # the scored cycles end at 1080 s

sweep:
  filter: [bootstrap, adaptive]
