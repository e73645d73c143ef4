# How often must a travel time correct the counts? Xie (2018), table 5.10.

model: traffic
seed: 1
replications: 60
baseline: false

set:
  horizon: 1200     # the scored cycles end at 1080 s

sweep:
  travel_time_every: [180, 360, 540]
