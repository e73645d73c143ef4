# Do probe vehicles or true vehicle counts help? Xie (2018), tables 5.8 and 5.9.

model: traffic
seed: 1
replications: 60
baseline: false

set:
  horizon: 1200     # the scored cycles end at 1080 s

sweep:
  probes: [0, 1]
  exact_accumulations: [false, true]
