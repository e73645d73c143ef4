# How much do missed vehicles cost? Xie (2018), table 5.6.

model: traffic
seed: 1
replications: 60
baseline: false

set:
  horizon: 1200     # the scored cycles end at 1080 s
  false_rate: 0

sweep:
  detection_probability: [0.6, 0.7, 0.8, 0.9, 1]
