# How much do invented vehicles cost? Xie (2018), table 5.7.

model: traffic
seed: 1
replications: 60
baseline: false

set:
  horizon: 1200     # the scored cycles end at 1080 s
  detection_probability: 1

sweep:
  false_rate: [0, 0.003333, 0.004167, 0.005556, 0.008333]   # none; one in 300, 240, 180, 120 s
