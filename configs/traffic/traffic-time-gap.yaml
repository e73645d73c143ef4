# What if the filter is 5 % wrong about the time gap? Xie (2018), table 5.12.

model: traffic
seed: 1
replications: 60
baseline: false

set:
  horizon: 1200     # the scored cycles end at 1080 s

sweep:
  assumed.time_gap: [0.95, 1, 1.05]
