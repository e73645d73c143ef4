# What if the filter is 5 % wrong about the gap between standing vehicles? Xie (2018), table 5.12.

model: traffic
seed: 1
replications: 60
baseline: false

set:
  horizon: 1200     # the scored cycles end at 1080 s

sweep:
  assumed.min_gap: [1.9, 2, 2.1]
