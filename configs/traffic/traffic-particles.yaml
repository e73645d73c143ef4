# How many particles does the road need? Xie (2018), table 5.13.

model: traffic
seed: 1
replications: 60
baseline: false

set:
  horizon: 1200     # the scored cycles end at 1080 s

sweep:
  particles: [100, 400, 700, 1000, 2000]
